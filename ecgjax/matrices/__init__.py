"""From the kernels to matrices, expectation values and roots. `elements` and `eigenproblem` are the ways in."""
