"""How hot a gas may be for a list of levels to give its partition function, Q = Σ g exp(−E / kT)."""

from collections.abc import Sequence

import numpy as np

from .. import units
from ..core.arrays import Reals
from ..core.errors import EcgError
from ..rovibration.barrier import behind_the_barrier
from ..rovibration.level import RovibrationalLevel, bound_levels
from ..rovibration.molecule import Molecule, Rotation, molecule_of
from ..rovibration.well import Well
from ..runs.run import started_run
from ..states.state import State
from ..system.system import System
from .gas import boltzmann_sum
from .level_kinds import AnyLevel
from .selection import allowed_lines
from .transitions import transitions_of

_TOLERATED = 0.01  # the share of a sum that the edge of a list may hold, or that the list may lack
_TEMPERATURES = np.geomspace(0.1, 1e6, 3000)  # kelvin


def _last_tolerated(part: Reals, whole: Reals) -> float:
    """The temperature up to which `part` is a tolerated share of `whole`. Both are given at `_TEMPERATURES`."""
    too_hot = np.flatnonzero(part > _TOLERATED * whole)
    if not len(too_hot):
        return float(_TEMPERATURES[-1])
    if too_hot[0] == 0:
        return 0.0
    return float(_TEMPERATURES[too_hot[0] - 1])


def _summed(weights: Sequence[float], heights: Sequence[float]) -> Reals:
    return boltzmann_sum(np.array(weights), np.array(heights) * units.KELVIN, _TEMPERATURES)


def lowest_is_in_doubt(levels: Sequence[AnyLevel]) -> bool:
    """Whether the errors of the `levels`, which come by rising energy, exceed the first interval."""
    states = [level for level in levels if isinstance(level, State)]
    if len(states) < 2:  # in a whole spectrum the errors cancel in the intervals
        return False
    return max(state.error_or_guess for state in states) > states[1].energy - states[0].energy


# Of ordinary states nobody knows what lies beyond the list, so its edge stands for that.


def limit_of_states(levels: Sequence[State], heights: Sequence[float]) -> float:
    """In kelvin, for `levels` by rising energy, and their `heights` above the lowest one in hartree."""
    if not levels or _skips_an_L(levels):
        return 0.0
    edge = _edge(levels)
    at_the_edge = _summed([levels[place].degeneracy for place in edge], [heights[place] for place in edge])
    return _last_tolerated(at_the_edge, _summed([level.degeneracy for level in levels], heights))


def _skips_an_L(levels: Sequence[State]) -> bool:
    momenta = {level.L for level in levels}
    return any(_has_levels(levels[0].system, L) for L in range(max(momenta)) if L not in momenta)


def _has_levels(system: System, L: int) -> bool:
    try:
        return molecule_of(system).has_levels(Rotation(L))
    except EcgError:  # only a diatomic molecule lacks an L by symmetry
        return True


def _edge(levels: Sequence[State]) -> list[int]:
    """The places of the levels that have the highest L, or are the highest root of a symmetry that has several."""
    highest_L = max(level.L for level in levels)
    highest_roots = {level.sector: level.root for level in levels}
    places = []
    for place, level in enumerate(levels):
        is_highest_of_several = level.root > 0 and level.root == highest_roots[level.sector]
        if highest_L == level.L or is_highest_of_several:
            places.append(place)
    return places


# A whole spectrum knows the levels that a list leaves out.


def limit_of_whole_spectrum(listed: Sequence[RovibrationalLevel], multipoles: Sequence[str], progress: bool) -> float:
    """In kelvin. The cooling function is held to the same share, if the list is of one electronic state
    and has lines of `multipoles`."""
    solution = listed[0].solution
    molecule = listed[0].series.molecule
    if not molecule.is_lowest:
        return 0.0
    names = {level.name for level in listed}
    bound = bound_levels(solution)
    left_out = [level for level in bound if level.name not in names]
    lowest = bound[0].energy

    def population(levels: Sequence[RovibrationalLevel]) -> Reals:
        return _summed([level.degeneracy for level in levels], [level.energy - lowest for level in levels])

    missing = population(left_out) + _behind_the_barrier(molecule, solution.wells[molecule], lowest)
    limit = _last_tolerated(missing, missing + population(listed))
    has_excited_states = any(level.series.molecule != molecule for level in listed)
    if not left_out or not multipoles or has_excited_states:
        return limit
    of_lowest_state = [level for level in bound if level.series.molecule == molecule]
    return min(limit, _limit_of_cooling(of_lowest_state, names, multipoles, progress))


def _behind_the_barrier(molecule: Molecule, well: Well, lowest: float) -> Reals:
    """Their part of Q."""
    held = behind_the_barrier(molecule, well)
    weights = [levels.number * (2 * levels.J + 1) * molecule.spin_weight(Rotation(levels.J)) for levels in held]
    return _summed(weights, [levels.energy - lowest for levels in held])


def _limit_of_cooling(
    bound: Sequence[RovibrationalLevel], names: set[str], multipoles: Sequence[str], progress: bool
) -> float:
    """High levels radiate most, so a list that is cut loses its cooling function before its Q."""
    with started_run(progress) as run:
        lines = transitions_of(allowed_lines(bound[::-1], multipoles), corrected=False, radii=None, run=run)
    radiated = dict.fromkeys((level.name for level in bound), 0.0)
    missing = dict(radiated)
    for line in lines:
        power = line.upper.degeneracy * line.einstein_a * line.wavenumber
        radiated[line.upper.name] += power
        if not {line.upper.name, line.lower.name} <= names:
            missing[line.upper.name] += power
    heights = [level.energy - bound[0].energy for level in bound]
    return _last_tolerated(_summed(list(missing.values()), heights), _summed(list(radiated.values()), heights))
