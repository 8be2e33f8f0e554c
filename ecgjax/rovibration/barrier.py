"""A semiclassical count of the levels above the threshold that only the centrifugal barrier holds.

They are not computed, and this tells at which temperature they would matter.
"""

import itertools
from typing import NamedTuple

import numpy as np

from .molecule import Molecule, Rotation
from .well import Well, levels_below

_SLICES = 8  # of the energies behind one barrier


class HeldLevels(NamedTuple):
    """How many levels of one J lie about one energy. The `number` need not be whole."""

    J: int
    energy: float
    number: float


def behind_the_barrier(molecule: Molecule, well: Well) -> list[HeldLevels]:
    mass = molecule.reduced_mass
    is_past_the_wall = well.lengths >= well.lengths[well.energies.argmin()]
    found = []
    for J in itertools.count(1):
        curve = well.energies + J * (J + 1) / (2 * mass * well.lengths**2)
        rising = np.flatnonzero((np.diff(curve) > 0) & is_past_the_wall[:-1])
        if not len(rising):  # rotation has filled the well
            break
        pit = rising[0]
        summit = pit + curve[pit:].argmax()
        if curve[summit] <= well.threshold or not molecule.has_levels(Rotation(J)):
            continue
        edges = np.linspace(max(curve[pit], well.threshold), curve[summit], _SLICES + 1)
        below = [levels_below(edge, well.lengths[:summit], curve[:summit], mass) for edge in edges]
        for energy, number in zip((edges[:-1] + edges[1:]) / 2, np.diff(below)):
            found.append(HeldLevels(J, float(energy), float(number)))
    return found
