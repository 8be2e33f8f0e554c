"""The energies at which a system breaks up, and whether a level lies below them."""
