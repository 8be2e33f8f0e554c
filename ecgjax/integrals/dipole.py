"""The electric dipole between L + 1 (bra) and L (ket), and between the two parities of one L."""

import math
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp

from . import polynomial
from .algebra import Scalar, Vector, apply, dot
from .operator import Operator
from .pair import pair, products
from .polynomial import Orders


@dataclass(frozen=True)
class Dipole(Operator):
    """The reduced element D in the length gauge, and (E_bra − E_ket)·D in the velocity gauge.

    The dipole about the centre of mass is dᵀx, and its rate of change is eᵀp. The constants are d, then e.
    """

    outputs: ClassVar[int] = 2

    def element(self, bra: Vector, ket: Vector, constants: Vector) -> list[Scalar]:
        both, L = pair(self.bra, self.ket, bra, ket), self.ket.L
        K, K_ket, arguments = both.bra.K, both.ket.K, products(both)
        constants = constants or bra[self.bra.variables : -2]
        d, e = constants[: self.ket.n], constants[self.ket.n :]
        # Each gauge is a linear form on C·u of the bra's vectors, and another on C·u′ of the ket's.
        on_bra = [d, apply(both.ket.A, e)]
        on_ket = [d, [-entry for entry in apply(both.bra.A, e)]]
        if self.bra.vectors == 2:
            (a, a_second), q, q_second = both.a, arguments[2], dot(both.bra.vectors[1], both.b[0])
            f = both.g * self._f(L, L - 1, K, K_ket, arguments)
            return [f * (q * dot(form, a_second) - q_second * dot(form, a)) for form in on_bra]
        first = both.g * math.sqrt(2 * L + 3) * self._f(L, L, K, K_ket, arguments)
        lowered = self._f(L + 1, L + 1, K, jnp.maximum(K_ket - 1, 0), arguments)
        second = both.g * (2 / math.sqrt(2 * L + 3)) * K_ket * lowered
        return [first * dot(x, both.a[0]) + second * dot(y, both.b[0]) for x, y in zip(on_bra, on_ket)]

    def _f(self, L: int, power: int, K: Scalar, K_ket: Scalar, arguments: Vector) -> Scalar:
        lower, higher = sorted((self.bra.highest_K, self.ket.highest_K))
        orders = Orders(lower, higher, L, power)
        return polynomial.value(orders, polynomial.series(orders, K, K_ket), *arguments)
