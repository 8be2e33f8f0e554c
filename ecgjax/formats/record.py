"""A basis with all that is kept beside it: what a file holds, and what a run starts from and ends with."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..core.arrays import Values
from ..system.basis import Basis
from ..system.symmetry import Sector

Settings = dict[str, Any]  # as JSON holds them, and as any release wrote them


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
