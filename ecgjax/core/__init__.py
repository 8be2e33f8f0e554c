"""What every other part needs: errors, limits, the names of arrays, and tables."""
