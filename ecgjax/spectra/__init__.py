"""What follows from states: transitions, line lists, expectation values, fields."""
