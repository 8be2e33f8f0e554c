"""The radial functions, which are B-splines that vanish at both ends, and the quadrature over the bond length."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from ..core.arrays import Reals

ORDER = 8  # so many splines overlap
_NODES = ORDER + 1  # between two knots; with the measure R², that makes the splines' own overlaps exact


class Grid(NamedTuple):
    """`values` has the shape (intervals, 2, nodes, ORDER). It holds the splines that live in an interval and their
    derivatives, each times the root of its node's weight and of R²."""

    lengths: Reals  # (intervals, nodes)
    values: Reals
    centres: Reals  # of the splines

    @property
    def intervals(self) -> int:
        return len(self.lengths)

    @property
    def splines(self) -> int:
        return len(self.centres)

    @property
    def norms(self) -> Reals:
        """∫ f² R² dR of each spline. The first and the last one are zero."""
        norms = np.zeros(self.splines)
        for first, (values, _) in enumerate(self.values):
            norms[first : first + ORDER] += (values**2).sum(axis=0)
        return norms


def grid_on(knots: Reals) -> Grid:
    repeated = np.pad(knots, ORDER - 1, mode="edge")
    count = len(repeated) - ORDER
    coefficients = np.eye(count)
    coefficients[:, [0, -1]] = 0  # only these two do not vanish at the ends
    splines = BSpline(repeated, coefficients, ORDER - 1)

    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    half_widths = np.diff(knots)[:, None] / 2
    lengths = knots[:-1, None] + half_widths * (nodes + 1)
    scales = np.sqrt(half_widths * weights) * lengths
    values = []
    for first, (R, scale) in enumerate(zip(lengths, scales)):
        alive = slice(first, first + ORDER)
        values.append([scale[:, None] * splines(R, derivative)[:, alive] for derivative in (0, 1)])
    centres = [repeated[first + 1 : first + ORDER].mean() for first in range(count)]
    return Grid(lengths, np.array(values), np.array(centres))
