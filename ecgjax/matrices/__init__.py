"""From pair integrals to matrices and their eigenproblem."""
