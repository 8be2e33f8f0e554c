"""The radial functions, and the quadrature over the bond length.

The bond is cut into elements, and each has the nodes of Lobatto's rule, which include both its ends. The radial
functions are B-splines whose knots are those ends. They vanish at both ends of the grid.
"""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import Legendre

from ..core.arrays import Reals

# These were chosen by trial on HD⁺.
_ORDER = 14  # of a spline, which is one more than its degree
SPLINES_PER_ELEMENT = 6  # each knot is repeated so often, which spares elements and so nodes
NODES = _ORDER + 4  # in an element; two fewer make the splines' own overlaps exact, but leave errors of 1e-10 hartree


class BondElement(NamedTuple):
    """`derivative` takes the values of a smooth function at the nodes to its slopes there."""

    lengths: Reals
    derivative: Reals


class Grid(NamedTuple):
    """`values` and `slopes` have the shape (nodes, splines), and include the root of each node's weight and of R².

    The nodes are those of all elements, so a length where two of them meet stands twice.
    """

    elements: list[BondElement]
    values: Reals
    slopes: Reals

    @property
    def lengths(self) -> Reals:
        return np.concatenate([element.lengths for element in self.elements])

    @property
    def splines(self) -> int:
        return self.values.shape[1]


def grid_on(ends: Reals) -> Grid:
    """The `ends` of the elements rise."""
    nodes, weights = _lobatto_rule()
    derivative = scipy.interpolate.BarycentricInterpolator(nodes, np.eye(NODES)).derivative(nodes)
    half_widths = np.diff(ends) / 2
    elements = [BondElement(start + half * (nodes + 1), derivative / half) for start, half in zip(ends, half_widths)]

    R = np.concatenate([element.lengths for element in elements])
    scales = np.sqrt(np.outer(half_widths, weights).ravel()) * R
    splines = _splines(ends)
    return Grid(elements, values=scales[:, None] * splines(R), slopes=scales[:, None] * splines(R, 1))


def _lobatto_rule() -> tuple[Reals, Reals]:
    """The nodes and weights on [−1, 1]."""
    P = Legendre.basis(NODES - 1)
    nodes = np.array([-1, *P.deriv().roots(), 1])
    return nodes, 2 / (NODES * (NODES - 1) * P(nodes) ** 2)


def _splines(ends: Reals) -> "scipy.interpolate.BSpline":
    inner_knots = np.repeat(ends[1:-1], SPLINES_PER_ELEMENT)
    knots = np.concatenate([[ends[0]] * _ORDER, inner_knots, [ends[-1]] * _ORDER])
    coefficients = np.eye(len(knots) - _ORDER)[:, 1:-1]  # only the first and the last do not vanish at the ends
    return scipy.interpolate.BSpline(knots, coefficients, _ORDER - 1)
