"""Functions whose first global vector lies on the bond between two heavy nuclei, which is the last coordinate.

Between two of them q² = p p′, so z = 1. That holds at every y, and f shrinks as (1 − t y²)^N, with t = γ²/p and
N = K + K′ + the power of q. With s = 1 − t, bₖ = C(2k, k)/4ᵏ and P(s) = Σ bₖ sᵏ over k ≤ N, the two means are

    ∫₀¹ (1 − t y²)^N dy = P(s) / P(1),        ∫₀¹ y² (1 − t y²)^N dy = (P(s) + 2s P′(s)) / ((2N + 3) P(1)).

All terms are positive, and there are N of them where the quadrature has some N².
"""

import functools
import math
from collections.abc import Sequence
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from ..core.arrays import Reals, Scalar, Values
from ..core.trees import traceable
from ..integrals.algebra import Vector, estrin, reciprocal, sum_of
from ..integrals.distance import Distance
from ..integrals.pair import Pair
from ..integrals.polynomial import Orders, Polynomial, binary_digits
from ..integrals.quadrature import Bounds
from ..system.symmetry import Sector
from .free import Free
from .functions import Functions, factorised

# A rotating molecule needs its light particles to share in the rotation. For this Π admixture, these shares of a basis
# stay off the bond. They were chosen by trial on H₂.
FREE_SHARE = 1 / 14  # one tile in a hundred functions and their surplus
FREE_SHARE_FOR_M1 = 1 / 9  # such a line comes from the Π admixture alone
FREE_SHARE_OF_A_RESPONSE = 0.5  # a field across the bond reaches only functions that are off it

# The range of the angle by which `sheared` turns a vector, chosen by trial.
_LEAST_SHEAR, _MOST_SHEAR = 0.03, 0.5
_TILT = 0.01  # enough to take a vector off the bond, and too little to change its function
_TINY = 1e-10  # below this t, a derivative is its limit, since its formula divides a difference by t

Means = list[list[Scalar]]  # for each distance, and each power of y²


class OnBond(Free):
    """A special case of `Free` with cheaper integrals. A basis holds both, and its functions on the bond stay there."""

    saving: ClassVar[float] = 10  # what a function off the bond costs, in functions on it

    def members(self, functions: Functions) -> Values:
        return functions.on_bond

    def held_variables(self, n: int) -> range:
        """The places, among the entries of all global vectors, of those that do not move."""
        return range(n)

    def read(self, stored: list[Vector], n: int) -> list[Vector]:
        """The other entries are constant zeros, which cost nothing."""
        first, *others = stored
        return [Vector([0.0] * (n - 1) + [first[-1]]), *others]

    def polynomial(self, orders: Orders, K: Scalar, K_ket: Scalar) -> Polynomial:
        return _Parallel.of(orders, K, K_ket)

    def has_short_means(self, bounds: Bounds) -> bool:
        return True

    def means(self, pair: Pair, distances: Sequence[Distance]) -> Means:
        highest_N = 2 * pair.bounds.highest_K + pair.bounds.power
        N = pair.bra.K + pair.ket.K + pair.bounds.power
        inverse_p = reciprocal(pair.products.p)
        all_t = [distance.gammas[0] * distance.gammas[0] * inverse_p for distance in distances]
        means = _means(highest_N, self.vectors, N, all_t)
        return [[pair.f.value * mean for mean in own] for own in means]


@traceable
class _Parallel(Polynomial):
    def argument(self, q: Scalar, z_over_q: Scalar) -> Scalar:
        return 1.0

    def hypergeometric(self, z: Scalar) -> tuple[Scalar, Scalar]:
        """At z = 1, where Gauss's sum gives the ratio of the derivative to the value."""
        total = sum_of(self.coefficients)
        return total, total * (self.K * self.K_ket / (self.orders.L + 0.5 + self.K + self.K_ket))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _means(highest_N: int, count: int, N: Scalar, all_t: list[Scalar]) -> Means:
    """The first `count` of the two integrals above, for each t."""
    b = [jnp.where(k <= N, math.comb(2 * k, k) / 4**k, 0.0) for k in range(highest_N + 1)]
    norm = 1 / estrin(b, 1.0)
    means = [[norm * estrin(b, 1 - t)] for t in all_t]
    if count == 2:
        second_b = [(2 * k + 1) * b_k for k, b_k in enumerate(b)]
        second_norm = norm / (2 * N + 3)
        for t, own in zip(all_t, means):
            own.append(second_norm * estrin(second_b, 1 - t))
    return means


@_means.defjvp
def _means_jvp(
    highest_N: int, count: int, at: tuple[Scalar, list[Scalar]], along: tuple[Scalar, list[Scalar]]
) -> tuple[Means, Means]:
    """By parts, the mean μ of y^2m has dμ/dt = ((1 − t)^N − (2m + 1) μ) / 2t."""
    N, all_t = at
    _, all_dt = along
    means = _means(highest_N, count, N, all_t)
    digits = binary_digits(N, highest_N)
    changes: Means = []
    for t, dt, own in zip(all_t, all_dt, means):
        at_end = _power(1 - t, digits)
        half_inverse = 0.5 / t
        slopes = [
            jnp.where(t < _TINY, N * (-1 / (2 * m + 3)), (at_end - (2 * m + 1) * mean) * half_inverse)
            for m, mean in enumerate(own)
        ]
        changes.append([slope * dt for slope in slopes])
    return means, changes


def _power(x: Scalar, digits: Sequence[Scalar]) -> Scalar:
    """x to the power that has these binary digits, by squaring."""
    result: Scalar = 1.0
    for digit in reversed(digits):
        result = jnp.where(digit, result * x, result)
        x = x * x
    return result


def has_pi_admixture(sector: Sector) -> bool:
    """Whether the first global vector carries any rotation. A second one takes one unit of L."""
    return (1 if sector.unnatural else 0) < sector.L


def tilted_off(functions: Functions, share: float, rng: np.random.Generator) -> Functions:
    """With about that share of the functions tilted off the bond, so that the optimiser can turn them."""
    chosen = functions.on_bond & (rng.random(functions.size) < share)
    xi = np.array(functions.xi)
    xi[chosen, 0] += _TILT * rng.normal(size=xi[chosen, 0].shape)
    return functions._replace(xi=xi).sorted()


def sheared(functions: Functions, exchanges: Reals, rng: np.random.Generator) -> Functions:
    """Functions in which the light particles share the rotation of a bond, as in the Π admixture of a Σ state.

    `exchanges` are the matrices T of the permutations.
    """
    # Averaged with its image under an exchange, a function keeps little but what the shear gives it.
    T = exchanges[rng.integers(len(exchanges), size=functions.size)]
    images = functions.vectors @ T
    signs = np.where((images * functions.vectors).sum(axis=2, keepdims=True) < 0, -1, 1)
    mean_A = (functions.A + T.swapaxes(1, 2) @ functions.A @ T) / 2
    G, xi, K = factorised(mean_A, functions.vectors + signs * images, functions.K)

    along = xi[:, 0]
    direction = rng.normal(size=along.shape)
    step = direction * np.exp(rng.uniform(np.log(_LEAST_SHEAR), np.log(_MOST_SHEAR), (len(K), 1)))
    step -= along * (along * step).sum(axis=1, keepdims=True)
    # A shear and not a plain turn of v, which would shift the light particles 2K times as much.
    root = G + (G @ step[:, :, None]) * along[:, None]
    return factorised(root @ root.swapaxes(1, 2), xi @ root.swapaxes(1, 2), K)
