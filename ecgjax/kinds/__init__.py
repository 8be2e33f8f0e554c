"""The kinds of basis function. Each has its row of numbers, its own integrals and its moves in one file.

`free` is the paper's function, and the others say only how they differ from it. `layout` chooses among them.
"""
