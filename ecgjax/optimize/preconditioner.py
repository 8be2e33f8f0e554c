"""Whitening of the variables. Their sensitivities differ by many orders of magnitude, so this decides convergence."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from ..core.arrays import Array, Columns, Scalar, Values
from ..device.backends import CHUNK
from ..device.programs import program, zeros
from ..kinds.functions import Functions
from ..kinds.layout import Layout, Span
from ..matrices.rows import moved_rows, padding
from .complements import Complements, of_differences
from .objective import Objective, Point

# Both were chosen by trial.
DIFFERENCE = 2e-3  # the step in a variable, from which its derivatives are taken
_FLOOR = 0.03  # the least curvature, over the median one

SLOPES, HESSIAN = 0, slice(1, None)  # the rows of a function's local model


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
    layout, span = objective.layout, point.problem.span
    variants = tuple(range(layout.variables + len(others)))
    pool = functools.reduce(Functions.join, others, functions)
    model = zeros((len(point.problem.rows), 1 + len(variants), len(variants)))
    for is_special in (False, True):
        places = range(span.general, span.size) if is_special else range(span.general)
        held = layout.held_variables if is_special else []  # they need no integrals
        own = tuple(variant for variant in variants if variant not in held)
        offsets, steps = _group(layout, own, functions.size)
        per_chunk = CHUNK // len(offsets)
        for first in range(0, len(places), per_chunk):
            chunk = places[first : first + per_chunk]
            members = np.add.outer(chunk, offsets).ravel()
            _, rows = moved_rows(layout, pool.take(members[padding(len(members), CHUNK)]), steps)
            own_span = Span(len(members), general=0 if is_special else len(members))
            found = of_differences(objective, point, rows, own_span, group=len(offsets))
            model = _entered(own, model, chunk.start, found, point.channels.vectors)
    return model


def _group(layout: Layout, variants: Sequence[int], size: int) -> tuple[list[int], Values]:
    """For a function and then each of its variants, the offset in the pool; and the steps of a chunk of such groups."""
    offsets = [0]
    steps = np.zeros((1 + len(variants), layout.variables))
    for row, variant in enumerate(variants, start=1):
        if variant < layout.variables:
            offsets.append(0)
            steps[row, variant] = DIFFERENCE
        else:
            offsets.append(size * (1 + variant - layout.variables))
    return offsets, steps[np.arange(CHUNK) % len(steps)]


@program(static=["variants"], donate=["model"])
def _entered(variants: tuple[int, ...], model: Array, start: int, found: Complements, vectors: Columns) -> Array:
    """The Hessian is 2c² ⟨δφ|H − E|δφ⟩, less what the other coefficients make up for."""
    group = 1 + len(variants)
    count = CHUNK // group
    places = start + jnp.arange(count)
    members = np.arange(count * group).reshape(count, group)[:, 1:]
    # The axes are (channels, functions, rows of the model, variants).
    c = vectors.at[places].get(mode="fill", fill_value=0).T[:, :, None, None]
    slopes = found.residuals[:, members[:, None]]
    stiffness = found.stiffness[:, members[:, :, None], members[:, None]]
    entries = 2 * jnp.concatenate([c * slopes, c * c * stiffness], axis=2).sum(axis=0)
    columns = np.array(variants)
    rows = np.append(SLOPES, columns + 1)
    blocks = jnp.zeros((count, *model.shape[1:])).at[:, rows[:, None], columns].set(entries)
    return model.at[places].set(jnp.where(jnp.isfinite(blocks), blocks, 0), mode="drop")


def whitened(layout: Layout, model: Array, size: int, scale: float) -> Whitening:
    count = layout.variables
    is_live = (jnp.arange(len(model)) < size)[:, None]
    hessians = model[:, HESSIAN][:, :count, :count] / DIFFERENCE**2
    axes, eigenvalues = lax.linalg.eigh(hessians, symmetrize_input=False)
    curvatures = jnp.where(is_live, jnp.abs(eigenvalues), jnp.inf)
    # The length of each global vector has no curvature, and neither have the n − 1 directions of one that is held.
    held_vectors = (is_live & (jnp.diagonal(hessians, axis1=1, axis2=2) == 0)).sum() / layout.n
    flat = size * layout.kind.vectors + held_vectors * (layout.n - 1)
    others = size * count - flat
    median = ranked(curvatures, flat + others / 2)
    unit = jnp.maximum(median, 1e-15 * scale)
    scaled_axes = axes / jnp.sqrt(curvatures / unit + _FLOOR)[:, None]
    return Whitening(scaled_axes @ axes.swapaxes(1, 2), unit)


whitening = program(static=["layout"])(whitened)


def ranked(values: Array, rank: Scalar) -> Array:
    """The positive value with `rank` others below it, to a few digits. A sort would take far longer to compile, so this
    bisects the logarithm between −256 and 256."""

    def halved(step: Array, logarithm: Array) -> Array:
        is_too_low = (values < jnp.exp(logarithm)).sum() < rank
        return logarithm + jnp.where(is_too_low, 128.0, -128.0) * 0.5**step

    return jnp.exp(lax.fori_loop(0, 18, halved, jnp.array(0.0)))
