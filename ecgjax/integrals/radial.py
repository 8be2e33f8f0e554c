"""Powers and the density of one distance r = |wᵀx|, through the distribution of that distance in a pair of functions.

With σ = 1 − y², the element of a Gaussian in r is g σ^(3/2) F, and F is a polynomial Σ aₖ σᵏ. Each σ^(k+3/2) is the
transform of a gamma density of the shape k + 3/2 in r²/2c, so the distribution is their mixture with weights g·aₖ.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ..core.arrays import Array, Reals, Scalar
from .algebra import Vector
from .distance import Distance
from .operator import WithArrays
from .pair import Pair

POWERS = (-2, -1, 0, 1, 2, 3, 4)
_UNDERFLOW = 700  # exp(−x) is all but zero beyond this

_log_gamma = np.vectorize(math.lgamma, otypes=[float])  # scipy.special would add a tenth to every start


class Powers(WithArrays):
    """rⁿ for each n of POWERS, then δ³(r), and then Araki and Sucher's P(1/r³)."""

    outputs = len(POWERS) + 2

    w: Vector

    def array(self, pair: Pair) -> Array:
        c, weights = _mixture(Distance(pair, self.w))
        length = jnp.sqrt(2 * c)
        shapes = np.arange(len(weights), dtype=np.float64) + 1.5
        powers = [weights @ _gamma_moments(shapes, n / 2) * length**n for n in POWERS]
        # Only the first gamma density reaches r = 0. This equals `distance.contact`, and here it comes for free.
        contact = weights[0] / (np.pi**1.5 * length**3)
        regular_cubes = weights[1:] @ _gamma_moments(shapes[1:], -1.5) / length**3
        singular_cubes = 4 * np.pi * contact * (jnp.log(length) + np.euler_gamma / 2)
        return jnp.stack([*powers, contact, regular_cubes + singular_cubes])


class Density(WithArrays):
    """δ³(wᵀx − r) at each of the `radii`, averaged over the directions of r."""

    outputs = 64

    w: Vector
    radii: Vector

    def array(self, pair: Pair) -> Array:
        c, weights = _mixture(Distance(pair, self.w))
        r = jnp.array(self.radii.entries)
        x = jnp.minimum(r * r / (2 * c), _UNDERFLOW)
        # Σ weights[k] xᵏ Γ(3/2) / Γ(k + 3/2), by Horner's rule.
        total = weights[-1]
        for k in reversed(range(len(weights) - 1)):
            total = total * (x * (1 / (k + 1.5))) + weights[k]
        width = 2 * np.pi * c
        return jnp.where(x < _UNDERFLOW, total * jnp.exp(-x), 0) / (width * jnp.sqrt(width))


class _Mixture(NamedTuple):
    c: Scalar
    weights: Array


def _mixture(distance: Distance) -> _Mixture:
    """The aₖ are the Fourier coefficients of F on the circle |σ| = 1, where nothing is large enough to cancel."""
    pair = distance.pair
    count = pair.bounds.degree + 1
    if count % 2 == 0:
        count += 1  # so that no node is σ = −1, where p can vanish
    # The lower half of the circle mirrors the upper.
    angles = 2 * np.pi * np.arange(count // 2 + 1) / count
    shares = np.where(angles > 0, 2, 1)[:, None] / count
    F = jnp.broadcast_to(distance.F(jnp.asarray(1 - np.exp(1j * angles))), angles.shape)
    phases = np.outer(angles, np.arange(count))
    coefficients = F.real @ (shares * np.cos(phases)) + F.imag @ (shares * np.sin(phases))
    degree = pair.bra.K + pair.ket.K + pair.bra.L
    return _Mixture(distance.c, jnp.where(np.arange(count) <= degree, pair.g * coefficients, 0))


def _gamma_moments(shapes: Reals, power: float) -> Reals:
    """The mean of x^power in the gamma density of each shape."""
    return np.exp(_log_gamma(shapes + power) - _log_gamma(shapes))
