"""The terms of the Breit–Pauli Hamiltonian that depend on the spins, for all particles alike.

With r = rᵢ − rⱼ, n = r/r and the magnetic moments γᵢsᵢ, they are α² times

    spin–orbit     Σ_{i≠j} qⱼ sᵢ·r × [(γᵢ/mⱼ) pⱼ − (γᵢ/mᵢ − qᵢ/2mᵢ²) pᵢ] / r³
    tensor         Σ_{i<j} γᵢγⱼ [sᵢ·sⱼ − 3 (sᵢ·n)(sⱼ·n)] / r³
    contact        Σ_{i<j} [−(8π/3) γᵢγⱼ + 2π/m² for a lepton and its antiparticle] sᵢ·sⱼ δ³(r)

and, without α², the quadrupole term Σ_{i≠j} qⱼ Qᵢ [3 (sᵢ·n)² − sᵢ²] / (2sᵢ (2sᵢ − 1) r³).

Both terms of rank two use 3 (a·n)(b·n) − a·b = √6 [a ⊗ b]₂·C₂(n).
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..core.arrays import Reals
from ..system import permutations as perm
from ..system.bonds import bonds
from ..system.coordinates import internal_coordinates
from ..system.moments import Moment, known
from ..system.particles import annihilate
from ..units import FINE_STRUCTURE as ALPHA
from .space import SpinFactor, SpinSpace, spin_factor, spin_of
from .tensors import Tensor, rank_two, scalar_product

RANK_OF_TERM = {"contact": 0, "spin-orbit": 1, "tensor": 2, "quadrupole": 2}


class SpinTerm(NamedTuple):
    """`strength` times the scalar product of a spatial operator of the `pair` with `spin`.

    The spatial operator is summed with `weights`. For spin–orbit it is r × eᵀp / r³, where e is `momentum`.
    """

    kind: str
    pair: tuple[int, int]
    strength: float
    weights: perm.Sum
    spin: Tensor
    momentum: Reals | None = None


class _Between:
    """What the terms between two symmetries are made of. `s` holds the spins of the coupled particles, by place."""

    def __init__(self, bra: SpinSpace, ket: SpinSpace, moments: Sequence[Moment]) -> None:
        self._bra = bra
        self._ket = ket
        self._moments = moments
        self.system = ket.sector.system
        self.particles = self.system.particles
        self.s = {
            place: spin_of(self.system, place)
            for place, particle in enumerate(self.particles)
            if particle.spin and particle.name in ket.totals
        }

    def factor(self, kind: str, spin: Tensor) -> SpinFactor | None:
        """None if the term cannot join them. No moment needs to be known then."""
        L = self._bra.sector.L
        L_ket = self._ket.sector.L
        if not abs(L - L_ket) <= RANK_OF_TERM[kind] <= L + L_ket:
            return None
        return spin_factor(self._bra, spin, self._ket)

    def gamma(self, i: int) -> float:
        return known(self._moments[i].gamma, self.particles[i], "g")

    def Q(self, i: int) -> float:
        return known(self._moments[i].quadrupole, self.particles[i], "Q")


def terms(bra: SpinSpace, ket: SpinSpace, moments: Sequence[Moment]) -> Iterator[SpinTerm]:
    """Those that join the two symmetries, but for any that shift a whole level."""
    between = _Between(bra, ket, moments)
    for i, j in itertools.product(between.s, range(len(between.particles))):
        if i == j:
            continue
        found = []
        if between.particles[j].charge:
            found += [_spin_orbit(between, i, j), _quadrupole(between, i, j)]
        if j in between.s and i < j:
            found += [_tensor(between, i, j), _contact(between, i, j)]
        yield from (term for term in found if term is not None)


def _spin_orbit(between: _Between, i: int, j: int) -> SpinTerm | None:
    """α² qⱼ sᵢ·r × [(γᵢ/mⱼ) pⱼ − (γᵢ/mᵢ − qᵢ/2mᵢ²) pᵢ] / r³."""
    factor = between.factor("spin-orbit", between.s[i])
    if factor is None:
        return None
    a, b = between.particles[i], between.particles[j]
    gamma = between.gamma(i)
    p = internal_coordinates(between.system).U.T
    thomas = a.charge / (2 * a.mass**2)
    momentum = gamma / b.mass * p[j] - (gamma / a.mass - thomas) * p[i]
    if not momentum.any():
        return None
    return SpinTerm("spin-orbit", (i, j), ALPHA**2 * b.charge, factor.weights, factor.matrix, momentum)


def _quadrupole(between: _Between, i: int, j: int) -> SpinTerm | None:
    """qⱼ Qᵢ [3 (sᵢ·n)² − sᵢ²] / (2sᵢ (2sᵢ − 1) r³)."""
    a, b = between.particles[i], between.particles[j]
    if a.spin < 1:
        return None
    factor = between.factor("quadrupole", rank_two(between.s[i], between.s[i]))
    if factor is None:
        return None
    strength = math.sqrt(6) * b.charge * between.Q(i) / (2 * a.spin * (2 * a.spin - 1))
    return SpinTerm("quadrupole", (i, j), strength, factor.weights, factor.matrix)


def _tensor(between: _Between, i: int, j: int) -> SpinTerm | None:
    """α² γᵢγⱼ [sᵢ·sⱼ − 3 (sᵢ·n)(sⱼ·n)] / r³."""
    factor = between.factor("tensor", rank_two(between.s[i], between.s[j]))
    if factor is None:
        return None
    strength = -math.sqrt(6) * ALPHA**2 * between.gamma(i) * between.gamma(j)
    return SpinTerm("tensor", (i, j), strength, factor.weights, factor.matrix)


def _contact(between: _Between, i: int, j: int) -> SpinTerm | None:
    """α² [−(8π/3) γᵢγⱼ + 2π/m²] sᵢ·sⱼ δ³(r), where the second part is the virtual annihilation."""
    a, b = between.particles[i], between.particles[j]
    shifts_the_whole_level = a == b
    never_meet = (i, j) in bonds(between.system)
    if shifts_the_whole_level or never_meet:
        return None
    factor = between.factor("contact", scalar_product(between.s[i], between.s[j])[None])
    if factor is None:
        return None
    fermi = -8 * math.pi / 3 * between.gamma(i) * between.gamma(j)
    annihilation = 2 * math.pi / a.mass**2 if annihilate(a, b) else 0.0
    return SpinTerm("contact", (i, j), ALPHA**2 * (fermi + annihilation), factor.weights, factor.matrix)
