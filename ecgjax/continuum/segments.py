"""A window of energies, cut at the thresholds into the segments that are searched for poles."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ..core.errors import EcgError
from ..system.system import System
from .fragment_thresholds import FragmentThreshold

_MOST_STRETCHES = 4

# These are judgements.
_RYDBERG_MEMBERS = 2.3  # how far in n the search follows a series beyond its fragment's own n
_NEAREST = 0.01  # how near it goes to a threshold without a series, as a share of its depth
_FAR_OUT = _NEAREST  # of a threshold's whole energy
_BAND = 0.04  # how far above a threshold a barrier may hold a broad pole, as a share of its depth
_UPPER_WEIGHT = 4  # of the distance from the upper threshold


class Segment(NamedTuple):
    """The part of a window that lies between the two thresholds `below` and `above`, and not too near the second.

    A band is the segment just above the threshold `opened`, where shape resonances lie. No window changes it.
    """

    low: float
    high: float
    below: float
    above: float
    opened: FragmentThreshold | None = None

    def holds(self, energy: float, slack: float = 0.0) -> bool:
        return self.low - slack <= energy <= self.high + slack

    def distance(self, energy: complex) -> float:
        """From the nearer threshold, where the upper one counts as _UPPER_WEIGHT times as far."""
        return min(abs(energy - self.below), _UPPER_WEIGHT * abs(energy - self.above))

    def __repr__(self) -> str:
        """This names the files of saved work, so it has to stay, with its underscore."""
        return f"_Segment(low={self.low!r}, high={self.high!r}, below={self.below!r}, above={self.above!r})"


@dataclass
class Coverage:
    """The energy up to which the search of a window leaves no gap, and notes on what it leaves out."""

    low: float
    high: float
    complete_to: float
    notes: list[str] = field(default_factory=list)

    def holds(self, energy: float) -> bool:
        return self.low <= energy <= self.high

    def ends_at(self, energy: float, note: str) -> None:
        self.complete_to = min(self.complete_to, max(self.low, energy))
        self.notes.append(note)


def segments_of(
    system: System, thresholds: list[FragmentThreshold], low: float, high: float
) -> tuple[list[Segment], Coverage]:
    """The segments of the window from `low` to `high`, and how much of it they cover."""
    lowest = thresholds[0].energy
    highest = thresholds[-1].energy
    coverage = Coverage(low, high, complete_to=high)
    if low < lowest:
        coverage.notes.append(f"below {lowest:.6g} hartree the levels are bound, and solve gives them")
    segments = []
    stretches = 0
    for below, above in _stretches(thresholds, low, high):
        bottom = max(low, below.energy)
        top = min(high, above.energy - _clearance(above))
        is_first_gap = top < high and coverage.complete_to == high
        if is_first_gap:
            note = f"poles can crowd without end toward the threshold {above.label} at {above.energy:.6g} hartree"
            coverage.ends_at(max(top, bottom), note)
        if bottom < top:
            segments += _cut(Segment(low=bottom, high=top, below=below.energy, above=above.energy), above)
            stretches += 1
    if high > highest and len(system) > 2:
        coverage.ends_at(highest, f"the thresholds above {highest:.6g} hartree are not worked out")
    if stretches > _MOST_STRETCHES:
        raise EcgError(f"this window spans more than {_MOST_STRETCHES} stretches between thresholds; narrow it")
    return segments, coverage


def bands_of(L: int, thresholds: list[FragmentThreshold], low: float, high: float) -> list[Segment]:
    """Those that the window from `low` to `high` meets."""
    bands = []
    for below, above in _stretches(thresholds, low, high):
        is_s_wave_alone = L == 0 and max(below.numbers) == 1
        has_barrier = not below.attraction and not is_s_wave_alone
        top = min(below.energy + _BAND * below.depth, above.energy - _clearance(above))
        if has_barrier and max(low, below.energy) < top:
            bands.append(Segment(low=below.energy, high=top, below=below.energy, above=above.energy, opened=below))
    return bands


def _stretches(
    thresholds: list[FragmentThreshold], low: float, high: float
) -> Iterator[tuple[FragmentThreshold, FragmentThreshold]]:
    """The neighbouring thresholds between which some of the window lies."""
    for below, above in itertools.pairwise(thresholds):
        is_met = below.energy < high and above.energy > low
        if is_met and not math.isclose(above.energy, below.energy):
            yield below, above


def _cut(segment: Segment, above: FragmentThreshold) -> list[Segment]:
    """Poles just below a threshold reach much further out than the others, and get a basis of their own.

    This cuts only where a fragment is bound by much less than the threshold's energy, as none is among three particles.
    """
    near = above.energy - _FAR_OUT * abs(above.energy)
    if above.attraction or not segment.low < near < segment.high:
        return [segment]
    return [segment._replace(high=near), segment._replace(low=near)]


def _clearance(threshold: FragmentThreshold) -> float:
    """How far below it the search ends. Fragments that attract hold a series of poles, at μ (qq′)² / 2n² below it."""
    if not threshold.attraction:
        return _NEAREST * threshold.depth
    n = max(threshold.numbers) + _RYDBERG_MEMBERS
    return threshold.mass * threshold.attraction**2 / (2 * n**2)
