"""Whether a level is bound: whether its energy lies below every threshold that its symmetry leaves open."""

from typing import NamedTuple

from ..runs.run import Run
from ..system.symmetry import Sector
from .channels import Channel, Reach, Threshold, lowest_of, open_channels
from .fragments import Fragment, splits

_FREE = Channel(0.0, "free particles")
_CLOSED_FORMS = Reach(2)  # optimises nothing
_CONVERGED = 10  # a Rydberg level's binding over an error that is small beside it; chosen by trial


class Binding(NamedTuple):
    """The lowest threshold that was worked out. With `complete` there is none below it; `bound` is None if unsure."""

    lowest: Threshold
    complete: bool
    bound: bool | None


class _Candidate(NamedTuple):
    """The level in question, with the estimated `error` of its energy."""

    sector: Sector
    root: int
    energy: float
    error: float | None


def binding(sector: Sector, root: int, energy: float, error: float | None, effort: str, run: Run) -> Binding:
    """Fragments of three or more particles take a small optimisation. `effort` runs "none", the "needed" or "all".

    The small and likely fragments come first, since a level above one of their thresholds needs no other.
    """
    if sector.conjugates and sector.charge_parity is None:  # which channels a Young operator closes is not worked out
        return Binding(_FREE.threshold, complete=False, bound=False if energy >= 0 else None)
    level = _Candidate(sector, root, energy, error)
    largest = len(sector.system) - 1
    if effort == "needed":
        for particles in range(2, largest):
            found = _within(Reach(particles, likeliest=True), level, effort, run)
            if found.bound is False:
                return found
    return _within(Reach(largest), level, effort, run)


def _within(reach: Reach, level: _Candidate, effort: str, run: Run) -> Binding:
    sector = level.sector
    found = [_FREE]
    complete = True
    sure = True  # that no threshold which is left open lies below the level
    for first, second in splits(Fragment(sector.system.particles, sector.spins)):
        safe = _is_in_rydberg_series(level, first, second)
        optimised = effort == "all" or (effort == "needed" and not safe)
        own_reach = reach if optimised else _CLOSED_FORMS
        channels = open_channels(sector, first, second, own_reach, run)
        found += channels
        size = max(len(first.particles), len(second.particles))
        is_reached = size <= own_reach.particles and not own_reach.likeliest
        is_worked_out = size <= 2 or (is_reached and bool(channels))
        if not is_worked_out:
            complete = False
            if not (safe and channels):
                sure = False
    lowest = lowest_of(found).threshold
    if level.energy >= lowest.energy:
        return Binding(lowest, complete, bound=False)
    clear = all(level.energy < channel.least_energy for channel in found)
    return Binding(lowest, complete, bound=True if sure and clear else None)


def _is_in_rydberg_series(level: _Candidate, first: Fragment, second: Fragment) -> bool:
    """Opposite charges hold a Rydberg series, so every root lies below their threshold if it is converged at all."""
    if level.error is None:
        return False
    n = level.sector.L + level.root + len(level.sector.system)
    return _CONVERGED * level.error < _rydberg_binding(first, second, n)


def _rydberg_binding(first: Fragment, second: Fragment, n: int) -> float:
    """μ (qq′)² / 2n², with the least that the reduced mass can be: half the lightest particle's."""
    attraction = max(0.0, -first.charge * second.charge)
    lightest = min(p.mass for p in first.particles + second.particles)
    return lightest / 4 * (attraction / n) ** 2
