"""Where the elements of the radial grid end. All states of a calculation share them, as their lines need that."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ..core.arrays import Reals
from .grid import SPLINES_PER_ELEMENT
from .well import Well

# These were chosen by trial on HD⁺.
_TUNNELLING = 12.0  # the grid ends where the highest level has fallen off by this power of e
_TAIL = 4.0  # over R, the least wave number of the grid
# While the atoms are within reach, the electrons rearrange within a bohr or two, however slowly the nuclei move.
_REARRANGING = 1.8  # the wave number for that
_REACH = 17.0


class FilledWell(NamedTuple):
    """A well with levels up to the energy `top`, for the reduced `mass`."""

    well: Well
    top: float
    mass: float

    @property
    def squared_wave_numbers(self) -> Reals:
        """Of a level at the top. They are negative where it tunnels."""
        return 2 * self.mass * (self.top - self.well.energies)

    def reach(self) -> tuple[float, float]:
        """The shortest and the longest length of any level."""
        R = self.well.lengths
        decay = scipy.integrate.cumulative_trapezoid(np.sqrt(np.maximum(-self.squared_wave_numbers, 0)), R, initial=0)
        allowed = np.flatnonzero(self.well.energies <= max(self.top, self.well.bottom))
        is_reached = (decay > decay[allowed[0]] - _TUNNELLING) & (decay < decay[allowed[-1]] + _TUNNELLING)
        shortest, longest = R[is_reached][[0, -1]]
        is_full = self.top >= self.well.threshold  # its last level may be barely bound
        return shortest, R[-1] if is_full else longest


def ends_of_elements(wells: Sequence[FilledWell], per_wavelength: float) -> Reals:
    """For so many splines to the shortest local wavelength. The inner wall is like the bottom."""
    lengths = wells[0].well.lengths
    reaches = np.array([own.reach() for own in wells])
    is_inside = (reaches.min() <= lengths) & (lengths <= reaches.max())
    R = lengths[is_inside]
    of_nuclei = np.max([own.squared_wave_numbers[is_inside] for own in wells], axis=0).clip(min=0)
    greatest_further_out = np.maximum.accumulate(of_nuclei[::-1])[::-1]
    of_electrons = _REARRANGING / (1 + (R / _REACH) ** 4)
    wave_numbers = np.sqrt(greatest_further_out + of_electrons**2 + (_TAIL / R) ** 2)
    wavelengths = scipy.integrate.cumulative_trapezoid(wave_numbers, R, initial=0) / (2 * math.pi)
    elements = math.ceil(per_wavelength * wavelengths[-1] / SPLINES_PER_ELEMENT)
    return np.interp(np.linspace(0, wavelengths[-1], elements + 1), wavelengths, R)


def as_far_as_needed(ends: Reals, wells: Sequence[FilledWell]) -> Reals:
    """The first of the `ends`, which suffice for some of the wells."""
    longest = max(own.reach()[1] for own in wells)
    return ends[: np.searchsorted(ends, longest) + 1]
