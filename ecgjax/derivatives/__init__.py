"""Energies and dipoles as functions that JAX can differentiate."""
