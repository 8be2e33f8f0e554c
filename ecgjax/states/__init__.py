"""A solved level, and the ways to get one: solve, evaluate and load."""
