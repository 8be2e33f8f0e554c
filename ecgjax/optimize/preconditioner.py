"""Whitening of the variables. Their sensitivities differ by many orders of magnitude, so this decides convergence."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from ..core.arrays import Array, Columns, Scalar, Values
from ..device.backends import CHUNK
from ..device.programs import program, zeros
from ..integrals.pair import Layout
from ..matrices.functions import Functions, Span, moved_rows, padding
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
    free, variants = point.problem.span.free, range(layout.variables + len(others))
    model = zeros((len(point.problem.rows), 1 + len(variants), len(variants)))
    # A vector on the bond does not move, so its variants need no integrals.
    off_bond = range(layout.triangle, layout.triangle + layout.n)
    for first, end, own in ((0, free, tuple(variants)), (free, size, tuple(k for k in variants if k not in off_bond))):
        group = 1 + len(own)
        offsets = size * np.maximum(0, np.array([-1, *own]) + 1 - layout.variables)
        steps = DIFFERENCE * (np.array([-1, *own])[np.arange(CHUNK) % group, None] == np.arange(layout.variables))
        for start in range(first, end, CHUNK // group):
            members = (np.arange(start, min(end, start + CHUNK // group))[:, None] + offsets).ravel()
            _, rows = moved_rows(layout, pool.take(members[padding(len(members), CHUNK)]), steps)
            span = Span(len(members), len(members) if start < free else 0)
            model = _entered(
                own, model, start, complements(objective, point, rows, span, group), point.channels.vectors
            )
    return model


@program(static=["variants"], donate=["model"])
def _entered(variants: tuple[int, ...], model: Array, start: int, found: Complements, vectors: Columns) -> Array:
    """The Hessian is 2c² ⟨δφ|H − E|δφ⟩, less what the other coefficients make up for."""
    group, own = 1 + len(variants), np.array(variants)
    count = CHUNK // group
    places, members = start + jnp.arange(count), np.arange(count * group).reshape(count, -1)[:, 1:]
    c = vectors.at[places].get(mode="fill", fill_value=0).T[:, :, None, None]
    slopes, stiffness = found.residuals[:, members[:, None]], found.stiffness[:, members[:, :, None], members[:, None]]
    entries = 2 * jnp.concatenate([c * slopes, c * c * stiffness], axis=2).sum(axis=0)
    blocks = jnp.zeros((count, *model.shape[1:])).at[:, np.append(0, own + 1)[:, None], own].set(entries)
    return model.at[places].set(jnp.where(jnp.isfinite(blocks), blocks, 0), mode="drop")


def whitened(layout: Layout, model: Array, size: int, scale: float) -> Whitening:
    count, live = layout.variables, jnp.arange(len(model)) < size
    hessians = model[:, 1 : count + 1, :count] / DIFFERENCE**2
    axes, eigenvalues = lax.linalg.eigh(hessians, symmetrize_input=False)
    eigenvalues = jnp.where(live[:, None], jnp.abs(eigenvalues), jnp.inf)
    # The median leaves out the zeros: one for the length of each global vector, and more for one that is on the bond.
    held = (live[:, None] & (jnp.diagonal(hessians, axis1=1, axis2=2) == 0)).sum() * (1 - 1 / layout.n)
    unit = jnp.maximum(ranked(eigenvalues, (size * (count + layout.vectors) + held) / 2), 1e-15 * scale)
    return Whitening(axes / jnp.sqrt(eigenvalues / unit + _FLOOR)[:, None] @ axes.swapaxes(1, 2), unit)


whitening = program(static=["layout"])(whitened)


def ranked(values: Array, rank: Scalar) -> Array:
    """The positive value with `rank` others below it, to a few digits. A sort would take far longer to compile."""

    def halve(k: Array, exponent: Array) -> Array:
        return exponent + jnp.where((values < jnp.exp(exponent)).sum() < rank, 128.0, -128.0) * 0.5**k

    return jnp.exp(lax.fori_loop(0, 18, halve, jnp.array(0.0)))
