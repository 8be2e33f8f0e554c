"""The factor that the global vector contributes to every integral.

f = p^K p′^K′ q^power ₂F₁(−K, −K′; L + 3/2; q² / (p p′)), with p = u·Cu, p′ = u′·Cu′ and q = u·Cu′.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..core.arrays import Array, Reals
from .algebra import Scalar, horner, reciprocal


class Orders(NamedTuple):
    """What fixes the straight-line code: bounds on min(K, K′) and max(K, K′), L, the power of q, and whether
    the two vectors are parallel, which makes z = q² / (p p′) one."""

    terms: int
    highest: int
    L: int
    power: int
    parallel: bool = False


class Series(NamedTuple):
    """What f needs of K and K′, computed once for all its arguments."""

    K: Scalar
    K_ket: Scalar
    coefficients: list[Scalar]
    bits: list[tuple[Scalar, Scalar]]


def series(orders: Orders, K: Scalar, K_ket: Scalar) -> Series:
    K, K_ket = lax.stop_gradient((K, K_ket))
    coefficients: list[Scalar] = [1.0]
    for m in range(orders.terms):
        coefficients.append(coefficients[-1] * _ratio(orders, K, K_ket, m))
    whole, whole_ket = (jnp.asarray(k).astype(jnp.int64) for k in (K, K_ket))
    places = [1 << bit for bit in reversed(range(orders.highest.bit_length()))]
    return Series(K, K_ket, coefficients, [(whole & place != 0, whole_ket & place != 0) for place in places])


def _ratio(orders: Orders, K: Scalar, K_ket: Scalar, m: Scalar) -> Scalar:
    """Of the coefficient of z^(m+1) to that of z^m."""
    return (K - m) * (1 / ((m + 1) * (orders.L + 1.5 + m))) * (K_ket - m)


def _powers(terms: Series, p: Scalar, p_ket: Scalar) -> Scalar:
    """p^K p′^K′ by squaring: far cheaper than exp and log, and as exact."""
    result: Scalar = 1.0
    for step, (bit, bit_ket) in enumerate(terms.bits):
        result = result * result * jnp.where(bit, p, 1.0) if step else jnp.where(bit, p, 1.0)
        result = jnp.where(bit_ket, result * p_ket, result)
    return result


def _hypergeometric(orders: Orders, terms: Series, z: Scalar) -> tuple[Scalar, Scalar]:
    """₂F₁ and its derivative."""
    if not orders.parallel:
        return horner(terms.coefficients, z)
    total = sum(terms.coefficients)
    return total, total * (terms.K * terms.K_ket / (orders.L + 0.5 + terms.K + terms.K_ket))


def plain_value(orders: Orders, terms: Series, p: Scalar, p_ket: Scalar, q: Scalar) -> Scalar:
    if orders.highest == 0:
        return q**orders.power
    z = 1.0 if orders.parallel else q * q / (p * p_ket)
    total, _ = _hypergeometric(orders, terms, z)
    return total * _powers(terms, p, p_ket) * q**orders.power


def rolled_value(orders: Orders, K: Scalar, K_ket: Scalar, p: Scalar, p_ket: Scalar, q: Scalar) -> Scalar:
    """f with its series as a loop. That is slower, but as short at any K, and so are JAX's derivatives of it."""
    (K, K_ket), z = lax.stop_gradient((K, K_ket)), q * q / (p * p_ket)

    def nested(inner: Array, m: Array) -> tuple[Array, None]:
        return 1 + _ratio(orders, K, K_ket, m) * z * inner, None

    total, _ = lax.scan(nested, jnp.ones_like(z), jnp.arange(orders.terms - 1.0, -1, -1))
    return total * jnp.exp(K * jnp.log(p) + K_ket * jnp.log(p_ket)) * q**orders.power


def partials(orders: Orders, terms: Series, p: Scalar, p_ket: Scalar, q: Scalar) -> tuple[Scalar, list[Scalar]]:
    """f and its derivatives by p, p′ and q, from one pass of Horner's rule. Nothing is divided by q, which can be 0."""
    angular = q**orders.power
    angular_slope = orders.power * q ** (orders.power - 1) if orders.power else 0.0
    if orders.highest == 0:
        return angular, [0.0, 0.0, angular_slope]
    inverse = reciprocal(p * p_ket)
    ratio = q * inverse
    z = 1.0 if orders.parallel else q * ratio
    total, slope = _hypergeometric(orders, terms, z)
    radial = _powers(terms, p, p_ket)
    f, by_z = total * radial * angular, slope * radial * angular
    by_q = by_z * (ratio + ratio)
    if orders.power:
        by_q = by_q + total * radial * angular_slope
    by_log_z = z * by_z
    return f, [(terms.K * f - by_log_z) * (inverse * p_ket), (terms.K_ket * f - by_log_z) * (inverse * p), by_q]


value = jax.custom_jvp(plain_value, nondiff_argnums=(0,))


@value.defjvp
def _value_jvp(
    orders: Orders, primals: tuple[Series, Scalar, Scalar, Scalar], tangents: tuple[Scalar, ...]
) -> tuple[Scalar, Scalar]:
    f, (by_p, by_p_ket, by_q) = partials(orders, *primals)
    return f, by_p * tangents[1] + by_p_ket * tangents[2] + by_q * tangents[3]


def self_overlaps(highest_K: int, L: int) -> Reals:
    """For each K, f of a function with itself at p = p′ = q = 1, by Gauss's sum."""
    c = L + 1.5
    return np.array([math.prod((c + K + m) / (c + m) for m in range(K)) for K in range(highest_K + 1)], float)
