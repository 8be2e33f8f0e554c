"""The eigenproblem H c = E S c inside the optimiser, on padded matrices.

A padding function has zeros in S and a 1 on the diagonal of H, so its energy is infinite. All work is on H − σS. With σ
below the spectrum, a ridge on the diagonal of H keeps that positive definite even where S is not.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax import lax
from jax.scipy.linalg import cho_solve, solve_triangular

from ..core.arrays import Array, Columns, Count, Scalar, Square, Values
from ..device.backends import backend
from ..device.programs import program

FAULTS = (None, "not_finite", "failed_factorisation", "annihilated", "lost_root")


class NumericalFault(ArithmeticError):
    """A trial basis that cannot be evaluated. The message is one of FAULTS."""


class Spectrum(NamedTuple):
    """Vectors V by rising energy, with Vᵀ(H − σS)V = 1 and VᵀSV = diag(mu), where mu = 1 / (E − σ)."""

    sigma: Scalar
    mu: Values
    V: Values
    fault: Values

    def gaps(self, energy: Scalar) -> Values:
        """The diagonal of Vᵀ(H − energy·S)V."""
        return 1 - (energy - self.sigma) * self.mu


class Channels(NamedTuple):
    """The vectors that an objective is stationary in. It changes by Σ cᵀ(dH − shift·dS)c over the columns c.

    `factors` are those of dS, dT and dV. `summary` is all that the host reads: the value, which includes the ridge, the
    place in FAULTS, and the energy of each root without the ridge.
    """

    vectors: Columns
    factors: Array
    summary: Array

    @property
    def shifts(self) -> Array:
        return -self.factors[0]


def channels(vectors: Columns, shifts: Array, value: Array, fault: Array, energies: Array) -> Channels:
    fault = jnp.where((fault == 0) & ~jnp.isfinite(value), FAULTS.index("not_finite"), fault)
    ones = jnp.ones_like(shifts)
    return Channels(vectors, jnp.stack([-shifts, ones, ones]), jnp.concatenate([value[None], fault[None], energies]))


def shifted(matrices: Array, ridge: Values, shift: Scalar) -> Square:
    """H − shift·S, from S, T and V."""
    S, T, V = matrices
    return T + V - shift * S + jnp.where(jnp.eye(len(S), dtype=bool), ridge, 0)


@program()
def spectrum(matrices: Array, ridge: Values, sigma: Scalar) -> Spectrum:
    matrix = shifted(matrices, ridge, sigma)
    factor = lax.linalg.cholesky(matrix.T, symmetrize_input=False)
    reduced = lax.linalg.triangular_solve(factor, matrices[0], left_side=True, lower=True)
    reduced = lax.linalg.triangular_solve(factor, reduced, lower=True, transpose_a=True)
    fault = jnp.where(jnp.isfinite(reduced.sum()), 0, FAULTS.index("failed_factorisation"))
    fault = jnp.where(jnp.isfinite(matrix.sum()), fault, FAULTS.index("not_finite"))
    axes, minus_mu = lax.linalg.eigh(jnp.where(fault, 0, -reduced), symmetrize_input=False)  # LAPACK must see no NaN
    return Spectrum(sigma, -minus_mu, solve_triangular(factor, axes, trans="T", lower=True), fault)


def lowest(matrices: Array, ridge: Values, sigma: float, size: int, count: int) -> Spectrum:
    """The first `count` roots of `spectrum`, or more. On a CPU, LAPACK finds a few at a third of the cost of all."""
    if backend().accelerator or backend().local_device.platform != "cpu" or count > size // 4:
        return spectrum(matrices, ridge, sigma)
    S, T, V = np.asarray(matrices)[:, :size, :size]
    matrix = T + V - sigma * S + np.diag(np.asarray(ridge)[:size])
    try:
        mu, vectors = scipy.linalg.eigh(S, matrix, subset_by_index=(size - count, size - 1))
    except (ValueError, scipy.linalg.LinAlgError):
        return spectrum(matrices, ridge, sigma)  # which names the fault
    return Spectrum(sigma, mu[::-1], np.pad(vectors[:, ::-1], ((0, len(ridge) - size), (0, 0))), np.array(0))


@program()
def levels(matrices: Array, ridge: Values, found: Spectrum, roots: Values, weights: Values) -> Channels:
    """The weighted sum of the energies of `roots`."""
    return _rayleigh(matrices, ridge, found.V[:, roots], found.fault, weights)


@program(static=["is_lowest"])
def followed(is_lowest: bool, matrices: Array, ridge: Values, start: Columns, shift: Scalar, root: Count) -> Channels:
    """One root near `shift`, by inverse iteration from the first column of `start`, or a fault if it is not found.

    The lowest root is certain, as a Cholesky factor exists only below the spectrum. For another the sign of the
    determinant tells whether the number of roots below the shift is odd or even, and so notices a root that passes.
    """
    solve, odd = factorisation(shifted(matrices, ridge, shift), is_lowest)
    S = matrices[0]

    def iterate(state: tuple[Array, Columns, Columns, Array]) -> tuple[Array, Columns, Columns, Array]:
        count, vector, pushed, _ = state
        following = solve(pushed)
        following_pushed = S @ following
        scale = jnp.sign(jnp.sum(following * pushed)) / jnp.sqrt(jnp.abs(jnp.sum(following * following_pushed)))
        change = jnp.abs(scale * following - vector).max() / jnp.abs(vector).max()
        return count + 1, scale * following, scale * following_pushed, change

    first = (jnp.array(0), start[:, :1], S @ start[:, :1], jnp.array(1.0))
    _, vector, _, change = lax.while_loop(lambda state: (state[0] < 20) & (state[3] > 1e-8), iterate, first)
    found = _rayleigh(matrices, ridge, vector, jnp.array(0))
    right = (change <= 1e-8) & ((root + (found.shifts[0] < shift)) % 2 == odd)
    return found._replace(summary=found.summary.at[1].max(jnp.where(right, 0, FAULTS.index("lost_root"))))


def factorisation(matrix: Square, definite: bool) -> tuple[Callable[[Array], Array], Count]:
    """A function that solves with the symmetric `matrix`, and whether it has an odd number of negative eigenvalues."""
    matrix = matrix.T  # LAPACK reads by columns, so this spares a copy
    if definite:
        factor = lax.linalg.cholesky(matrix, symmetrize_input=False)
        return lambda source: cho_solve((factor, True), source), 0
    lu, pivots, order = lax.linalg.lu(matrix)

    def solve(source: Array) -> Array:
        return solve_triangular(lu, solve_triangular(lu, source[order], lower=True, unit_diagonal=True))

    return solve, ((pivots != jnp.arange(len(lu))).sum() + (jnp.diag(lu) < 0).sum()) % 2


def _rayleigh(
    matrices: Array, ridge: Values, vectors: Values, fault: Values, weights: Values | float = 1.0
) -> Channels:
    pushed = (matrices.reshape(-1, len(vectors)) @ vectors).reshape(3, *vectors.shape)
    norms, kinetic, potential = (pushed * vectors).sum(axis=1)
    energies = (kinetic + potential) / norms
    ridged = energies + (ridge[:, None] * vectors**2).sum(axis=0) / norms
    fault = jnp.where((fault == 0) & (norms <= 0).any(), FAULTS.index("annihilated"), fault)
    return channels(jnp.divide(vectors, jnp.sqrt(norms / weights)), ridged, (ridged * weights).sum(), fault, energies)
