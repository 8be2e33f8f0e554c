"""The spin states that go with a spatial symmetry, and operators among them, as plain matrices.

A level is Σ sign(P) P[φ χ], where χ has the total spin of the sector in each group of identical particles. A spin term
O·Σ has the elements Σ_P ⟨φ|O|Pφ′⟩ sign(P) ⟨χ|ΣP|χ′⟩. By the theorem of Wigner and Eckart, the spin factors of all P are
multiples of one matrix, and those multiples are the weights of the spatial sum.
"""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np
import scipy.linalg

from ..core.arrays import Reals
from ..integrals.angular import clebsch_gordan
from ..system import permutations as perm
from ..system.symmetry import Sector, exchanges
from ..system.system import System

Tensor = Reals  # (2 · rank + 1, rows, columns): the spherical components, from the lowest


def angular_momentum(j: float) -> Tensor:
    """Between the states M = j, j − 1, … −j."""
    M = j - np.arange(round(2 * j) + 1)
    raising = np.diag(np.sqrt(j * (j + 1) - M[1:] * (M[1:] + 1)), 1)
    return np.array([raising.T / math.sqrt(2), np.diag(M), -raising / math.sqrt(2)])


def scalar_product(a: Tensor, b: Tensor) -> Reals:
    rank = len(a) // 2
    return sum(((-1) ** q * a[rank + q] @ b[rank - q] for q in range(-rank, rank + 1)), np.zeros(()))


def rank_two(a: Tensor, b: Tensor) -> Tensor:
    """[a ⊗ b]₂."""
    coupled = np.zeros((5, len(a[0]), len(b[0, 0])))
    for p, q in itertools.product((-1, 0, 1), repeat=2):
        coupled[2 + p + q] += clebsch_gordan(1, p, 1, q, 2, p + q) * a[1 + p] @ b[1 + q]
    return coupled


def on_one(tensor: Tensor, place: int, sizes: Sequence[int]) -> Tensor:
    """In the product of spaces of these `sizes`, of which it acts on one."""
    before, after = np.eye(math.prod(sizes[:place])), np.eye(math.prod(sizes[place + 1 :]))
    return np.array([np.kron(np.kron(before, component), after) for component in tensor])


class SpinSpace:
    """The states |M₁, M₂, …⟩ of the total spins of the `coupled` groups. The other groups keep their highest M."""

    def __init__(self, sector: Sector, coupled: Iterable[str]) -> None:
        system = self.system = sector.system
        totals = {p.name: p.spin for p in system.particles} | dict(sector.spins)
        self.totals = {name: totals[name] for name in system.groups if name in coupled}
        self.sizes = [round(2 * total + 1) for total in self.totals.values()]
        self.size = math.prod(self.sizes)
        blocks = [
            _multiplet(sector, name, totals[name])[:, : None if name in self.totals else 1] for name in system.groups
        ]
        # The product has its particles group by group.
        order = [place for places in system.groups.values() for place in places]
        product: np.ndarray = np.ones((1, 1))
        for block in blocks:
            product = np.kron(product, block)
        product = product.reshape(*np.take(_sizes(system), order), self.size)
        self.states: Reals = product.transpose(*np.argsort(order), len(order))  # an axis for each particle, and then M

    def total(self, name: str) -> Tensor:
        return on_one(angular_momentum(self.totals[name]), list(self.totals).index(name), self.sizes)


def spin_of(system: System, place: int) -> Tensor:
    """Of one particle, in the product space of all."""
    return on_one(angular_momentum(system.particles[place].spin), place, _sizes(system))


def factorised(bra: SpinSpace, operator: Tensor, ket: SpinSpace) -> tuple[perm.Sum, Tensor] | None:
    """The weights and the matrix whose products are sign(P) ⟨χ|operator P|χ′⟩. None if they vanish."""
    system, left = ket.system, bra.states.reshape(-1, bra.size).T @ operator
    elements = {
        image: _sign(system, image) * left @ _permuted(ket.states, image).reshape(-1, ket.size)
        for image in exchanges(system)
    }
    largest = max(elements.values(), key=lambda tensor: round(float(np.sum(tensor**2)), 9))
    if (norm := np.sum(largest**2)) < 1e-20:
        return None
    # Weights that are zero stay, so that all terms share one compiled kernel.
    return {image: round(float(np.sum(tensor * largest) / norm), 14) for image, tensor in elements.items()}, largest


def _multiplet(sector: Sector, name: str, total: float) -> Reals:
    """The states χ of one group as columns, from the highest M down. The sector's weights are the projector on χ."""
    system, places = sector.system, sector.system.groups[name]
    spin = system.particles[places[0]].spin
    sizes = [round(2 * spin + 1)] * len(places)
    lowering, z, raising = sum(on_one(angular_momentum(spin), k, sizes) for k in range(len(places)))  # type: ignore[misc]
    highest = scipy.linalg.null_space(np.vstack([raising, z - total * np.eye(len(z))]))
    projected = np.zeros_like(highest)
    for image, weight in sector.weights.items():
        if all(i == j or i in places for i, j in enumerate(image)):
            own = tuple(places.index(image[place]) for place in places)
            moved = _permuted(highest.reshape(*sizes, -1), own)
            projected += weight * _sign(system, image) * moved.reshape(highest.shape)
    chi = highest @ np.linalg.eigh(highest.T @ projected)[1][:, -1]
    states = [chi * np.sign(chi[np.argmax(abs(chi) > 1e-8)])]
    for _ in range(round(2 * total)):
        states.append(lowering @ states[-1] / np.linalg.norm(lowering @ states[-1]))
    return np.array(states).T


def _permuted(states: Reals, image: perm.Permutation) -> Reals:
    """With particle image[i] in the place of particle i, as for a spatial function."""
    return states.transpose(*np.argsort(image), len(image))


def _sign(system: System, image: perm.Permutation) -> int:
    fermions = [places for places in system.groups.values() if system.particles[places[0]].spin % 1]
    return math.prod(perm.sign([image[place] for place in places]) for places in fermions)


def _sizes(system: System) -> list[int]:
    return [round(2 * particle.spin + 1) for particle in system.particles]
