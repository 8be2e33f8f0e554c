"""Any function of one distance |wᵀx|, through the distribution of that distance in a pair of functions.

With c = wᵀCw and σ = 1 / (1 + tc), the element of exp(−t·r²/2) is g σ^(3/2) f, and f is a polynomial Σ aₖ σᵏ. Each
σ^(k+3/2) is the transform of a gamma density in r²/2c, so the distribution is their mixture with weights g·aₖ.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np

from ..core.arrays import Values
from . import polynomial
from .algebra import Scalar, Vector, apply, dot
from .pair import Layout, area, pair, products
from .quadrature import Quadrature

_log_gamma = np.vectorize(math.lgamma, otypes=[float])  # scipy.special would add a tenth to every start


def mixture(layout: Layout, w: Vector, bra: Vector, ket: Vector) -> tuple[Scalar, jax.Array]:
    """c and the weights. They come from values of f on the unit circle, where nothing is large enough to cancel."""
    both = pair(layout, layout, bra, ket)
    c = dot(w, apply(both.C, w))
    if not layout.vectors:
        return c, jnp.stack([both.g])
    count = (2 * layout.highest_K + layout.L + 1) | 1  # odd, so that no node is σ = −1, where p can vanish
    angles = 2 * np.pi * np.arange(count // 2 + 1) / count
    s = (1 - np.exp(1j * angles)) / c
    (p, p_ket, q), gamma, gamma_ket = products(both), dot(w, both.a[0]), dot(w, both.b[0])
    orders = Quadrature.of(layout, layout).orders()
    terms = polynomial.series(orders, both.bra.K, both.ket.K)
    f = polynomial.plain_value(orders, terms, p - s * gamma**2, p_ket - s * gamma_ket**2, q - s * gamma * gamma_ket)
    if layout.vectors == 2:
        determinant, slope = area(both)
        f = f * (determinant - s * slope([[dot(w, a) * dot(w, b) for b in both.b] for a in both.a]))
    phases = np.outer(angles, np.arange(count))
    doubled = np.where(angles > 0, 2, 1)[:, None] / count  # the lower half of the circle mirrors the upper
    weights = f.real @ (doubled * np.cos(phases)) + f.imag @ (doubled * np.sin(phases))
    return c, jnp.where(np.arange(count) <= both.bra.K + both.ket.K + layout.L, both.g * weights, 0)


def moments(c: Scalar, weights: jax.Array, powers: tuple[int, ...]) -> jax.Array:
    """The elements of rⁿ for each n of `powers`, then those of δ³(r) and of Araki and Sucher's P(1/r³)."""
    shape = np.arange(len(weights))[:, None] + 1.5
    means = weights @ np.exp(_log_gamma(shape + np.array(powers) / 2) - _log_gamma(shape))
    length = jnp.sqrt(2 * c)
    scaled = [mean * length**n for mean, n in zip(means, powers)]
    contact = weights[0] / (np.pi**1.5 * length**3)
    cubes = weights[1:] @ np.exp(_log_gamma(shape[1:, 0] - 1.5) - _log_gamma(shape[1:, 0])) / length**3
    return jnp.stack([*scaled, contact, cubes + 4 * np.pi * contact * (jnp.log(length) + np.euler_gamma / 2)])


def density(c: Scalar, weights: jax.Array, r: Values) -> jax.Array:
    """The element of δ³(wᵀx − r), averaged over the directions of r."""
    x = jnp.minimum(r * r / (2 * c), 700)
    total = weights[-1]
    for k in reversed(range(len(weights) - 1)):
        total = total * (x * (1 / (k + 1.5))) + weights[k]
    return jnp.where(x < 700, total * jnp.exp(-x), 0) / (2 * np.pi * c * jnp.sqrt(2 * np.pi * c))
