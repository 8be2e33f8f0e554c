"""From the kernels to matrices, expectation values and roots. `elements` and `eigenproblem` are the ways in.

The optimiser and `derivatives` need gradients, so they use `assembly` and `eigensolver` themselves.
"""
