"""The Coulomb integral of two functions whose first global vectors both lie on the bond.

Then q² = p p′ at every y, and f shrinks as (1 − t y²)^N, with t = γ²/p and N = K + K′ + the power of q. With s = 1 − t,
bₖ = C(2k, k)/4ᵏ and P(s) = Σ bₖ sᵏ over k ≤ N,

    ∫₀¹ (1 − t y²)^N dy = P(s) / P(1),        ∫₀¹ y² (1 − t y²)^N dy = (P(s) + 2s P′(s)) / ((2N + 3) P(1)).

All terms are positive, and there are N of them where the quadrature has some N². A second global vector needs both of
these means. Their derivatives by t follow from an integration by parts.
"""

import math

import jax.numpy as jnp

from .algebra import Matrix, Scalar, Vector, power, reciprocal

_TINY = 1e-10  # below this t, a derivative is its limit, since its formula divides a difference by t


def shrinkages(shared: Vector, own: Matrix) -> list[Scalar]:
    """t for each distance. `shared` and `own` are as for the quadrature."""
    inverse_p = reciprocal(shared[0])
    return [gamma * gamma * inverse_p for gamma, *_ in own]


def means(highest: int, N: Scalar, shrinkages: Vector, vectors: int) -> list[list[Scalar]]:
    """For each t, the first integral and with two `vectors` the second. N is at most `highest`."""
    b = [jnp.where(k <= N, math.comb(2 * k, k) / 4**k, 0.0) for k in range(highest + 1)]
    norm = 1 / _estrin(b, 1.0)
    series = [(b, norm)]
    if vectors == 2:
        series.append(([(2 * k + 1) * b_k for k, b_k in enumerate(b)], norm / (2 * N + 3)))
    return [[factor * _estrin(coefficients, 1 - t) for coefficients, factor in series] for t in shrinkages]


def slopes(highest: int, N: Scalar, t: Scalar, means: Vector) -> list[Scalar]:
    """The derivatives of one distance's `means` by t."""
    at_end, half_inverse = power(1 - t, N, highest), 0.5 / t
    return [
        jnp.where(t < _TINY, N * (-1 / (2 * m + 3)), (at_end - (2 * m + 1) * mean) * half_inverse)
        for m, mean in enumerate(means)
    ]


def factor(shared: Vector, own: Vector, means: Vector) -> Scalar:
    """A distance's integral, over the f of the first vectors."""
    return means[0] if len(means) == 1 else shared[3] * means[0] - own[2] * means[1]


def _estrin(coefficients: Vector, x: Scalar) -> Scalar:
    """Σ coefficientsₖ xᵏ, summed in pairs. In Horner's rule each step would wait for the one before."""
    terms = list(coefficients)
    while len(terms) > 1:
        unpaired = terms[-1:] if len(terms) % 2 else []
        terms = [even + odd * x for even, odd in zip(terms[::2], terms[1::2])] + unpaired
        x = x * x
    return terms[0]
