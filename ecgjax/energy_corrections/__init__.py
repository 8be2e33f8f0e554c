"""The relativistic, radiative and nuclear-size corrections to a level, and the energies of its breakup."""
