"""The electric dipole in the length gauge (Eq. 12) and in the velocity gauge (Eq. 13).

In translation-invariant coordinates the dipole is μ = dᵀx, and its commutator with H is −eᵀ∇. An element of that
commutator is E − E′ times the dipole in the velocity gauge.
"""

import math

from ..core.arrays import Scalar
from .algebra import Vector, dot
from .multipole import Contractions
from .operator import Operator
from .pair import Pair


class Dipole(Operator):
    """The reduced elements of μ and of [H, μ]."""

    outputs = 2

    d: Vector
    e: Vector

    def elements(self, pair: Pair) -> list[Scalar]:
        if len(pair.all_a) == len(pair.all_b) == 1:
            return [length_gauge(pair, self.d), velocity_gauge(pair, self.e)]
        # The paper has no second global vector.
        wick = Contractions(pair, factors=1, rank=1)
        return [wick.vector(self.d, wick.position), wick.vector(self.e, wick.minus_gradient)]


def length_gauge(pair: Pair, d: Vector) -> Scalar:
    """G and G′ are those of Eqs. 27 and 28."""
    G = d @ pair.a
    G_ket = d @ pair.b
    return dipole(pair, G, G_ket)


def velocity_gauge(pair: Pair, e: Vector) -> Scalar:
    """G and G′ are E − E′ times those of Eqs. 27 and 28."""
    G = e @ (pair.ket.A @ pair.a)
    G_ket = -(e @ (pair.bra.A @ pair.b))
    return dipole(pair, G, G_ket)


def dipole(pair: Pair, G: Scalar, G_ket: Scalar) -> Scalar:
    """Eq. 25, whose sums over m are the series of f. From a ket with L to a bra with L + 1 it is

        √((L + 1)(2L + 3)) g [G f(K, K′, L) + G′ 2K′/(2L + 3) f(K, K′ − 1, L + 1)].

    From L + 1 to L the two functions change roles, and the sign turns. This is the reduced element: its square is the
    sum over all M, M′ and components (Eq. 11), and `angular.component` stands for the paper's factors C₁ and C₂.
    """
    L = min(pair.bra.L, pair.ket.L)
    if pair.bra.L > pair.ket.L:
        sign, G_upper, G_lower = 1, G, G_ket
        K_times_f = pair.lowered_f(L + 1, lowered_ket=1)
    else:
        sign, G_upper, G_lower = -1, G_ket, G
        K_times_f = pair.lowered_f(L + 1, lowered=1)
    bracket = dot([G_upper, G_lower], [pair.lowered_f(L), 2 / (2 * L + 3) * K_times_f])
    return sign * math.sqrt((L + 1) * (2 * L + 3)) * pair.g * bracket
