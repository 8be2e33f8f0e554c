"""From pair integrals to matrices and their eigenproblem: tiles, devices, linear algebra."""
