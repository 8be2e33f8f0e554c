"""Moves in K for the functions that are already in the basis."""

import jax.numpy as jnp
import numpy as np

from ..core.arrays import Array
from ..device.processes import fetch
from ..device.programs import program
from ..integrals.pair import Layout
from ..matrices.functions import Functions, moved_rows
from .objective import Objective, Point
from .preconditioner import DIFFERENCE, local_model, whitened
from .proposals import with_power, within_range

# The other functions' variables will give way too, so a move is softer than one function's Hessian says.
_SOFTENING = 0.3


def with_better_K(objective: Objective, functions: Functions, point: Point, highest_K: int) -> Functions:
    """Each K raised or lowered where that promises a gain, once the function's own variables have relaxed.

    The step is one, or a seventh of K if that is more.
    """
    layout, L, size = objective.layout, objective.sector.L, functions.size
    ceiling = np.maximum(highest_K, functions.K)
    options = [
        with_power(
            functions,
            L,
            np.clip(
                functions.K + change * np.maximum(1, functions.K // 7),
                0,
                ceiling,
            ),
            L,
        )
        for change in (-1, 1)
    ]
    changes, relaxations = _relaxed(layout, local_model(objective, functions, point, options), size, objective.scale)
    change, pool, chosen = fetch(changes)[:size], functions, np.arange(size)
    for side, (option, relaxation) in enumerate(zip(options, relaxations)):
        moved = fetch(moved_rows(layout, option.padded(), relaxation)[0]).take(slice(size))
        better = (change[:, side] < np.minimum(0, change[:, 1 - side])) & (option.K != functions.K)
        better &= within_range(objective.sector.system, moved)
        pool, chosen = pool.join(moved), np.where(better, pool.size + np.arange(size), chosen)
    return pool.take(chosen)


@program(static=["layout"])
def _relaxed(layout: Layout, model: Array, size: int, scale: float) -> tuple[Array, list[Array]]:
    """The change of the objective by each function and option, and for each option the variables that go with it."""
    count, slopes, hessians = layout.variables, model[:, 0], model[:, 1:]
    blocks, unit = whitened(layout, model, size, scale)
    coupling = hessians[:, :count, count:] / DIFFERENCE
    relaxation = -blocks @ (blocks @ coupling) / unit
    own = jnp.diagonal(hessians[:, count:, count:], axis1=1, axis2=2)
    slope = slopes[:, count:] + (slopes[:, :count, None] / DIFFERENCE * relaxation).sum(axis=1)
    change = slope + _SOFTENING / 2 * jnp.abs(own + (coupling * relaxation).sum(axis=1))
    return change, [relaxation[:, :, 0], relaxation[:, :, 1]]
