"""What follows from sums over the dipole's spectrum: light shifts, dispersion, and lines of two photons."""
