"""Integrals over one pair of functions. Pure functions of scalars, with no Python state."""
