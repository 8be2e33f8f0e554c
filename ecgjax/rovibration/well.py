"""The electronic energy along the bond, which sets the threshold and tells which states the levels need."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from ..core.arrays import Reals
from . import ladder
from .electronic import ElectronicProblem
from .molecule import Molecule

# These were chosen by trial on HD⁺.
_SURVEYED = 60  # bond lengths
_SHORTEST = 0.1  # of the shortest length that any factors are optimised for
_BOX = 1.5  # over the longest one
_MOST_STATES = 4
_NEAR = 0.03  # hartree; the electrons follow the nuclei too slowly to stay out of a state that comes so near


class Well(NamedTuple):
    """The lowest electronic roots of Σ or of Π, on a fine ladder of `lengths` whose end is that of the box.

    `curves` has a column for each root. The `threshold` is that of the lowest.
    """

    lengths: Reals
    curves: Reals
    threshold: float

    @property
    def energies(self) -> Reals:
        return self.curves[:, 0]

    @property
    def bottom(self) -> float:
        return float(self.energies.min())

    @property
    def depth(self) -> float:
        return self.threshold - self.bottom

    def above_the_first_level(self, mass: float) -> float:
        """An energy about halfway to the second, or infinity if the well may hold none."""

        def surplus(energy: float) -> float:
            return levels_below(energy, self.lengths, self.energies, mass) - 1

        if surplus(self.threshold) <= 0:
            return math.inf
        return float(scipy.optimize.brentq(surplus, self.bottom, self.threshold))

    def states_up_to(self, top: float) -> int:
        """The lowest, those that dip below that energy, and those that come near it, as in HD⁺ at a long bond."""
        within_reach = self.curves[self.energies < max(top, self.bottom) + _NEAR]
        least_gaps = (within_reach - within_reach[:, :1]).min(axis=0)
        is_needed = (least_gaps < _NEAR) | (self.curves.min(axis=0) < top)
        return int(is_needed.sum())


def levels_below(energy: float, lengths: Reals, curve: Reals, mass: float) -> float:
    """∫ p dR / π, which is v + ½ at the energy of a level."""
    momentum = np.sqrt(2 * mass * np.maximum(energy - curve, 0))
    return float(np.trapezoid(momentum, lengths) / math.pi)


def well_of(problem: ElectronicProblem, molecule: Molecule) -> Well:
    """All states of a molecule get the same lengths."""
    shortest, longest = ladder.ends(molecule.in_lowest_state)
    surveyed = np.geomspace(_SHORTEST * shortest, _BOX * longest, _SURVEYED)
    count = min(_MOST_STATES, problem.factors.functions.size)
    energies = np.array([problem.roots_with_stretching(R, count).energies for R in surveyed])
    lengths = np.geomspace(surveyed[0], surveyed[-1], _SURVEYED**2)
    # A root that rounding has lost lies far above, and a spline through that would swing below the others.
    curves = scipy.interpolate.CubicSpline(np.log(surveyed), np.minimum(energies, energies[:, :1] + 1))
    return Well(lengths, curves(np.log(lengths)), _threshold(problem, molecule, longest))


def _threshold(problem: ElectronicProblem, molecule: Molecule, R: float) -> float:
    """The factors' own, at a long bond. Two ions still repel there by QQ′/R, and the slope tells which ions."""
    energy = problem.roots_with_stretching(R, count=1).energies[0]
    at_half_the_length = problem.roots_with_stretching(R / 2, count=1).energies[0]
    slope = R * (at_half_the_length - energy)
    first, second = (abs(nucleus.charge) for nucleus in molecule.nuclei)
    splits = [(first - own) * (second - molecule.electrons + own) for own in range(molecule.electrons + 1)]
    charges = min(splits, key=lambda split: abs(split - slope))
    return float(energy - charges / R)
