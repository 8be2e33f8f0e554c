"""Particles, coordinates and exchange symmetry."""
