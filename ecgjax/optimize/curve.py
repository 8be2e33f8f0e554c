"""The objective of an open bond's factors: the sum of the electronic energies at some bond lengths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.array_api import namespace
from ..core.arrays import Reals, Rows
from ..device.programs import program
from ..integrals.bond_hamiltonian import clamped_hamiltonian
from ..kinds.functions import Functions
from ..system.symmetry import Sector
from .factor_proposals import FactorProposals
from .objective import Objective, Point, Summand
from .proposals import Proposals
from .roots import Channels


class Rung(NamedTuple):
    """The lowest root of a symmetry, at one bond length. The next root counts with the weight `of_next_root`."""

    sector: Sector
    R: float
    of_next_root: float = 0.0


class _AtOneLength(Objective):
    def __init__(self, rung: Rung) -> None:
        super().__init__(rung.sector, highest_K=0)
        self.own_roots = [0, 1] if rung.of_next_root else [0]
        self._of_next_root = rung.of_next_root
        self.use(clamped_hamiltonian(rung.sector.system, rung.R))

    @property
    def weights(self) -> Reals:
        return np.array([1.0, self._of_next_root])[: len(self.own_roots)]


class Curve(_AtOneLength):
    """It reports an energy for each of the `rungs`.

    What it inherits is the problem of the first rung, and only the first factor of all is chosen with that alone.
    """

    def __init__(self, rungs: Sequence[Rung]) -> None:
        super().__init__(rungs[0])
        self._parts = [_AtOneLength(rung) for rung in rungs]

    def proposals(self, highest_K: int, rng: np.random.Generator) -> Proposals:
        return FactorProposals(self.sector, self.layout, highest_K, rng)

    def reported(self, point: Point) -> tuple[float, ...]:
        return tuple(point.energies.tolist())

    def summands(self, point: Point) -> list[Summand]:
        return [Summand(part, own) for part, own in zip(self._parts, point.parts)]

    def evaluate(self, functions: Functions) -> Point:
        return _sum([part.evaluate(functions) for part in self._parts])

    def step(self, rows: Rows, start: Point, below: float) -> Point:
        gain = start.value - below  # any one length may have all of it
        return _sum([part.step(rows, own, own.value - gain) for part, own in self.summands(start)])

    def gradient(self, point: Point) -> Rows:
        return _total([part.gradient(own) for part, own in self.summands(point)])


def _sum(parts: list[Point]) -> Point:
    """All have the same rows, so the problem of the first stands for them."""
    return Point(
        problem=parts[0].problem,
        channels=_side_by_side([part.channels for part in parts]),
        value=sum(part.value for part in parts),
        energies=np.array([part.energies[0] for part in parts]),
        parts=tuple(parts),
    )


@program()
def _side_by_side(parts: list[Channels]) -> Channels:
    xp = namespace(parts[0].vectors)
    return Channels(*(xp.hstack(arrays) for arrays in zip(*parts)))


@program()
def _total(gradients: list[Rows]) -> Rows:
    return namespace(*gradients).stack(gradients).sum(axis=0)
