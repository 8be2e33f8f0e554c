"""The Coulomb integral of two functions whose first global vectors both lie on the bond.

Then q² = p p′ at every y, and f shrinks as (1 − t y²)^N, with t = γ²/p and N = K + K′ + the power of q. With s = 1 − t,
bₖ = C(2k, k)/4ᵏ and P(s) = Σ bₖ sᵏ over k ≤ N,

    ∫₀¹ (1 − t y²)^N dy = P(s) / P(1),        ∫₀¹ y² (1 − t y²)^N dy = (P(s) + 2s P′(s)) / ((2N + 3) P(1)).

All terms are positive, and there are N of them where the quadrature has some N². A second global vector needs both.
"""

import math

import jax
import jax.numpy as jnp

from .algebra import Matrix, Scalar, Vector, reciprocal


def coulomb_factors(highest: int, N: Scalar, shared: Vector, own: Matrix) -> list[Scalar]:
    """Each distance's integral over the f of its first vectors, for N up to `highest`.

    `shared` and `own` are as for the quadrature.
    """
    b = [jnp.where(k <= N, math.comb(2 * k, k) / 4**k, 0.0) for k in range(highest + 1)]
    norm, inverse_p = 1 / _estrin(b, 1.0), reciprocal(shared[0])
    factors = []
    for gamma, _, *second_vector in own:
        s = 1 - gamma * gamma * inverse_p
        integral = _polynomial(b, s)
        if second_vector:
            with_y2 = _polynomial([(2 * k + 1) * b_k for k, b_k in enumerate(b)], s) * (1 / (2 * N + 3))
            integral = shared[3] * integral - second_vector[0] * with_y2
        factors.append(norm * integral)
    return factors


def _estrin(coefficients: Vector, x: Scalar) -> Scalar:
    """Σ coefficientsₖ xᵏ, summed in pairs. In Horner's rule each step would wait for the one before."""
    terms = list(coefficients)
    while len(terms) > 1:
        unpaired = terms[-1:] if len(terms) % 2 else []
        terms = [even + odd * x for even, odd in zip(terms[::2], terms[1::2])] + unpaired
        x = x * x
    return terms[0]


_polynomial = jax.custom_jvp(_estrin)


@_polynomial.defjvp
def _polynomial_jvp(primals: tuple[Vector, Scalar], tangents: tuple[Vector, Scalar]) -> tuple[Scalar, Scalar]:
    coefficients, s = primals
    slope = _estrin([k * coefficient for k, coefficient in enumerate(coefficients)][1:] or [0.0], s)
    return _estrin(coefficients, s), slope * tangents[1]
