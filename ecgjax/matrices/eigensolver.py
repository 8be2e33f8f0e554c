"""The roots of H c = E S c in a basis that may be nearly dependent.

S need not be positive definite in floating point, so the solver factorises H − σS, with a floor σ below every level:

    S c = μ (H − σS) c,        μ = 1 / (E − σ).

A guard on the diagonal of H, a multiple of each function's rounding error, keeps that matrix positive definite, and
keeps rounding from pulling an energy below the true one. All functions take S, T and V as one array.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax import lax
from jax.scipy.linalg import solve_triangular

from ..core.array_api import namespace, while_loop, with_diagonal_added
from ..core.arrays import Array, Reals, Scalar, Values

FAULTS = (None, "not_finite", "failed_factorisation", "annihilated", "lost_root")

# The guard, in rounding errors. It can be smaller once the functions that rounding leaves unresolved are dropped.
SAFETY_WITH_ALL_FUNCTIONS = 8
_LEAST_MU = 1e-16  # of the largest; a root below it is rounding
_RISE, _MOST_RISES = 4, 20  # of a guard that is not enough


class NumericalFault(ArithmeticError):
    """A trial basis that cannot be evaluated. The message is one of FAULTS."""


class Spectrum(NamedTuple):
    """`vectors` V by rising energy, with Vᵀ(H − σS)V = 1 and VᵀSV = diag(mu). `fault` is a place in FAULTS."""

    sigma: Scalar
    mu: Values
    vectors: Values
    fault: Values

    def resolved_roots(self) -> tuple[Reals, Reals]:
        """The energies and the S-normalised vectors of all that are more than rounding."""
        mu = np.asarray(self.mu)
        is_resolved = mu > _LEAST_MU * mu[0]
        vectors = np.asarray(self.vectors)[:, is_resolved] / np.sqrt(mu[is_resolved])
        return float(self.sigma) + 1 / mu[is_resolved], vectors

    def gaps(self, energy: Scalar | Values) -> Values:
        """The diagonal of Vᵀ(H − energy·S)V."""
        return 1 - (energy - self.sigma) * self.mu


def shifted(matrices: Values, guard: Values, shift: Scalar) -> Values:
    """H − shift·S, with the guard."""
    S, T, V = matrices
    return with_diagonal_added(T + V, guard) - shift * S


def sufficient_guard(matrices: Values, guard: Values, floor: Scalar) -> Values:
    """`guard`, raised until H − floor·S is positive definite. If that never happens, `spectrum` reports a fault."""

    def is_too_small(rises: Values | int) -> Values | bool:
        matrix = shifted(matrices, guard * _RISE**rises, floor)
        return _fails_to_factorise(matrix) & (rises < _MOST_RISES)

    rises = while_loop(namespace(matrices), is_too_small, lambda rises: rises + 1, 0)
    return guard * _RISE**rises


def spectrum(matrices: Values, guard: Values, floor: Scalar, count: int | None = None) -> Spectrum:
    """The lowest `count` roots or more, by default all.

    NumPy's arrays go to LAPACK, which finds a few roots at a third of the cost of all. JAX's stay on their device.
    """
    matrix = shifted(matrices, guard, floor)
    if isinstance(matrices, np.ndarray):
        return _on_host(matrices[0], np.asarray(matrix), floor, count or len(matrix))
    return _on_device(matrices[0], jnp.asarray(matrix), floor)


def _on_host(S: Reals, matrix: Reals, floor: Scalar, count: int) -> Spectrum:
    size = len(S)
    fault: str | None = "not_finite"
    mu, V = np.zeros(count), np.zeros((size, count))
    if np.isfinite(matrix).all():
        largest = (size - count, size - 1) if count < size else None
        try:
            mu, V = scipy.linalg.eigh(S, matrix, subset_by_index=largest, check_finite=False)
            fault = None
        except scipy.linalg.LinAlgError:
            fault = "failed_factorisation"
    by_rising_energy = np.asfortranarray(V[:, ::-1])  # BLAS takes no reversed view
    return Spectrum(floor, mu[::-1], by_rising_energy, np.array(FAULTS.index(fault)))


def _on_device(S: Array, matrix: Array, floor: Scalar) -> Spectrum:
    factor = lax.linalg.cholesky(matrix.T, symmetrize_input=False)  # LAPACK reads by columns, so .T spares a copy
    half_reduced = lax.linalg.triangular_solve(factor, S, left_side=True, lower=True)
    reduced = lax.linalg.triangular_solve(factor, half_reduced, lower=True, transpose_a=True)
    fault = jnp.where(jnp.isfinite(reduced.sum()), 0, FAULTS.index("failed_factorisation"))
    fault = jnp.where(jnp.isfinite(matrix.sum()), fault, FAULTS.index("not_finite"))
    axes, minus_mu = lax.linalg.eigh(jnp.where(fault, 0, -reduced), symmetrize_input=False)  # LAPACK must see no NaN
    return Spectrum(floor, -minus_mu, solve_triangular(factor, axes, trans="T", lower=True), fault)


def _fails_to_factorise(matrix: Values) -> Values | bool:
    if isinstance(matrix, np.ndarray):
        _, status = scipy.linalg.lapack.dpotrf(matrix, lower=True)
        return bool(status)
    return jnp.isnan(lax.linalg.cholesky(matrix.T, symmetrize_input=False)[-1, -1])
