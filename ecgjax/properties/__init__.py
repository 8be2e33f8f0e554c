"""What follows from one level: expectation values, the response to a field, and corrections."""
