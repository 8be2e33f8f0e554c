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


class _Breakup(NamedTuple):
    """What is known of one way to split the system in two."""

    channels: list[Channel]
    is_worked_out: bool  # no threshold of these fragments lies below those of `channels`
    is_harmless: bool  # no threshold that is missing from `channels` can lie below the level


def binding(sector: Sector, root: int, energy: float, error: float | None, effort: str, run: Run) -> Binding:
    """Fragments of three or more particles take a small optimisation. `effort` says which of those are run: "none",
    those that are "needed" to tell whether the level is bound, or "all"."""
    conjugates_by_young_operator = sector.conjugates and sector.charge_parity is None
    if conjugates_by_young_operator:  # which channels that closes is not worked out
        return Binding(_FREE.threshold, complete=False, bound=False if energy >= 0 else None)
    level = _Candidate(sector, root, energy, error)
    largest_fragment = len(sector.system) - 1
    if effort == "needed":
        # The small and likely fragments come first, since a level above one of their thresholds needs no other.
        for particles in range(2, largest_fragment):
            found = _binding_within(Reach(particles, likeliest=True), level, effort, run)
            if found.bound is False:
                return found
    return _binding_within(Reach(largest_fragment), level, effort, run)


def _binding_within(reach: Reach, level: _Candidate, effort: str, run: Run) -> Binding:
    whole = Fragment(level.sector.system.particles, level.sector.spins)
    breakups = [_breakup(level, first, second, reach, effort, run) for first, second in splits(whole)]
    channels = [_FREE, *(channel for breakup in breakups for channel in breakup.channels)]
    lowest = lowest_of(channels).threshold
    complete = all(breakup.is_worked_out for breakup in breakups)
    if level.energy >= lowest.energy:
        return Binding(lowest, complete, bound=False)
    is_below_the_known = all(level.energy < channel.least_energy for channel in channels)
    is_below_the_missing = all(breakup.is_harmless for breakup in breakups)
    return Binding(lowest, complete, bound=True if is_below_the_known and is_below_the_missing else None)


def _breakup(level: _Candidate, first: Fragment, second: Fragment, reach: Reach, effort: str, run: Run) -> _Breakup:
    is_in_series = _is_in_rydberg_series(level, first, second)
    optimises = {"none": False, "needed": not is_in_series, "all": True}[effort]
    if not optimises:
        reach = _CLOSED_FORMS
    channels = open_channels(level.sector, first, second, reach, run)
    larger = max(len(first.particles), len(second.particles))
    has_closed_form = larger <= _CLOSED_FORMS.particles
    is_within_reach = larger <= reach.particles and not reach.likeliest
    is_worked_out = has_closed_form or (is_within_reach and bool(channels))
    is_held_by_series = is_in_series and bool(channels)
    return _Breakup(channels, is_worked_out, is_harmless=is_worked_out or is_held_by_series)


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
