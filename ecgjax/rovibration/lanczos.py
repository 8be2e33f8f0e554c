"""A few hundred functions that hold all bound levels, out of all products of a spline and a factor.

With H − σS = L Lᵀ, the operator L⁻¹ S L⁻ᵀ has the eigenvalues 1/(E − σ), so block Lanczos finds the lowest roots first.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from ..core.arrays import Array, Values
from ..device.processes import fetch
from ..device.programs import program, zeros
from ..matrices.eigensolver import NumericalFault
from ..runs.run import Run
from . import banded


class Factorised(NamedTuple):
    """The bands of S and of L."""

    overlap: Array
    factor: Array


class RitzVectors(NamedTuple):
    """Between them H − σS, with its guard, is the unit matrix, and S is diagonal."""

    vectors: Array
    overlaps: Array


def factorised_problem(overlap: Array, shifted: Array, guard: Values) -> Factorised:
    """`shifted` is the band of H − σS, and is overwritten. `guard` has the shape (splines, factors)."""
    factor, last_pivot = _factor(shifted, guard)
    if not np.isfinite(fetch(last_pivot)):
        raise NumericalFault("failed_factorisation")
    return Factorised(overlap, factor)


def lowest_vectors(problem: Factorised, sources: Array, rounds: int, most: int | None, run: Run) -> RitzVectors:
    """From the span of (H − σS)⁻¹ `sources` and of its images in each round: all, or the `most` that lie lowest."""
    splines, size, width = sources.shape
    if width > splines * size:  # a few factors leave no room for more
        return lowest_vectors(problem, sources[:, :, : splines * size], rounds, most, run)
    rounds = min(rounds, splines * size // width)
    space = _Space(zeros((rounds * width, splines * size)), zeros((rounds * width, rounds * width)))
    block = _first_block(problem, sources)
    for number in range(rounds):
        run.poll()
        space, block = _with_block(problem, space, block, number * width)
        block.block_until_ready()
    return _ritz_vectors(min(most or len(space.rows), len(space.rows)), problem, space)


@program()
def band_times(band: Array, vectors: Values) -> Array:
    return banded.product(band, jnp.asarray(vectors))


class _Space(NamedTuple):
    """Orthonormal rows, which are zero until they are filled, and the lower triangle of the operator among them."""

    rows: Array
    operator: Array


@program(donate=["shifted"])
def _factor(shifted: Array, guard: Values) -> tuple[Array, Array]:
    diagonal = jnp.arange(guard.shape[1])
    factor = banded.cholesky(shifted.at[:, 0, diagonal, diagonal].add(guard))
    return factor, factor[-1, 0, -1, -1]


@program()
def _first_block(problem: Factorised, sources: Array) -> Array:
    return banded.forward(problem.factor, sources)


@program(donate=["space"])
def _with_block(problem: Factorised, space: _Space, block: Array, first: int) -> tuple[_Space, Array]:
    """The space with the new part of `block`, and the image of that part, which is the next block."""
    columns = block.reshape(-1, block.shape[2])
    for _ in range(2):  # once would leave the rounding of what is taken out
        columns, _ = jnp.linalg.qr(columns - space.rows.T @ (space.rows @ columns))
    rows = lax.dynamic_update_slice_in_dim(space.rows, columns.T, first, axis=0)
    vectors = banded.backward(problem.factor, columns.reshape(block.shape))
    image = banded.forward(problem.factor, banded.product(problem.overlap, vectors))
    elements = rows @ image.reshape(columns.shape)
    return _Space(rows, lax.dynamic_update_slice_in_dim(space.operator, elements.T, first, axis=0)), image


@program(static=["count"])
def _ritz_vectors(count: int, problem: Factorised, space: _Space) -> RitzVectors:
    splines, _, size, _ = problem.factor.shape
    axes, minus_overlaps = lax.linalg.eigh(-space.operator, lower=True, symmetrize_input=False)
    columns = (axes[:, :count].T @ space.rows).T
    return RitzVectors(banded.backward(problem.factor, columns.reshape(splines, size, count)), -minus_overlaps[:count])
