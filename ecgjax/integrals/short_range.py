"""The spatial parts of the spin terms for one distance r = wᵀx: δ³(r), (r × p)/r³ and C²(r̂)/r³.

A power r⁻ⁿ is an integral over Gaussians exp(−τr²/2), and each of those only adds τwwᵀ to A. With c = wᵀCw and
τ = y² / c(1 − y²),

    r⁻ⁿ = 2^(1 − n/2) / Γ(n/2) · c^(−n/2) ∫₀¹ y^(n−1) (1 − y²)^(−1 − n/2) exp(−τr²/2) dy.

Under the Gaussian, r × p is a magnetic dipole and r²C² a quadrupole. The whole integrand is an even polynomial in y.
The last two operators give the share of one node of its quadrature, and `nodes` lists those.
"""

import math
from typing import NamedTuple

from ..core.arrays import Scalar
from .algebra import Symmetric, Vector, outer
from .distance import Distance, contact
from .multipole import Contractions
from .operator import Operator
from .pair import Pair
from .quadrature import rule_for


class Node(NamedTuple):
    y2: Scalar
    weight: Scalar


def nodes(highest_K: int, L: int) -> list[Node]:
    """For functions up to that K and L. The operator's own factors add up to three to the degree in y²."""
    return [Node(y2, weight) for y2, weight in rule_for(2 * highest_K + L + 3)]


class Delta(Operator):
    """δ³(r)."""

    w: Vector

    def elements(self, pair: Pair) -> list[Scalar]:
        return [contact(pair, self.w)]


class SpinOrbit(Operator):
    """The reduced element of r × eᵀp / r³, where r × p = −√2 [r ⊗ ∇]₁."""

    w: Vector
    e: Vector
    node: Node

    def elements(self, pair: Pair) -> list[Scalar]:
        factor, narrowed = _inverse_power(pair, self.w, 3, self.node)
        wick = Contractions(narrowed, factors=2, rank=1)
        return [factor * math.sqrt(2) * wick.tensor(outer(self.w, self.e), wick.minus_gradient)]


class TensorForce(Operator):
    """The reduced element of C²(r̂)/r³, where r²C² = √(3/2) [r ⊗ r]₂."""

    w: Vector
    node: Node

    def elements(self, pair: Pair) -> list[Scalar]:
        factor, narrowed = _inverse_power(pair, self.w, 5, self.node)
        wick = Contractions(narrowed, factors=2, rank=2)
        return [factor * math.sqrt(1.5) * wick.tensor(outer(self.w, self.w), wick.position)]


def _inverse_power(pair: Pair, w: Vector, n: int, node: Node) -> tuple[Scalar, Pair]:
    """One node's share of r⁻ⁿ for an odd n: a factor, and the pair with that node's Gaussian in its bra."""
    y2, weight = node
    inverse_root_c = Distance(pair, w).inverse_root_c
    tau = y2 / (1 - y2) * inverse_root_c**2
    bra = pair.bra._replace(A=pair.bra.A + Symmetric.square(w, tau))
    constant = 2 ** (1 - n / 2) / math.gamma(n / 2)
    integrand = y2 ** (n // 2) * (1 - y2) ** (-1 - n / 2)
    return weight * constant * integrand * inverse_root_c**n, Pair(bra, pair.ket)
