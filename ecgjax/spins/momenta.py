"""The sublevels' quantum numbers: the states with M = F of a level, and scalar products of its angular momenta.

A scalar operator is the same for every M. So all work is done among these few states, and not among all |M_L, spins⟩.
"""

import itertools
from collections.abc import Sequence

import numpy as np
import scipy

from ..core.arrays import Reals
from ..system.bonds import light_groups
from ..system.moments import Moment
from .level import SpinBlock
from .tensors import angular_momentum, lowered_from, multiplicity

ORBITAL = None  # stands for L, where the name of a group of particles stands for its total spin
MomentumSum = Sequence[str | None]

_Z = 1  # among the spherical components
_ROUNDING = 1e-9  # of numbers of order one


class AngularMomenta:
    """`spins` are the total spins of the coupled groups, if not zero, with the largest magnetic moment first. `light`
    and `heavy` name them by their kind.

    `tops` holds as columns the states with M = F, and `F` has that of each. `projections` has each momentum's M in
    each of the states |M_L, spins⟩.
    """

    def __init__(self, block: SpinBlock, moments: Sequence[Moment]) -> None:
        particles = block.sector.system.particles
        gammas = {particle.name: abs(moment.gamma or 0) for particle, moment in zip(particles, moments)}
        groups = [name for name, total in block.spins.totals.items() if total > 0]
        groups.sort(key=lambda name: -gammas[name])
        self.spins = {name: block.spins.totals[name] for name in groups}
        self.light = [name for name in groups if name in light_groups(block.sector.system)]
        self.heavy = [name for name in groups if name not in self.light]

        same_L = scipy.sparse.identity(multiplicity(block.sector.L))
        same_spins = scipy.sparse.identity(block.spins.size)
        momenta: dict[str | None, list[scipy.sparse.csr_matrix]] = {}
        momenta[ORBITAL] = [scipy.sparse.kron(part, same_spins, "csr") for part in angular_momentum(block.sector.L)]
        for name in groups:
            momenta[name] = [scipy.sparse.kron(same_L, part, "csr") for part in block.spins.total(name)]
        self.projections = {name: own[_Z].diagonal() for name, own in momenta.items()}
        self._lowering, F_z, raising = (sum(parts[1:], parts[0]) for parts in zip(*momenta.values()))
        self.F, self.tops = _highest_states(F_z.diagonal(), raising)
        # ⟨a·b⟩ = Σ ⟨a_q top|b_q top⟩, as (−1)^q a_−q is the adjoint of a_q.
        applied = {name: np.vstack([part @ self.tops for part in own]) for name, own in momenta.items()}
        self._products = {(a, b): applied[a].T @ applied[b] for a, b in itertools.product(momenta, repeat=2)}
        self._eigenspaces: dict[tuple[str | None, ...], dict[float, Reals]] = {}

    @property
    def weights(self) -> Reals:
        """How many states each of `tops` stands for."""
        return 2 * self.F + 1

    def reduced(self, scalar: Reals) -> Reals:
        """An operator over |M_L, spins⟩, between the `tops`."""
        return self.tops.T @ scalar @ self.tops

    def product(self, first: MomentumSum, second: MomentumSum) -> Reals:
        """The scalar product of two sums of momenta, between the `tops`."""
        total = np.zeros((len(self.F), len(self.F)))
        for a, b in itertools.product(first, second):
            total += self._products[a, b]
        return total

    def eigenspaces(self, momentum: MomentumSum) -> dict[float, Reals]:
        """For each value j of that sum, its states as columns over the `tops`."""
        key = tuple(momentum)
        if key not in self._eigenspaces:
            squares, states = np.linalg.eigh(self.product(momentum, momentum))
            values = np.abs(np.round(np.sqrt(1 + 4 * squares) - 1)) / 2  # which leaves no −0
            self._eigenspaces[key] = {float(j): states[:, values == j] for j in np.unique(values)}
        return self._eigenspaces[key]

    def multiplet(self, state: Reals, F: float) -> Reals:
        """For a `state` over the `tops`, a column for each M, over |M_L, spins⟩."""
        return lowered_from(self.tops @ state, self._lowering, F)


def _highest_states(M: Reals, raising: "scipy.sparse.csr_matrix") -> tuple[Reals, Reals]:
    """Those that cannot be raised."""
    values = []
    columns = []
    for F in np.unique(np.abs(M)):
        (own,) = np.nonzero(M == F)
        on_own = raising[:, own]
        squares, states = np.linalg.eigh((on_own.T @ on_own).toarray())
        for state in states[:, squares < _ROUNDING].T:
            column = np.zeros(len(M))
            column[own] = state
            values.append(F)
            columns.append(column)
    return np.array(values), np.array(columns).T
