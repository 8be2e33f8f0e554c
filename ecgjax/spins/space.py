"""The spin states that go with a spatial symmetry, and operators among them, as plain matrices.

A level is Σ sign(P) P[φ χ], where χ has the total spin of the sector in each group of identical particles. A spin term
O·Σ has the elements Σ_P ⟨φ|O|Pφ′⟩ sign(P) ⟨χ|ΣP|χ′⟩. By the theorem of Wigner and Eckart, the spin factors of all P are
multiples of one matrix, and those multiples are the weights of the spatial sum.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..core.arrays import Reals
from ..system import permutations as perm
from ..system.symmetry import Sector, exchanges
from ..system.system import System
from .tensors import Tensor, angular_momentum, lowered_from, multiplicity, on_one

# These part rounding from spin factors, which are of order one or exactly zero.
_LEAST_SQUARE = 1e-20
_LEAST_AMPLITUDE = 1e-8
_SQUARE_DECIMALS = 9  # so that rounding does not choose among equally large factors
_WEIGHT_DECIMALS = 14


class SpinSpace:
    """The states |M₁, M₂, …⟩ of the total spins of the `coupled` groups. The other groups keep their highest M.

    `states` has an axis for each particle, and a last one that counts them.
    """

    def __init__(self, sector: Sector, coupled: Iterable[str]) -> None:
        system = sector.system
        totals = {particle.name: particle.spin for particle in system.particles} | dict(sector.spins)
        self.sector = sector
        self.system = system
        self.totals = {name: totals[name] for name in system.groups if name in coupled}
        self.sizes = [multiplicity(total) for total in self.totals.values()]
        self.size = math.prod(self.sizes)

        product: np.ndarray = np.ones((1, 1))
        for name in system.groups:
            multiplet = _multiplet(sector, name, totals[name])
            if name not in self.totals:
                multiplet = multiplet[:, :1]
            product = np.kron(product, multiplet)
        self.states = _by_particle(system, product)

    def total(self, name: str) -> Tensor:
        place = list(self.totals).index(name)
        return on_one(angular_momentum(self.totals[name]), place, self.sizes)


class SpinFactor(NamedTuple):
    """sign(P) ⟨χ|operator P|χ′⟩ is the weight of P times the `matrix`."""

    weights: perm.Sum
    matrix: Tensor


def spin_of(system: System, place: int) -> Tensor:
    """Of one particle, in the product space of all."""
    return on_one(angular_momentum(system.particles[place].spin), place, _sizes(system))


def spin_factor(bra: SpinSpace, operator: Tensor, ket: SpinSpace) -> SpinFactor | None:
    """None if it vanishes."""
    system = ket.system
    left = bra.states.reshape(-1, bra.size).T @ operator
    elements = {}
    for image in exchanges(system):
        right = _permuted(ket.states, image).reshape(-1, ket.size)
        elements[image] = _sign(system, image) * left @ right

    largest = max(elements.values(), key=lambda tensor: round(_overlap(tensor, tensor), _SQUARE_DECIMALS))
    square = _overlap(largest, largest)
    if square < _LEAST_SQUARE:
        return None
    # Weights that are zero stay, so that all terms share one compiled kernel.
    weights = {image: round(_overlap(tensor, largest) / square, _WEIGHT_DECIMALS) for image, tensor in elements.items()}
    return SpinFactor(weights, largest)


def _overlap(a: Tensor, b: Tensor) -> float:
    return float(np.sum(a * b))


def _by_particle(system: System, product: Reals) -> Reals:
    """The rows of the `product` have the particles group by group. Each gets an axis, in the system's order."""
    order = [place for places in system.groups.values() for place in places]
    sizes = np.take(_sizes(system), order)
    return product.reshape(*sizes, -1).transpose(*np.argsort(order), len(order))


def _multiplet(sector: Sector, name: str, total: float) -> Reals:
    """The states χ of one group as columns, from the highest M down."""
    places = sector.system.groups[name]
    spin = sector.system.particles[places[0]].spin
    sizes = [multiplicity(spin)] * len(places)
    S = np.sum([on_one(angular_momentum(spin), k, sizes) for k in range(len(places))], axis=0)
    lowering, S_z, raising = S

    # Several states can have M = S = total. The sector's weights are the projector on the one that it means.
    highest = scipy.linalg.null_space(np.vstack([raising, S_z - total * np.eye(len(S_z))]))
    projected = _projected(sector, name, highest.reshape(*sizes, -1)).reshape(highest.shape)
    _, vectors = np.linalg.eigh(highest.T @ projected)
    chi = highest @ vectors[:, -1]

    first_amplitude = chi[np.argmax(abs(chi) > _LEAST_AMPLITUDE)]
    return lowered_from(chi * np.sign(first_amplitude), lowering, total)


def _projected(sector: Sector, name: str, states: Reals) -> Reals:
    """Σ w_P sign(P) P over the permutations within one group, whose particles are the first axes of `states`."""
    places = sector.system.groups[name]
    total = np.zeros_like(states)
    for image, weight in sector.weights.items():
        moves_only_the_group = all(i == j or i in places for i, j in enumerate(image))
        if moves_only_the_group:
            within = tuple(places.index(image[place]) for place in places)
            total += weight * _sign(sector.system, image) * _permuted(states, within)
    return total


def _permuted(states: Reals, image: perm.Permutation) -> Reals:
    """With particle image[i] in the place of particle i, as for a spatial function."""
    return states.transpose(*np.argsort(image), len(image))


def _sign(system: System, image: perm.Permutation) -> int:
    sign = 1
    for places in system.groups.values():
        are_fermions = system.particles[places[0]].spin % 1
        if are_fermions:
            sign *= perm.sign([image[place] for place in places])
    return sign


def _sizes(system: System) -> list[int]:
    return [multiplicity(particle.spin) for particle in system.particles]
