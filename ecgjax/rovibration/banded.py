"""Linear algebra with symmetric block-banded matrices, on the device.

A matrix has a row of blocks for each spline, and a block has a row for each factor. `band[n, d]` is the block
(n + d, n), so a band has the shape (splines, ORDER, factors, factors). Vectors have the shape
(splines, factors, count). These functions are traced inside programs.
"""

import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import solve_triangular

from ..core.arrays import Array


def cholesky(band: Array) -> Array:
    """The band of L, with L Lᵀ the matrix. It holds NaN if that is not positive definite."""
    splines, order, size, _ = band.shape

    def with_one_more(n: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        band, taken = state  # `taken` is what the earlier columns take from the next ones
        column = band[n].reshape(-1, size) - _padded(taken[:, :size], rows=size)
        diagonal = lax.linalg.cholesky(column[:size], symmetrize_input=False)
        below = solve_triangular(diagonal, column[size:].T, lower=True).T
        taken = _padded(taken[size:, size:], rows=size, columns=size) + below @ below.T
        return band.at[n].set(jnp.concatenate([diagonal, below]).reshape(order, size, size)), taken

    nothing = jnp.zeros(((order - 1) * size, (order - 1) * size))
    band, _ = lax.fori_loop(0, splines, with_one_more, (band, nothing))
    return band


def forward(factor: Array, vectors: Array) -> Array:
    """L⁻¹ times the vectors."""
    size = vectors.shape[1]

    def step(taken: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        column, given = row
        found = solve_triangular(column[0], given - taken[:size], lower=True)
        return _padded(taken[size:], rows=size) + _below(column) @ found, found

    _, solved = lax.scan(step, _empty_window(factor, vectors), (factor, vectors))
    return solved


def backward(factor: Array, vectors: Array) -> Array:
    """L⁻ᵀ times the vectors."""
    size = vectors.shape[1]

    def step(later: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        column, given = row
        found = solve_triangular(column[0], given - _below(column).T @ later, lower=True, trans="T")
        return jnp.concatenate([found, later[:-size]]), found

    _, solved = lax.scan(step, _empty_window(factor, vectors), (factor, vectors), reverse=True)
    return solved


def product(band: Array, vectors: Array) -> Array:
    """The matrix times the vectors."""
    splines, order, size, _ = band.shape
    extended = jnp.pad(vectors, ((0, order - 1), (0, 0), (0, 0)))

    def step(from_earlier: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        column, n = row
        window = lax.dynamic_slice_in_dim(extended, n, order).reshape(order * size, -1)
        found = from_earlier[:size] + column.reshape(-1, size).T @ window
        return _padded(from_earlier[size:], rows=size) + _below(column) @ window[:size], found

    _, found = lax.scan(step, _empty_window(band, vectors), (band, jnp.arange(splines)))
    return found


def _below(column: Array) -> Array:
    """The blocks under the diagonal, as one matrix."""
    return column[1:].reshape(-1, column.shape[-1])


def _empty_window(band: Array, vectors: Array) -> Array:
    _, order, size, _ = band.shape
    return jnp.zeros(((order - 1) * size, vectors.shape[2]))


def _padded(matrix: Array, rows: int, columns: int = 0) -> Array:
    return jnp.pad(matrix, ((0, rows), (0, columns)))
