"""Solving with a symmetric matrix, by LAPACK on the host or by JAX on a device. A failure shows as NaN or infinity."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import cho_solve, solve_triangular
from scipy.linalg import lapack

from ..core.array_api import namespace
from ..core.arrays import Array, Reals, Values


class Factorisation(NamedTuple):
    solve: Callable[[Values], Values]
    is_odd: Values | int  # whether the number of negative eigenvalues is odd


def factorisation(matrix: Values, definite: bool) -> Factorisation:
    """NumPy's `matrix` is overwritten."""
    matrix = matrix.T  # LAPACK reads by columns, so this spares a copy
    if isinstance(matrix, np.ndarray):
        return _cholesky_on_host(matrix) if definite else _lu_on_host(matrix)
    return _cholesky_on_device(matrix) if definite else _lu_on_device(matrix)


def _cholesky_on_host(matrix: Reals) -> Factorisation:
    factor, has_failed = lapack.dpotrf(matrix, lower=True, clean=False, overwrite_a=True)

    def solve(source: Values) -> Reals:
        solution, _ = lapack.dpotrs(factor, source, lower=True)
        return np.full_like(solution, np.nan) if has_failed else solution

    return Factorisation(solve, is_odd=0)


def _lu_on_host(matrix: Reals) -> Factorisation:
    lu, pivots, _ = lapack.dgetrf(matrix, overwrite_a=True)

    def solve(source: Values) -> Reals:
        solution, _ = lapack.dgetrs(lu, pivots, source)
        return solution

    return Factorisation(solve, _is_odd(lu, pivots))


def _cholesky_on_device(matrix: Array) -> Factorisation:
    factor = lax.linalg.cholesky(matrix, symmetrize_input=False)
    return Factorisation(lambda source: cho_solve((factor, True), source), is_odd=0)


def _lu_on_device(matrix: Array) -> Factorisation:
    lu, pivots, order = lax.linalg.lu(matrix)

    def solve(source: Values) -> Array:
        forward = solve_triangular(lu, jnp.asarray(source)[order], lower=True, unit_diagonal=True)
        return solve_triangular(lu, forward)

    return Factorisation(solve, _is_odd(lu, pivots))


def _is_odd(lu: Values, pivots: Values) -> Values:
    """By the sign of the determinant."""
    swaps = (pivots != namespace(lu).arange(len(lu))).sum()
    negative_pivots = (lu.diagonal() < 0).sum()
    return (swaps + negative_pivots) % 2
