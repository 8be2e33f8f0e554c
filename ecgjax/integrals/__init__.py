"""The integrals over one pair of functions: mathematics alone, written on scalars.

Begin with `pair`. The numbers of equations are those of the paper, Simmen, Mátyus and Reiher, arXiv:1406.3785.
"""
