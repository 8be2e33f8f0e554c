"""The factor that the global vector contributes to every integral:

    f = p^K p′^K′ q^power ₂F₁(−K, −K′; L + 3/2; z),        z = q² / p p′.

The power of q is L, or L − 1 where a second global vector carries one unit of it. All terms of the series are positive.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..core.arrays import Array, Reals, Scalar
from ..core.trees import traceable
from .algebra import horner, reciprocal


class Products(NamedTuple):
    """p = u·Cu, p′ = u′·Cu′ and q = u·Cu′."""

    p: Scalar
    p_ket: Scalar
    q: Scalar


class Partials(NamedTuple):
    """f and its derivatives."""

    value: Scalar
    by_p: Scalar
    by_p_ket: Scalar
    by_q: Scalar


class Orders(NamedTuple):
    """What fixes the length of the code. `terms` is a bound on min(K, K′), and `highest` one on max(K, K′)."""

    terms: int
    highest: int
    L: int
    power: int

    def ratio(self, K: Scalar, K_ket: Scalar, m: Scalar) -> Scalar:
        """Of the series' coefficient of z^(m+1) to that of z^m."""
        return (K - m) * (1 / ((m + 1) * (self.L + 1.5 + m))) * (K_ket - m)


@traceable
@dataclass(frozen=True)
class Polynomial:
    """f for one K and K′. `digits` are the binary ones of both, from the highest down."""

    orders: Orders = field(metadata={"static": True})
    K: Scalar
    K_ket: Scalar
    coefficients: list[Scalar]
    digits: list[tuple[Scalar, Scalar]]

    @classmethod
    def of(cls, orders: Orders, K: Scalar, K_ket: Scalar) -> Self:
        K, K_ket = lax.stop_gradient((K, K_ket))
        coefficients: list[Scalar] = [1.0]
        for m in range(orders.terms):
            coefficients.append(coefficients[-1] * orders.ratio(K, K_ket, m))
        digits = zip(binary_digits(K, orders.highest), binary_digits(K_ket, orders.highest))
        return cls(orders, K, K_ket, coefficients, list(digits))

    def without_shortcuts(self) -> "Polynomial":
        """A subclass may take z as fixed. This one does not, so JAX may differentiate `plain` in any direction."""
        return Polynomial(self.orders, self.K, self.K_ket, self.coefficients, self.digits)

    def plain(self, products: Products) -> Scalar:
        """f as it is defined."""
        p, p_ket, q = products
        angular = self._angular(q)
        if self.orders.highest == 0:
            return angular
        series, _ = self.hypergeometric(q * q / (p * p_ket))
        return series * self._radial(p, p_ket) * angular

    def partials(self, products: Products) -> Partials:
        """Nothing is divided by q, which can be 0."""
        p, p_ket, q = products
        power = self.orders.power
        angular = self._angular(q)
        angular_slope = power * q ** (power - 1) if power else 0.0
        if self.orders.highest == 0:
            return Partials(angular, 0.0, 0.0, angular_slope)

        inverse = reciprocal(p * p_ket)
        z_over_q = q * inverse
        z = self.argument(q, z_over_q)
        series, series_slope = self.hypergeometric(z)
        radial = self._radial(p, p_ket)
        f = series * radial * angular
        by_z = series_slope * radial * angular
        by_log_z = z * by_z
        by_p = (self.K * f - by_log_z) * (inverse * p_ket)
        by_p_ket = (self.K_ket * f - by_log_z) * (inverse * p)
        by_q = by_z * (z_over_q + z_over_q)
        if power:
            by_q = by_q + series * radial * angular_slope
        return Partials(f, by_p, by_p_ket, by_q)

    def __call__(self, products: Products) -> Scalar:
        """`plain`, but JAX takes its derivatives from `partials`, which is faster."""
        if self.orders.highest == 0:
            return self._angular(products.q)
        return _with_partials(self, products)

    def argument(self, q: Scalar, z_over_q: Scalar) -> Scalar:
        """z."""
        return q * z_over_q

    def hypergeometric(self, z: Scalar) -> tuple[Scalar, Scalar]:
        """₂F₁ and its derivative."""
        return horner(self.coefficients, z)

    def _angular(self, q: Scalar) -> Scalar:
        return q**self.orders.power if self.orders.power else 1.0

    def _radial(self, p: Scalar, p_ket: Scalar) -> Scalar:
        """p^K p′^K′ by squaring: far cheaper than exp and log, and as exact."""
        result: Scalar = 1.0
        for step, (digit, digit_ket) in enumerate(self.digits):
            factor = jnp.where(digit, p, 1.0)
            result = factor if step == 0 else result * result * factor
            result = jnp.where(digit_ket, result * p_ket, result)
        return result


def rolled_polynomial(orders: Orders, K: Scalar, K_ket: Scalar, products: Products) -> Scalar:
    """f once more, with its series as a loop, so that higher derivatives compile in little time."""
    K, K_ket = lax.stop_gradient((K, K_ket))
    p, p_ket, q = products
    z = q * q / (p * p_ket)

    def nested(inner: Array, m: Array) -> tuple[Array, None]:
        return 1 + orders.ratio(K, K_ket, m) * z * inner, None

    highest_first = jnp.arange(orders.terms - 1.0, -1, -1)
    series, _ = lax.scan(nested, jnp.ones_like(z), highest_first)
    return series * jnp.exp(K * jnp.log(p) + K_ket * jnp.log(p_ket)) * q**orders.power


@jax.custom_jvp
def _with_partials(f: Polynomial, products: Products) -> Scalar:
    return f.plain(products)


@_with_partials.defjvp
def _jvp(at: tuple[Polynomial, Products], along: tuple[Polynomial, Products]) -> tuple[Scalar, Scalar]:
    polynomial, products = at
    _, change = along
    f = polynomial.partials(products)
    return f.value, f.by_p * change.p + f.by_p_ket * change.p_ket + f.by_q * change.q


def binary_digits(number: Scalar, highest: int) -> list[Scalar]:
    """Of a whole number up to `highest`, from the highest digit down."""
    whole = jnp.asarray(number).astype(jnp.int64)
    return [(whole & 2**place) != 0 for place in reversed(range(highest.bit_length()))]


def self_overlaps(highest_K: int, L: int) -> Reals:
    """For each K, f of a function with itself at p = p′ = q = 1, by Gauss's sum."""
    c = L + 1.5
    overlaps = []
    for K in range(highest_K + 1):
        overlaps.append(math.prod((c + K + m) / (c + m) for m in range(K)))
    return np.array(overlaps, float)
