"""Moves in K for the functions that are already in the basis."""

import numpy as np

from ..matrices.functions import Functions, rows
from .local_model import DIFFERENCE, local_model, nudged
from .objective import Objective, Point
from .parameters import displaced, parameter_count
from .preconditioner import whitening_of
from .proposals import with_power, within_range

# The other functions' variables will give way too, so a move is softer than one function's Hessian says.
_SOFTENING = 0.3


def with_better_K(objective: Objective, functions: Functions, point: Point, highest_K: int) -> Functions:
    """Each K raised or lowered by one where that promises a gain, once the function's own variables have relaxed."""
    layout, L, count = objective.layout, objective.sector.L, parameter_count(objective.layout)
    ceiling = np.maximum(highest_K, functions.K)
    options = [with_power(functions, L, np.clip(functions.K + change, 0, ceiling), L) for change in (-1, 1)]
    variants = np.concatenate([nudged(objective, functions), *(rows(layout, f)[:, None] for f in options)], axis=1)
    slopes, hessians = local_model(objective, point, variants)
    whitening = whitening_of(objective, hessians[:, :count, :count] / DIFFERENCE**2)
    coupling = hessians[:, :count, count:] / DIFFERENCE
    relaxation = -whitening.blocks @ whitening.blocks @ coupling / whitening.unit
    stiffness = np.abs(np.einsum("faa->fa", hessians[:, count:, count:]) + (coupling * relaxation).sum(axis=1))
    slope = slopes[:, count:] + np.einsum("fa,fas->fs", slopes[:, :count] / DIFFERENCE, relaxation)
    change = slope + _SOFTENING * stiffness / 2
    result = Functions(*(part.copy() for part in functions))
    for side, option in enumerate(options):
        moved = displaced(layout, option, relaxation[:, :, side])
        chosen = (change[:, side] < np.minimum(0, change[:, 1 - side])) & (option.K != functions.K)
        chosen &= within_range(objective.sector.system, moved)
        for mine, theirs in zip(result, moved):
            mine[chosen] = theirs[chosen]
    return result._replace(xi=result.xi / np.linalg.norm(result.xi, axis=2, keepdims=True))
