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
from ..device.processes import fetch
from ..integrals.operator import Operator
from ..integrals.short_range import Contact, ShortRange
from ..matrices.assembly import Assembler, Tiling, symmetric
from ..matrices.coupling import component
from ..matrices.functions import Functions, layout_for, rows_of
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
    system, highest_K = ket.sector.system, max(bra.functions.highest_K, ket.functions.highest_K)
    layouts = layout_for(bra.sector, highest_K), layout_for(ket.sector, highest_K)
    rows = [rows_of(layout, block.functions) for layout, block in zip(layouts, (bra, ket))]
    spans = [block.functions.span(layout) for layout, block in zip(layouts, (bra, ket))]
    tiling = symmetric(spans[0]) if bra is ket else Tiling(spans[0], spans[1])

    def applied(operator: Operator, constants: Reals) -> Reals:
        if run is not None:
            run.poll()
        matrix = fetch(Assembler(system, operator, constants, term.weights).matrices(rows[0], rows[1], tiling))[0]
        return matrix[: bra.functions.size, : len(c)] @ c

    V = internal_coordinates(system).V
    w = V[term.pair[0]] - V[term.pair[1]]
    if term.kind == "contact":
        return math.sqrt(2 * ket.sector.L + 1) * applied(Contact(*layouts), w)
    if term.momentum is None:
        operator, matrix = ShortRange(*layouts, "E2"), math.sqrt(1.5) * np.outer(w, w)
    else:
        operator, matrix = ShortRange(*layouts, "M1"), math.sqrt(2) * np.outer(w, term.momentum)
    return np.sum([applied(operator, np.concatenate([matrix.ravel(), w, node])) for node in operator.nodes], axis=0)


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
