"""A window of energies, cut at the thresholds into the segments that are searched for poles."""

import itertools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

from ..core.errors import EcgError
from ..system.system import System
from .fragment_thresholds import FragmentThreshold

_MOST_SEGMENTS = 4

# These are judgements.
_RYDBERG_MEMBERS = 2.3  # how far in n the search follows a series beyond its fragment's own n
_NEAREST = 0.01  # how near it goes to a threshold without a series, as a share of that threshold's energy
_UPPER_WEIGHT = 4  # of the distance from the upper threshold


class Segment(NamedTuple):
    """The part of a window that lies between the two thresholds `below` and `above`, and not too near the second."""

    low: float
    high: float
    below: float
    above: float

    def holds(self, energy: float) -> bool:
        return self.low <= energy <= self.high

    def distance(self, energy: complex) -> float:
        """From the nearer threshold, where the upper one counts as _UPPER_WEIGHT times as far."""
        return min(abs(energy - self.below), _UPPER_WEIGHT * abs(energy - self.above))

    def __repr__(self) -> str:
        """This names the files of saved work, so it has to stay, with its underscore."""
        return f"_Segment(low={self.low!r}, high={self.high!r}, below={self.below!r}, above={self.above!r})"


@dataclass
class Coverage:
    """The energy up to which a search leaves no gap, and notes on what it leaves out."""

    complete_to: float
    notes: list[str] = field(default_factory=list)

    def ends_at(self, energy: float, note: str) -> None:
        self.complete_to = min(self.complete_to, energy)
        self.notes.append(note)


def segments_of(
    system: System, thresholds: list[FragmentThreshold], low: float, high: float
) -> tuple[list[Segment], Coverage]:
    """The segments of the window from `low` to `high`, and how much of it they cover."""
    lowest = thresholds[0].energy
    highest = thresholds[-1].energy
    coverage = Coverage(complete_to=high)
    if low < lowest:
        coverage.notes.append(f"below {lowest:.6g} hartree the levels are bound, and solve gives them")
    segments = []
    for below, above in itertools.pairwise(thresholds):
        is_outside = above.energy <= low or below.energy >= high
        if is_outside or math.isclose(above.energy, below.energy):
            continue
        bottom = max(low, below.energy)
        top = min(high, above.energy - _clearance(above))
        is_first_gap = top < high and coverage.complete_to == high
        if is_first_gap:
            note = f"poles can crowd without end toward the threshold {above.label} at {above.energy:.6g} hartree"
            coverage.ends_at(max(top, bottom), note)
        if bottom < top:
            segments.append(Segment(low=bottom, high=top, below=below.energy, above=above.energy))
    if high > highest and len(system) > 2:
        coverage.ends_at(max(low, highest), f"the thresholds above {highest:.6g} hartree are not worked out")
    if len(segments) > _MOST_SEGMENTS:
        raise EcgError(f"this window spans more than {_MOST_SEGMENTS} stretches between thresholds; narrow it")
    return segments, coverage


def _clearance(threshold: FragmentThreshold) -> float:
    """How far below it the search ends. Fragments that attract hold a series of poles, at μ (qq′)² / 2n² below it."""
    if not threshold.attraction:
        return _NEAREST * abs(threshold.energy)
    n = max(threshold.numbers) + _RYDBERG_MEMBERS
    return threshold.mass * threshold.attraction**2 / (2 * n**2)
