"""Integrals over the bond length: from an operator's matrices between factors to those between whole functions.

A whole function is a spline f times a channel Σₐ cₐ(R) χₐ. The factor χₐ then has the radial function f cₐ, whose slope
is ∂f cₐ + f ∂cₐ.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..integrals.operator import AlongBond
from ..matrices.along_bond import MatricesAlongBond
from ..matrices.elements import Subspace
from ..runs.run import Run
from .grid import Grid

VALUE, SLOPE = range(2)  # c and ∂c


class FactorSums(NamedTuple):
    """The channels of Σ or of Π factors. `coefficients` has the shape (nodes, factors, 2, channels), with c and ∂c."""

    factors: Subspace
    coefficients: Reals

    @property
    def channels(self) -> int:
        return self.coefficients.shape[-1]


def between_sums(matrices: Sequence[Reals], bra: Reals, ket: Reals) -> Reals:
    """At one node, from the matrices between factors and the coefficients. Shape (outputs, 2, bra, 2, ket)."""
    return np.array([np.tensordot(bra, np.tensordot(matrix, ket, axes=1), axes=(0, 0)) for matrix in matrices])


def at_nodes(operator: AlongBond, bra: FactorSums, ket: FactorSums, grid: Grid, run: Run) -> Reals:
    """`between_sums` for each node that both have. One's grid may be only the beginning of the other's."""
    matrices = MatricesAlongBond(operator, bra.factors, ket.factors)
    found = []
    for R, of_bra, of_ket in zip(grid.lengths, bra.coefficients, ket.coefficients):
        run.poll()
        found.append(between_sums(matrices.at(R), of_bra, of_ket))
    return np.array(found)


def integrated(operator: AlongBond, of_nodes: Reals, bra: Grid, ket: Grid) -> Reals:
    """From `at_nodes` to the shape (outputs, bra, ket), in which each channel has all its splines side by side."""
    found = []
    for output, (of_bra, of_ket) in enumerate(operator.derivatives):
        terms = []
        for bra_part, bra_splines in _product_rule(bra, of_bra):
            for ket_part, ket_splines in _product_rule(ket, of_ket):
                between = of_nodes[:, output, bra_part, :, ket_part]
                terms.append(_summed(bra_splines, between, ket_splines))
        found.append(sum(terms))
    return np.array(found)


def _product_rule(grid: Grid, derivative: int) -> list[tuple[int, Reals]]:
    """The terms of f c, or of its slope."""
    if derivative == 0:
        return [(VALUE, grid.values)]
    return [(VALUE, grid.slopes), (SLOPE, grid.values)]


def _summed(bra_splines: Reals, between: Reals, ket_splines: Reals) -> Reals:
    # The axes are the node q, the channels k and l, and the splines m and n.
    shared = slice(len(between))
    with_ket = np.einsum("qkl,qn->qkln", between, ket_splines[shared])
    found = np.einsum("qm,qkln->kmln", bra_splines[shared], with_ket, optimize=True)
    channels, splines, _, _ = found.shape
    return found.reshape(channels * splines, -1)
