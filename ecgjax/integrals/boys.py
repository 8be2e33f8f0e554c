"""Boys's functions Fₘ(T) = ∫₀¹ y^2m exp(−T y²) dy, which give Coulomb's integral between displaced Gaussians.

F₀(x²) is √π erf(x) / 2x. That form has a branch at zero and would keep a CPU's loop scalar, so a polynomial stands
for it.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ..core.arrays import Reals, Scalar
from .algebra import estrin, inverse_root

# With these, F₀ is right to 3e-15 of itself, F₁ to 3e-14 and F₂, which only gradients need, to 1e-12.
_FAR = 38.0  # from this T on, the integral may run to infinity
_SHIFT = 18.0
_DEGREE = 25

# Below _FAR, Fₘ / r^(2m+1) is a polynomial in r = 1/√(T + _SHIFT), which lies between these.
_LEAST_R = 1 / math.sqrt(_FAR + _SHIFT)
_MOST_R = 1 / math.sqrt(_SHIFT)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def boys(m: int, T: Scalar) -> Scalar:
    is_far = T > _FAR
    r = inverse_root(jnp.where(is_far, T, T + _SHIFT))
    from_minus_one_to_one = (2 * r - (_LEAST_R + _MOST_R)) * (1 / (_MOST_R - _LEAST_R))
    near = estrin(_coefficients(m), from_minus_one_to_one)
    far = math.gamma(m + 0.5) / 2
    return jnp.where(is_far, far, near) * r ** (2 * m + 1)


@boys.defjvp
def _boys_jvp(m: int, at: tuple[Scalar], along: tuple[Scalar]) -> tuple[Scalar, Scalar]:
    """dFₘ/dT = −Fₘ₊₁."""
    (T,) = at
    (dT,) = along
    return boys(m, T), -boys(m + 1, T) * dT


@functools.cache
def _coefficients(m: int) -> list[float]:
    """By least squares on many points, which averages out their rounding."""
    points = np.polynomial.chebyshev.chebpts1(100 * _DEGREE)
    r = _LEAST_R + (_MOST_R - _LEAST_R) * (points + 1) / 2
    values = _by_series(m, 1 / r**2 - _SHIFT) / r ** (2 * m + 1)
    fit = Chebyshev.fit(points, values, _DEGREE, domain=[-1, 1])
    return [float(coefficient) for coefficient in fit.convert(kind=Polynomial).coef]


def _by_series(m: int, T: Reals) -> Reals:
    """exp(−T) Σ (2T)ᵏ / ((2m + 1)(2m + 3) ⋯ (2m + 2k + 1)), whose terms are all positive."""
    term = np.full_like(T, 1 / (2 * m + 1))
    total = term
    for k in range(1, 4 * round(_FAR)):
        term = term * 2 * T / (2 * m + 2 * k + 1)
        total = total + term
    return np.exp(-T) * total
