"""How hot a gas may be for a list of levels to give its partition function, Q = Σ g exp(−E / kT)."""

from collections.abc import Sequence

import numpy as np

from .. import units
from .level_kinds import AnyLevel

_AT_THE_EDGE = 0.01  # the share of the population that the levels at the edge of the list may hold
_TEMPERATURES = np.geomspace(0.1, 1e6, 3000)  # kelvin


def highest_temperature(levels: Sequence[AnyLevel], heights: Sequence[float]) -> float:
    """In kelvin, for `levels` by rising energy, and their `heights` above the lowest one in hartree."""
    momenta = {level.L for level in levels}
    skips_an_L = momenta != set(range(len(momenta)))
    if skips_an_L or not levels:
        return 0.0
    degeneracies = [level.degeneracy for level in levels]
    in_kelvin = np.array(heights) * units.KELVIN
    populations = np.exp(-in_kelvin / _TEMPERATURES[:, None]) * degeneracies
    at_the_edge = populations[:, _edge(levels)].sum(axis=1)
    too_hot = np.flatnonzero(at_the_edge > _AT_THE_EDGE * populations.sum(axis=1))
    if not len(too_hot):
        return float(_TEMPERATURES[-1])
    if too_hot[0] == 0:
        return 0.0
    return float(_TEMPERATURES[too_hot[0] - 1])


def _edge(levels: Sequence[AnyLevel]) -> list[int]:
    """The places of the levels that have the highest L, or are the highest root of a symmetry that has several."""
    highest_L = max(level.L for level in levels)
    highest_roots = {level.sector: level.root for level in levels}
    places = []
    for place, level in enumerate(levels):
        is_highest_of_several = level.root > 0 and level.root == highest_roots[level.sector]
        if highest_L == level.L or is_highest_of_several:
            places.append(place)
    return places
