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


class Channels(NamedTuple):
    """Sums of factors, whose `coefficients` have the shape (nodes, factors, 2 · channels): all c, and then all ∂c."""

    factors: Subspace
    coefficients: Reals

    @property
    def size(self) -> int:
        return self.coefficients.shape[2] // 2

    @property
    def values(self) -> Reals:
        return self.coefficients[:, :, : self.size]

    @property
    def is_pi(self) -> bool:
        return self.factors.sector.L == 1


def contracted(matrices: Sequence[Reals], bra: Reals, ket: Reals) -> Reals:
    """At one node, from the matrices between factors to those between the columns of the coefficients."""
    return np.array([bra.T @ matrix @ ket for matrix in matrices])


def between_channels(operator: AlongBond, bra: Channels, ket: Channels, grid: Grid, run: Run) -> Reals:
    """The `contracted` matrices at each node."""
    matrices = MatricesAlongBond(operator, bra.factors, ket.factors)
    found = []
    for R, of_bra, of_ket in zip(grid.lengths, bra.coefficients, ket.coefficients):
        run.poll()
        found.append(contracted(matrices.at(R), of_bra, of_ket))
    return np.array(found)


def integrated(operator: AlongBond, at_nodes: Reals, grid: Grid) -> Reals:
    """From `between_channels` to the shape (outputs, bra, ket), in which each channel has all splines side by side."""
    nodes, outputs, rows, columns = at_nodes.shape
    halves = at_nodes.reshape(nodes, outputs, 2, rows // 2, 2, columns // 2)
    found = []
    for output, (of_bra, of_ket) in enumerate(operator.derivatives):
        terms = []
        for bra_half, bra_splines in _product_rule(grid, of_bra):
            for ket_half, ket_splines in _product_rule(grid, of_ket):
                terms.append(_summed(bra_splines, halves[:, output, bra_half, :, ket_half], ket_splines))
        found.append(sum(terms))
    return np.array(found)


def _product_rule(grid: Grid, derivative: int) -> list[tuple[int, Reals]]:
    """The terms of f c or of its slope: which half of the coefficients, and with which radial functions."""
    if derivative == 0:
        return [(0, grid.values)]
    return [(0, grid.slopes), (1, grid.values)]


def _summed(bra_splines: Reals, between: Reals, ket_splines: Reals) -> Reals:
    # The axes are the node q, the channels k and l, and the splines m and n.
    with_ket = np.einsum("qkl,qn->qkln", between, ket_splines)
    found = np.einsum("qm,qkln->kmln", bra_splines, with_ket, optimize=True)
    channels, splines, _, _ = found.shape
    return found.reshape(channels * splines, -1)
