"""Whitening of the variables. Their sensitivities differ by many orders of magnitude, so this decides convergence."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.array_api import for_loop, namespace, small_product, with_entries
from ..core.arrays import Columns, Reals, Scalar, Values
from ..device.backends import CHUNK
from ..device.programs import program, zeros
from ..kinds.functions import Functions
from ..kinds.layout import Layout, Span
from ..matrices.rows import moved_rows, padded, padding
from .complements import Complements, of_differences
from .objective import Objective, Point

# Both were chosen by trial.
DIFFERENCE = 2e-3  # the step in a variable, from which its derivatives are taken
_FLOOR = 0.03  # the least curvature, over the median one

SLOPES, HESSIAN = 0, slice(1, None)  # the rows of a function's local model


class Whitening(NamedTuple):
    """With x = blocks · y for each function, the objective over `unit` has a Hessian in y of about 1."""

    blocks: Values  # (capacity, variables, variables), zero for the padding
    unit: Values

    def apply(self, y: Values) -> Values:
        return small_product(self.blocks, y.reshape(len(self.blocks), -1, 1))[:, :, 0]


def local_model(objective: Objective, functions: Functions, point: Point, others: Sequence[Functions] = ()) -> Values:
    """The objective to second order in changes of one function φ, with all coefficients following.

    Its variants are φ with each variable moved by DIFFERENCE, and then its counterpart in each of `others`. Turning φ
    into φ + Σ xₐ (variantₐ − φ) changes the objective by slopes·x + ½ x·hessian·x. The result has the shape
    (capacity, 1 + variants, variants), with the slopes in front of the Hessian's rows.
    """
    layout, span = objective.layout, point.problem.span
    variants = range(layout.variables + len(others))
    pool = functools.reduce(Functions.join, others, functions)
    model = zeros((len(point.problem.rows), 1 + len(variants), len(variants)))
    smallest_group = 1 + len(variants) - len(layout.held_variables)
    for is_special in (False, True):
        places = range(span.general, span.size) if is_special else range(span.general)
        held = layout.held_variables if is_special else []  # they need no integrals
        group = _group(layout, variants, held, functions.size)
        per_chunk = CHUNK // group.size
        for first in range(0, len(places), per_chunk):
            chunk = places[first : first + per_chunk]
            found = _complements(objective, point, pool, group, chunk, is_special)
            # The last function is entered several times alike, so that both kinds and all chunks have one shape.
            numbers = padding(len(chunk), CHUNK // smallest_group)
            trials = group.size * numbers[:, None] + group.members
            model = _entered(model, chunk.start + numbers, trials, found, point.channels.vectors)
    return model


class _Variants(NamedTuple):
    """The rows of one function in a chunk: the function itself, and then each of its variants that is not held."""

    offsets: list[int]  # of each row's function in the pool
    steps: Reals  # (rows, variables)
    members: list[int]  # the row of each variant; for a held one it is the first, whose difference from itself is zero

    @property
    def size(self) -> int:
        return len(self.offsets)


def _group(layout: Layout, variants: Sequence[int], held: Sequence[int], size: int) -> _Variants:
    own = [variant for variant in variants if variant not in held]
    offsets = [0]
    steps = np.zeros((1 + len(own), layout.variables))
    members = [0] * len(variants)
    for row, variant in enumerate(own, start=1):
        members[variant] = row
        if variant < layout.variables:
            offsets.append(0)
            steps[row, variant] = DIFFERENCE
        else:
            offsets.append(size * (1 + variant - layout.variables))
    return _Variants(offsets, steps, members)


def _complements(
    objective: Objective, point: Point, pool: Functions, group: _Variants, chunk: range, is_special: bool
) -> Complements:
    """Of the groups of the functions at the places `chunk`."""
    in_pool = np.add.outer(chunk, group.offsets).ravel()
    functions = padded(pool.take(in_pool))
    steps = group.steps[np.arange(functions.size) % group.size]
    _, rows = moved_rows(objective.layout, functions, steps)
    span = Span(len(in_pool), general=0 if is_special else len(in_pool))
    return of_differences(objective, point, rows, span, group.size)


@program(donate=["model"])
def _entered(model: Values, places: Values, trials: Values, found: Complements, vectors: Columns) -> Values:
    """The functions at `places` have the variants `trials` in `found`.

    The Hessian is 2c² ⟨δφ|H − E|δφ⟩, less what the other coefficients make up for.
    """
    xp = namespace(model)
    # The axes are (channels, functions, rows of the model, variants).
    c = vectors[places].T[:, :, None, None]
    slopes = found.residuals[:, trials[:, None]]
    stiffness = found.stiffness[:, trials[:, :, None], trials[:, None]]
    entries = 2 * xp.concatenate([c * slopes, c * c * stiffness], axis=2).sum(axis=0)
    return with_entries(model, places, xp.where(xp.isfinite(entries), entries, 0))


def whitened(layout: Layout, model: Values, size: int, scale: float) -> Whitening:
    xp = namespace(model)
    count = layout.variables
    is_live = (xp.arange(len(model)) < size)[:, None]
    hessians = model[:, HESSIAN][:, :count, :count] / DIFFERENCE**2
    eigenvalues, axes = xp.linalg.eigh(hessians)
    curvatures = xp.where(is_live, xp.abs(eigenvalues), xp.inf)
    # The length of each global vector has no curvature, and neither have the n − 1 directions of one that is held.
    held_vectors = (is_live & (xp.diagonal(hessians, axis1=1, axis2=2) == 0)).sum() / layout.n
    flat = size * layout.kind.vectors + held_vectors * (layout.n - 1)
    others = size * count - flat
    median = ranked(curvatures, flat + others / 2)
    unit = xp.maximum(median, 1e-15 * scale)
    scaled_axes = axes / xp.sqrt(curvatures / unit + _FLOOR)[:, None]
    return Whitening(scaled_axes @ axes.swapaxes(1, 2), unit)


whitening = program(static=["layout"])(whitened)


def ranked(values: Values, rank: Scalar) -> Values:
    """The positive value with `rank` others below it, to a few digits. A sort would take far longer to compile, so this
    bisects the logarithm between −256 and 256."""
    xp = namespace(values)

    def halved(step: Values | int, logarithm: Values) -> Values:
        is_too_low = (values < xp.exp(logarithm)).sum() < rank
        return logarithm + xp.where(is_too_low, 128.0, -128.0) * 0.5**step

    return xp.exp(for_loop(xp, 18, halved, xp.array(0.0)))
