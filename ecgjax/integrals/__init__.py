"""The integrals over one pair of functions: mathematics alone, written on scalars.

Begin with `pair`. The numbers of equations are those of the paper, Simmen, Mátyus and Reiher, arXiv:1406.3785.
Some functions have a second form, such as a derivative by hand, which only serves speed and says so.
"""
