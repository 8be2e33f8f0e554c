"""The Coulomb integral of two functions whose first global vectors both lie on the bond.

Then q² = p p′ at every y, and f shrinks as (1 − t y²)^N, with t = γ²/p and N = K + K′ + the power of q. With s = 1 − t,
bₖ = C(2k, k)/4ᵏ and P(s) = Σ bₖ sᵏ over k ≤ N,

    ∫₀¹ (1 − t y²)^N dy = P(s) / P(1),        ∫₀¹ y² (1 − t y²)^N dy = (P(s) + 2s P′(s)) / ((2N + 3) P(1)).

All terms are positive, and there are N of them where the quadrature has some N². A second global vector needs both.
"""

import math

import jax
import jax.numpy as jnp

from .algebra import Matrix, Scalar, Vector, horner, reciprocal


def coulomb_factors(highest: int, N: Scalar, shared: Vector, own: Matrix) -> list[Scalar]:
    """Each distance's integral over the f of its first vectors, for N up to `highest`.

    `shared` and `own` are as for the quadrature.
    """
    b = [jnp.where(k <= N, math.comb(2 * k, k) / 4**k, 0.0) for k in range(highest + 1)]
    norm, inverse_p = 1 / sum(b), reciprocal(shared[0])
    factors = []
    for gamma, _, *second_vector in own:
        s = 1 - gamma * gamma * inverse_p
        integral = _polynomial(b, s)
        if second_vector:
            with_y2 = _polynomial([(2 * k + 1) * b_k for k, b_k in enumerate(b)], s) * (1 / (2 * N + 3))
            integral = shared[3] * integral - second_vector[0] * with_y2
        factors.append(norm * integral)
    return factors


@jax.custom_jvp
def _polynomial(coefficients: Vector, s: Scalar) -> Scalar:
    return horner(coefficients, s)[0]


@_polynomial.defjvp
def _polynomial_jvp(primals: tuple[Vector, Scalar], tangents: tuple[Vector, Scalar]) -> tuple[Scalar, Scalar]:
    value, slope = horner(*primals)
    return value, slope * tangents[1]
