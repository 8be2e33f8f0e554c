"""Moves in K for the functions that are already in the basis."""

import numpy as np

from ..core.array_api import namespace
from ..core.arrays import Values
from ..device.processes import fetch
from ..device.programs import program
from ..kinds.free import with_K
from ..kinds.functions import Functions
from ..kinds.layout import Layout
from ..matrices.rows import moved_rows, padded
from .objective import Objective, Point
from .preconditioner import DIFFERENCE, HESSIAN, SLOPES, local_model, whitened
from .ranges import within_range

# Both were chosen by trial.
_SOFTENING = 0.3  # the other functions' variables will give way too, so a move is softer than its own Hessian says
_STEPS_TO_ZERO = 7  # a step is one, or this part of K if that is more


def with_better_K(objective: Objective, functions: Functions, point: Point, highest_K: int) -> Functions:
    """Each K raised or lowered where that promises a gain, once the function's own variables have relaxed."""
    layout, L, size = objective.layout, objective.sector.L, functions.size
    step = np.maximum(1, functions.K // _STEPS_TO_ZERO)
    lower_K = np.maximum(functions.K - step, 0)
    higher_K = np.minimum(functions.K + step, np.maximum(highest_K, functions.K))
    options = [with_K(functions, L, K, L) for K in (lower_K, higher_K)]
    model = local_model(objective, functions, point, options)
    promised, relaxations = _relaxed(layout, model, size, objective.scale)
    changes = fetch(promised)[:size].T

    pool = functions
    chosen = np.arange(size)
    for option, relaxation, change, other_change in zip(options, relaxations, changes, changes[::-1]):
        relaxed, _ = moved_rows(layout, padded(option), relaxation)
        relaxed = fetch(relaxed).take(slice(size))
        gains_most = change < np.minimum(0, other_change)
        is_better = gains_most & (option.K != functions.K) & within_range(objective.sector.system, relaxed)
        chosen = np.where(is_better, pool.size + np.arange(size), chosen)
        pool = pool.join(relaxed)
    return pool.take(chosen)


@program(static=["layout"])
def _relaxed(layout: Layout, model: Values, size: int, scale: float) -> tuple[Values, list[Values]]:
    """The change of the objective by each function and option, and for each option the variables that go with it."""
    variables, options = slice(layout.variables), slice(layout.variables, None)
    slopes, hessians = model[:, SLOPES], model[:, HESSIAN]
    blocks, unit = whitened(layout, model, size, scale)
    coupling = hessians[:, variables, options] / DIFFERENCE
    relaxation = -blocks @ (blocks @ coupling) / unit
    slope = slopes[:, options] + (slopes[:, variables, None] / DIFFERENCE * relaxation).sum(axis=1)
    curvature = hessians[:, options, options].diagonal(axis1=1, axis2=2) + (coupling * relaxation).sum(axis=1)
    return slope + _SOFTENING / 2 * namespace(curvature).abs(curvature), list(relaxation.transpose(2, 0, 1))
