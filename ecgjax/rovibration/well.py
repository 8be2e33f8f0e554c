"""The electronic energy along the bond, which sets the radial grid, the channels and the threshold."""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from ..core.arrays import Reals
from .electronic import ElectronicProblem
from .grid import SPLINES_PER_ELEMENT
from .molecule import Molecule

# These were chosen by trial on HD⁺.
_SURVEYED = 60  # bond lengths
_SHORTEST = 0.1  # of the shortest length that the factors were optimised for
_BOX = 1.5  # over the longest one
_TUNNELLING = 12.0  # the grid begins where a level at the threshold has fallen off by this power of e
_TAIL = 4.0  # over R, the least wave number of the grid
# While the atoms are within reach, the electrons rearrange within a bohr or two, however slowly the nuclei move.
_REARRANGING = 1.8  # the wave number for that
_REACH = 17.0
_MOST_STATES = 4
_NEAR = 0.03  # hartree; the electrons follow the nuclei too slowly to stay out of a state that comes so near


class Well(NamedTuple):
    """The lowest electronic root on a fine ladder of `lengths`, whose end is that of the box.

    `states` counts that root and those that come near it, as the two of HD⁺ do at a long bond.
    """

    lengths: Reals
    energies: Reals
    threshold: float
    states: int

    @property
    def bottom(self) -> float:
        return float(self.energies.min())

    @property
    def depth(self) -> float:
        return self.threshold - self.bottom

    @property
    def floor(self) -> float:
        """Below every level."""
        return self.bottom - self.depth / 10


def well_of(problem: ElectronicProblem, molecule: Molecule, shortest: float, longest: float) -> Well:
    """The two lengths are the ends of those that the factors were optimised for."""
    surveyed = np.geomspace(_SHORTEST * shortest, _BOX * longest, _SURVEYED)
    count = min(_MOST_STATES, problem.factors.functions.size)
    energies = np.array([problem.roots_with_stretching(R, count).energies for R in surveyed])
    least_gaps = (energies - energies[:, :1]).min(axis=0)
    lengths = np.geomspace(surveyed[0], surveyed[-1], _SURVEYED**2)
    curve = CubicSpline(np.log(surveyed), energies[:, 0])
    threshold = _threshold(problem, molecule, longest)
    return Well(lengths, curve(np.log(lengths)), threshold, states=int((least_gaps < _NEAR).sum()))


def _threshold(problem: ElectronicProblem, molecule: Molecule, R: float) -> float:
    """The factors' own, at a long bond. Two ions still repel there by QQ′/R, and the slope tells which ions."""
    energy = problem.roots_with_stretching(R, count=1).energies[0]
    at_half_the_length = problem.roots_with_stretching(R / 2, count=1).energies[0]
    slope = R * (at_half_the_length - energy)
    first, second = (abs(nucleus.charge) for nucleus in molecule.nuclei)
    splits = [(first - own) * (second - molecule.electrons + own) for own in range(molecule.electrons + 1)]
    charges = min(splits, key=lambda split: abs(split - slope))
    return float(energy - charges / R)


def ends_of_elements(well: Well, molecule: Molecule, per_wavelength: float) -> Reals:
    """For so many splines to the local wavelength of a level at the threshold. The inner wall is like the bottom."""
    R = well.lengths
    kinetic = 2 * molecule.reduced_mass * (well.threshold - well.energies)
    decay = cumulative_trapezoid(np.sqrt(np.maximum(-kinetic, 0)), R, initial=0)
    left_to_the_bottom = decay[np.argmin(well.energies)] - decay
    first = max(0, int(np.argmax(left_to_the_bottom < _TUNNELLING)) - 1)

    greatest_further_out = np.maximum.accumulate(np.maximum(kinetic, 0)[::-1])[::-1]
    of_electrons = _REARRANGING / (1 + (R / _REACH) ** 4)
    wave_numbers = np.sqrt(greatest_further_out + of_electrons**2 + (_TAIL / R) ** 2)
    wavelengths = cumulative_trapezoid(wave_numbers[first:], R[first:], initial=0) / (2 * math.pi)
    elements = math.ceil(per_wavelength * wavelengths[-1] / SPLINES_PER_ELEMENT)
    return np.interp(np.linspace(0, wavelengths[-1], elements + 1), wavelengths, R[first:])
