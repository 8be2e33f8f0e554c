"""What follows from one level: expectation values, and the response to an electric field."""
