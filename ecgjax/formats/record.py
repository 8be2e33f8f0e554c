"""A basis with all that is kept beside it: what a file holds, and what a run starts from and ends with."""

import json
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ..core.arrays import Values
from ..system.basis import Basis
from ..system.symmetry import Sector

Settings = dict[str, Any]  # as JSON holds them, and as any release wrote them

_GIVEN_UP = "first_attempt"  # a key of the settings


class Milestone(NamedTuple):
    """The end of one stage. `energies` go with the optimised roots; `seconds` count from the first function."""

    size: int
    energies: tuple[float, ...]
    seconds: float


class ResumePoint(NamedTuple):
    """Where an unfinished run stands: its next move, that move's basis, and its values and gradients so far."""

    start_size: int
    move: int
    basis: Basis
    journal: list[Values]


@dataclass(frozen=True)
class Record:
    """`root` is the level that the record stands for; `roots` are all those that the basis was optimised for."""

    sector: Sector
    basis: Basis
    root: int = 0
    roots: tuple[int, ...] = ()
    history: tuple[Milestone, ...] = ()
    settings: Settings = field(default_factory=dict)
    faults: dict[str, int] = field(default_factory=dict)
    seconds: float = 0.0
    stopped: str | None = None
    resume: ResumePoint | None = None

    def growth(self, root: int) -> list[tuple[int, float]]:
        """(size, energy) of one root at the end of each stage."""
        if root not in self.roots:
            return []
        place = self.roots.index(root)
        return [(entry.size, entry.energies[place]) for entry in self.history]


class FileContent(NamedTuple):
    """`claimed` is ECGPACK's own energy for the basis, which shows whether we understood its file.
    `split` counts its functions that became two of ours."""

    record: Record
    claimed: float | None = None
    split: int = 0


def with_attempt_given_up(record: Record) -> Record:
    """Its history moves to the settings, where no estimate of an error sees it."""
    return replace(record, history=(), settings=record.settings | {_GIVEN_UP: json.loads(json.dumps(record.history))})


def first_attempt(record: Record) -> Record:
    """With the history of an attempt that was given up, or with none."""
    try:
        stages = record.settings.get(_GIVEN_UP, [])
        history = tuple(Milestone(int(size), tuple(map(float, own)), float(seconds)) for size, own, seconds in stages)
    except (TypeError, ValueError):  # a file may hold anything there
        history = ()
    return replace(record, history=tuple(stage for stage in history if len(stage.energies) == len(record.roots)))
