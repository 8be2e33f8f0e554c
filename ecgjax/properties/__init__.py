"""What follows from one level: expectation values, thresholds and the response to a field."""
