"""The angular momenta of a level, between its states |M, spins⟩."""

from collections.abc import Sequence
from typing import NamedTuple

from ..system.moments import Moment
from .level import SpinBlock
from .tensors import Tensor, angular_momentum, multiplicity, on_one


class AngularMomenta(NamedTuple):
    """`spins` are the total spins of the coupled groups, if not zero, with the largest magnetic moment first."""

    L: Tensor
    spins: dict[str, Tensor]

    @property
    def F(self) -> Tensor:
        return sum(self.spins.values(), self.L)


def angular_momenta(block: SpinBlock, moments: Sequence[Moment]) -> AngularMomenta:
    sector = block.sector
    sizes = [multiplicity(sector.L), block.spins.size]
    gammas = {particle.name: abs(moment.gamma or 0) for particle, moment in zip(sector.system.particles, moments)}
    names = [name for name, total in block.spins.totals.items() if total > 0]
    names.sort(key=lambda name: -gammas[name])
    return AngularMomenta(
        L=on_one(angular_momentum(sector.L), 0, sizes),
        spins={name: on_one(block.spins.total(name), 1, sizes) for name in names},
    )
