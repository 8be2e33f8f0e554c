"""The terms of the Breit–Pauli Hamiltonian that depend on the spins, for all particles alike.

With r = rᵢ − rⱼ, n = r/r and the magnetic moments γᵢsᵢ, they are α² times

    spin–orbit     Σ_{i≠j} qⱼ sᵢ·r × [(γᵢ/mⱼ) pⱼ − (γᵢ/mᵢ − qᵢ/2mᵢ²) pᵢ] / r³
    tensor         Σ_{i<j} γᵢγⱼ [sᵢ·sⱼ − 3 (sᵢ·n)(sⱼ·n)] / r³
    contact        Σ_{i<j} [−(8π/3) γᵢγⱼ + 2π/m² for a lepton and its antiparticle] sᵢ·sⱼ δ³(r)

and, without α², the quadrupole term Σ_{i≠j} qⱼ Qᵢ [3 (sᵢ·n)² − sᵢ²] / (2sᵢ (2sᵢ − 1) r³).
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..integrals.algebra import Vector
from ..integrals.angular import component
from ..integrals.operator import Operator
from ..integrals.short_range import Delta, SpinOrbit, TensorForce, nodes
from ..kinds.functions import Functions
from ..matrices.elements import Subspace, matrices
from ..runs.run import Run
from ..system import permutations as perm
from ..system.bonds import bonds
from ..system.coordinates import internal_coordinates
from ..system.moments import Moment, known
from ..system.particles import annihilate
from ..system.symmetry import Sector
from ..units import FINE_STRUCTURE as ALPHA
from .space import SpinSpace, Tensor, factorised, rank_two, scalar_product, spin_of

RANKS = {"contact": 0, "spin-orbit": 1, "tensor": 2, "quadrupole": 2}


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


class SpinBlock(NamedTuple):
    """A sorted basis with its spin states."""

    sector: Sector
    functions: Functions
    spins: SpinSpace


def terms(bra: SpinBlock, ket: SpinBlock, moments: Sequence[Moment]) -> Iterator[SpinTerm]:
    """Those that join the two blocks, but for any that shift a whole level."""
    system, (L, L_ket) = ket.sector.system, (bra.sector.L, ket.sector.L)
    U, particles = internal_coordinates(system).U, system.particles
    spins = {i: spin_of(system, i) for i, p in enumerate(particles) if p.spin and p.name in ket.spins.totals}

    def gamma(i: int) -> float:
        return known(moments[i].gamma, particles[i], "g")

    def parts(kind: str, spin: Tensor) -> tuple[perm.Sum, Tensor] | None:
        return factorised(bra.spins, spin, ket.spins) if abs(L - L_ket) <= RANKS[kind] <= L + L_ket else None

    for i, j in itertools.product(spins, range(len(system))):
        a, b = particles[i], particles[j]
        if i == j:
            continue
        if b.charge and (found := parts("spin-orbit", spins[i])):
            momentum = gamma(i) / b.mass * U[:, j] - (gamma(i) / a.mass - a.charge / (2 * a.mass**2)) * U[:, i]
            if momentum.any():
                yield SpinTerm("spin-orbit", (i, j), ALPHA**2 * b.charge, *found, momentum)
        if b.charge and a.spin >= 1 and (found := parts("quadrupole", rank_two(spins[i], spins[i]))):
            Q = known(moments[i].quadrupole, a, "Q")
            yield SpinTerm("quadrupole", (i, j), math.sqrt(6) * b.charge * Q / (2 * a.spin * (2 * a.spin - 1)), *found)
        if j not in spins or j < i:
            continue
        if found := parts("tensor", rank_two(spins[i], spins[j])):
            yield SpinTerm("tensor", (i, j), -math.sqrt(6) * ALPHA**2 * gamma(i) * gamma(j), *found)
        meet = a != b and (i, j) not in bonds(system)
        if meet and (found := parts("contact", scalar_product(spins[i], spins[j])[None])):
            annihilation = 2 * math.pi / a.mass**2 if annihilate(a, b) else 0.0
            yield SpinTerm("contact", (i, j), ALPHA**2 * (annihilation - 8 * math.pi / 3 * gamma(i) * gamma(j)), *found)


def spatial_source(term: SpinTerm, bra: SpinBlock, ket: SpinBlock, c: Reals, run: Run | None = None) -> Reals:
    """The reduced element of the spatial operator, from the level `c` of `ket` to each function of `bra`.

    Within one block only half of the pairs are computed. That is right for the Hermitian part of the sum of all terms.
    """
    bra_space = Subspace(bra.sector, bra.functions)
    ket_space = None if ket is bra else Subspace(ket.sector, ket.functions)
    source = np.zeros(bra.functions.size)
    for operator in _spatial_operators(term, bra, ket):
        if run is not None:
            run.poll()
        (matrix,) = matrices(operator, bra_space, ket_space, term.weights)
        source += matrix @ c
    if term.kind == "contact":  # its element is that for one M
        return math.sqrt(2 * ket.sector.L + 1) * source
    return source


def _spatial_operators(term: SpinTerm, bra: SpinBlock, ket: SpinBlock) -> list[Operator]:
    """Their sum is the spatial operator."""
    V = internal_coordinates(ket.sector.system).V
    i, j = term.pair
    w = Vector(V[i] - V[j])
    if term.kind == "contact":
        return [Delta(w)]
    highest_K = max(bra.functions.highest_K, ket.functions.highest_K)
    rule = nodes(highest_K, max(bra.sector.L, ket.sector.L))
    if term.momentum is None:
        return [TensorForce(w, node) for node in rule]
    return [SpinOrbit(w, Vector(term.momentum), node) for node in rule]


def angular_matrix(term: SpinTerm, L: int, L_ket: int) -> Reals:
    """The term over its reduced spatial element, between the states |M, spins⟩."""
    rank, orbital = RANKS[term.kind], unit_tensor(L, L_ket, RANKS[term.kind])
    products = [(-1) ** q * np.kron(orbital[rank + q], term.spin[rank - q]) for q in range(-rank, rank + 1)]
    return term.strength * np.sum(products, axis=0)


def unit_tensor(L: int, L_ket: int, rank: int) -> Tensor:
    """An orbital operator whose reduced element is 1, with M from the highest down."""
    tensor = np.zeros((2 * rank + 1, 2 * L + 1, 2 * L_ket + 1))
    for M, M_ket in itertools.product(range(-L, L + 1), range(-L_ket, L_ket + 1)):
        if abs(M - M_ket) <= rank:
            tensor[rank + M - M_ket, L - M, L_ket - M_ket] = component(L, M, L_ket, M_ket, rank)
    return tensor
