"""Whitening of the variables. Their sensitivities differ by many orders of magnitude, so this decides convergence."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from ..core.arrays import Array, Columns, Scalar, Values
from ..device.backends import CHUNK, program, zeros
from ..integrals.pair import Layout
from ..matrices.functions import Functions, moved_rows, padding
from .complements import Complements, complements
from .objective import Objective, Point

DIFFERENCE = 2e-3
_FLOOR = 0.03


class Whitening(NamedTuple):
    """With x = blocks · y for each function, the objective over `unit` has a Hessian in y of about 1."""

    blocks: Array  # (capacity, variables, variables), zero for the padding
    unit: Array

    def apply(self, y: Values) -> Array:
        return (self.blocks * y.reshape(self.blocks.shape[:2])[:, None]).sum(axis=2)


def local_model(objective: Objective, functions: Functions, point: Point, others: Sequence[Functions] = ()) -> Array:
    """The objective to second order in changes of one function φ, with all coefficients following.

    Its variants are φ with each variable moved by DIFFERENCE, and then its counterpart in each of `others`. Turning φ
    into φ + Σ xₐ (variantₐ − φ) changes the objective by slopes·x + ½ x·hessian·x. The result has the shape
    (capacity, 1 + variants, variants), with the slopes in front of the Hessian's rows.
    """
    layout, size, pool = objective.layout, functions.size, functions
    for other in others:
        pool = pool.join(other)
    offsets = size * np.maximum(0, np.arange(1 + layout.variables + len(others)) - layout.variables)
    group = len(offsets)
    steps = DIFFERENCE * np.eye(group, layout.variables, k=-1)[np.arange(CHUNK) % group]
    model = zeros((len(point.problem.rows), group, group - 1))
    for start in range(0, size, CHUNK // group):
        members = (np.arange(start, min(size, start + CHUNK // group))[:, None] + offsets).ravel()
        _, rows = moved_rows(layout, pool.take(members[padding(len(members), CHUNK)]), steps)
        model = _entered(model, start, complements(objective, point, rows, len(members), group), point.channels.vectors)
    return model


@program(donate=["model"])
def _entered(model: Array, start: int, found: Complements, vectors: Columns) -> Array:
    """The Hessian is 2c² ⟨δφ|H − E|δφ⟩, less what the other coefficients make up for."""
    count = CHUNK // model.shape[1]
    places, members = start + jnp.arange(count), np.arange(count * model.shape[1]).reshape(count, -1)[:, 1:]
    c = vectors.at[places].get(mode="fill", fill_value=0).T[:, :, None, None]
    slopes, stiffness = found.residuals[:, members[:, None]], found.stiffness[:, members[:, :, None], members[:, None]]
    entries = 2 * jnp.concatenate([c * slopes, c * c * stiffness], axis=2).sum(axis=0)
    return model.at[places].set(jnp.where(jnp.isfinite(entries), entries, 0), mode="drop")


def whitened(layout: Layout, model: Array, size: int, scale: float) -> Whitening:
    count, live = layout.variables, jnp.arange(len(model)) < size
    axes, eigenvalues = lax.linalg.eigh(model[:, 1 : count + 1, :count] / DIFFERENCE**2, symmetrize_input=False)
    eigenvalues = jnp.where(live[:, None], jnp.abs(eigenvalues), jnp.inf)
    # The length of a global vector has no effect, so each block has a zero for it, which the median leaves out.
    unit = jnp.maximum(ranked(eigenvalues, size * (count + layout.vectors) / 2), 1e-15 * scale)
    return Whitening(axes / jnp.sqrt(eigenvalues / unit + _FLOOR)[:, None] @ axes.swapaxes(1, 2), unit)


whitening = program(static=["layout"])(whitened)


def ranked(values: Array, rank: Scalar) -> Array:
    """The positive value with `rank` others below it, to a few digits. A sort would take far longer to compile."""

    def halve(k: Array, exponent: Array) -> Array:
        return exponent + jnp.where((values < jnp.exp(exponent)).sum() < rank, 128.0, -128.0) * 0.5**k

    return jnp.exp(lax.fori_loop(0, 18, halve, jnp.array(0.0)))
