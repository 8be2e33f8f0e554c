"""One distance r = wᵀx in a pair of functions, from which every function of it follows.

A factor exp(−τr²/2) only adds τ wwᵀ to A. With c = wᵀCw and y² = τc / (1 + τc), its element is

    g (1 − y²)^(3/2) F(y),

where F(y) is F at the products p − y²γ², p′ − y²γ′² and q − y²γγ′, with γ = w·a/√c and γ′ = w·b/√c. Any other potential
is a sum of such Gaussians, and so an integral of F(y) over y.
"""

import math
from typing import NamedTuple

from ..core.arrays import Scalar
from .algebra import Vector, horner, inverse_root
from .pair import Pair
from .polynomial import Products

_ALMOST_ONE = 1 - 1e-12  # at y² = 1 itself, p is zero for a global vector along w, and z is 0/0


class Shrinking(NamedTuple):
    """The arguments of f, as they change with y."""

    products: Products
    gamma: Scalar
    gamma_ket: Scalar

    def at(self, y2: Scalar) -> Products:
        p, p_ket, q = self.products
        return Products(
            p=p - y2 * (self.gamma * self.gamma),
            p_ket=p_ket - y2 * (self.gamma_ket * self.gamma_ket),
            q=q - y2 * (self.gamma * self.gamma_ket),
        )


class Distance:
    """F(y) = f(y) Σ second_factor[m] y^2m. That sum is 1 unless there is a second global vector."""

    def __init__(self, pair: Pair, w: Vector) -> None:
        self.pair = pair
        self.c = w @ (pair.C @ w)
        self.inverse_root_c = inverse_root(self.c)
        self.gammas = [(w @ a) * self.inverse_root_c for a in pair.all_a]
        self.gammas_ket = [(w @ b) * self.inverse_root_c for b in pair.all_b]

    @property
    def shrinking(self) -> Shrinking:
        return Shrinking(self.pair.products, self.gammas[0], self.gammas_ket[0])

    @property
    def second_factor(self) -> list[Scalar]:
        return self.pair.kind.second_factor_along(self.pair.all_q, self.gammas, self.gammas_ket)

    def F(self, y2: Scalar) -> Scalar:
        second, _ = horner(self.second_factor, y2)
        return self.pair.polynomial(self.shrinking.at(y2)) * second


class Integral(NamedTuple):
    """strength · ∫₀¹ F(y) dy. The kernels choose the quadrature, or take a closed form if the kind has one."""

    strength: Scalar
    distance: Distance


def contact(pair: Pair, w: Vector) -> Scalar:
    """⟨δ³(r)⟩ = g F(1) / (2πc)^(3/2)."""
    distance = Distance(pair, w)
    return pair.g * distance.F(_ALMOST_ONE) * distance.inverse_root_c**3 / (2 * math.pi) ** 1.5
