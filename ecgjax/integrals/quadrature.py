"""Gauss–Legendre rules for ∫₀¹ dy of an even polynomial, such as the Coulomb integrand.

That has the degree K + K′ + L in y², so (K + K′ + L)/2 + 1 positive nodes give it exactly. Expanded in powers of y, it
would cancel badly.
"""

import functools
import math
from typing import NamedTuple, TypeVar

import numpy as np

from ..core.array_api import namespace
from ..core.arrays import Array, Reals, Values
from .polynomial import Orders

# At a high degree N the integrand is no steeper than (1 − y²)^N. For that function, this many times √N nodes leave an
# error below rounding.
_NODES_PER_ROOT = 2.9

Whole = TypeVar("Whole", int, Array)


def exact_nodes(degree: Whole) -> Whole:
    return degree // 2 + 1


def enough_nodes(exact: Values) -> Values:
    """For an error below rounding, where `exact` nodes would leave none. It is yet to be rounded up."""
    xp = namespace(exact)
    return xp.minimum(exact, _NODES_PER_ROOT * xp.sqrt(2 * exact))


class Bounds(NamedTuple):
    """Of the integrands between functions with K up to `highest_K`. `power` is that of q in f."""

    highest_K: int
    L: int
    power: int

    @property
    def degree(self) -> int:
        """In y²."""
        return 2 * self.highest_K + self.L

    @property
    def most_nodes(self) -> int:
        return exact_nodes(self.degree)

    def orders(self, nodes: int | None = None) -> Orders:
        """Of all pairs, or of those that `nodes` nodes integrate exactly: those with K + K′ + L < 2·nodes."""
        both_K = 2 * (nodes or self.most_nodes) - 1 - self.L
        return Orders(
            terms=min(self.highest_K, both_K // 2),
            highest=min(self.highest_K, both_K),
            L=self.L,
            power=self.power,
        )


@functools.cache
def rule(count: int) -> Reals:
    """Rows (y², weight), which are exact up to the degree 2·count − 1 in y²."""
    nodes, weights = np.polynomial.legendre.leggauss(2 * count)
    return np.stack([nodes[count:] ** 2, weights[count:]], axis=1)


def rule_for(degree: int) -> Reals:
    """The shortest rule that is good to rounding for an integrand of that degree in y²."""
    exact = np.array(exact_nodes(degree))
    return rule(math.ceil(enough_nodes(exact)))
