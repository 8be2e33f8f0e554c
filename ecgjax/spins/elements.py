"""The elements of a spin term, as a reduced spatial element times a matrix between the states |M, spins⟩."""

import math

import numpy as np

from ..core.arrays import Reals
from ..integrals.algebra import Vector
from ..integrals.operator import Operator
from ..integrals.short_range import Delta, SpinOrbit, TensorForce, nodes
from ..matrices.elements import matrices
from ..runs.run import Run
from ..system.coordinates import internal_coordinates
from .level import SpinBlock
from .tensors import unit_tensor
from .terms import RANK_OF_TERM, SpinTerm


def spatial_source(term: SpinTerm, bra: SpinBlock, ket: SpinBlock, c: Reals, run: Run) -> Reals:
    """The reduced element of the spatial operator, from the level `c` of `ket` to each function of `bra`.

    Within one block only half of the pairs are computed. That is right for the Hermitian part of the sum of all terms.
    """
    ket_space = None if ket is bra else ket.subspace
    source = np.zeros(bra.functions.size)
    for operator in _spatial_operators(term, bra, ket):
        run.poll()
        (matrix,) = matrices(operator, bra.subspace, ket_space, term.weights)
        source += matrix @ c
    if term.kind == "contact":  # its element is that for one M
        return math.sqrt(2 * ket.sector.L + 1) * source
    return source


def angular_matrix(term: SpinTerm, L: int, L_ket: int) -> Reals:
    """The term over its reduced spatial element."""
    rank = RANK_OF_TERM[term.kind]
    orbital = unit_tensor(L, L_ket, rank)
    products = [(-1) ** q * np.kron(orbital[rank + q], term.spin[rank - q]) for q in range(-rank, rank + 1)]
    return term.strength * np.sum(products, axis=0)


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
