"""The spatial parts of the spin terms for one distance r = wᵀx: δ³(r), (r × p)/r³ and C²(r̂)/r³.

A power r⁻ⁿ is an integral over Gaussians exp(−τr²/2), and each of those only adds τwwᵀ to A. With c = wᵀCw and
τ = y² / c(1 − y²),

    r⁻ⁿ = 2^(1 − n/2) / Γ(n/2) · c^(−n/2) ∫₀¹ y^(n−1) (1 − y²)^(−1 − n/2) exp(−τr²/2) dy.

Under the Gaussian, r × p is a magnetic dipole and r²C² a quadrupole. The whole integrand is an even polynomial in y.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

from ..core.arrays import Reals
from . import polynomial, quadrature
from .algebra import Scalar, Vector, apply, dot, inverse_root
from .multipole import Multipole
from .operator import Operator
from .pair import area, products
from .quadrature import Quadrature

_ALMOST_ONE = 1 - 1e-12  # at y² = 1 itself, p is zero for a global vector along w, and z is 0/0


@dataclass(frozen=True)
class Contact(Operator):
    """δ³(wᵀx), which is the Coulomb integrand at y = 1. The constants are w."""

    outputs: ClassVar[int] = 1

    def element(self, bra: Vector, ket: Vector, constants: Vector) -> list[Scalar]:
        both, w = self.pair(bra, ket), constants
        root = inverse_root(dot(w, apply(both.C, w)))
        density = both.g * root**3 / (2 * math.pi) ** 1.5
        if not self.bra.vectors:
            return [density]
        of_bra, of_ket = ([root * dot(w, x) for x in side] for side in (both.a, both.b))
        shared, own = products(both), [of_bra[0], of_ket[0]]
        if self.bra.vectors == 2:
            determinant, slope = area(both)
            shared.append(determinant)
            own.append(slope([[x * y for y in of_ket] for x in of_bra]))
        orders = Quadrature.of(self.bra, self.ket).orders()
        terms = polynomial.series(orders, both.bra.K, both.ket.K)
        return quadrature.value(orders, terms, shared, own, _ALMOST_ONE, density)


@dataclass(frozen=True)
class ShortRange(Multipole):
    """One node's share of an M1 operator over r³, or of an E2 operator over r⁵.

    The constants are the multipole's first matrix, then w, and then a row of `nodes`.
    """

    outputs: ClassVar[int] = 1

    def element(self, bra: Vector, ket: Vector, constants: Vector) -> list[Scalar]:
        n, power = self.ket.n, 3 if self.kind == "M1" else 5
        matrix, w, (y2, weight) = constants[: n * n], constants[n * n : -2], constants[-2:]
        root = inverse_root(dot(w, apply(self.pair(bra, ket).C, w)))
        tau = y2 / (1 - y2) * root * root
        square = [w[i] * w[j] for i in range(n) for j in range(i + 1)]
        narrowed = [entry + tau * change for entry, change in zip(bra, square)] + list(bra[len(square) :])
        factor = 2 ** (1 - power / 2) / math.gamma(power / 2) * y2 ** (power // 2) * (1 - y2) ** (-1 - power / 2)
        return [weight * factor * root**power * super().element(narrowed, ket, [*matrix, *matrix])[0]]

    @property
    def nodes(self) -> Reals:
        """Rows (y², weight)."""
        degree = self.bra.highest_K + self.ket.highest_K + max(self.bra.L, self.ket.L) + 3
        return quadrature.rule_for(degree)
