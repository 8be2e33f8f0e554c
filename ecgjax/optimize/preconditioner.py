"""Whitening of the variables. Their sensitivities differ by many orders of magnitude, so this decides convergence."""

from typing import NamedTuple

import numpy as np

from ..matrices.functions import Functions, rows
from .complement import complements
from .objective import Objective, Point
from .parameters import displaced, parameter_count
import os
_DIFFERENCE = 2e-3
_FLOOR = float(os.environ.get("FLOOR", 0.3))
_ELEMENTS_AT_ONCE = 2**21


class Whitening(NamedTuple):
    """With x = blocks · y for each function, the objective over `unit` has about the unit matrix as its Hessian in y."""

    blocks: np.ndarray
    unit: float

    def apply(self, y: np.ndarray) -> np.ndarray:
        return np.einsum("fab,fb->fa", self.blocks, y.reshape(self.blocks.shape[:2]))


def whitening(objective: Objective, functions: Functions, point: Point) -> Whitening:
    hessians = np.nan_to_num(_hessian_blocks(objective, functions, point), nan=0.0, posinf=0.0, neginf=0.0)
    eigenvalues, axes = np.linalg.eigh(hessians)
    # The length of a global vector has no effect, so each block has a zero for it.
    eigenvalues = np.abs(eigenvalues)
    unit = max(float(np.median(np.sort(eigenvalues)[:, objective.layout.vectors :])), 1e-15 * objective.scale)
    return Whitening(axes / np.sqrt(eigenvalues / unit + _FLOOR)[:, None] @ axes.swapaxes(1, 2), unit)


def _hessian_blocks(objective: Objective, functions: Functions, point: Point) -> np.ndarray:
    """2c² ⟨∂φ|H − E|∂φ⟩ of each function, less what the other coefficients make up for. ∂ is a finite difference."""
    layout, size, count = objective.layout, functions.size, parameter_count(objective.layout)
    spectrum, squares = objective.spectrum(point), np.asarray(point.vectors) ** 2
    steps = np.tile(_DIFFERENCE * np.eye(count), (size, 1))
    moved = rows(layout, displaced(layout, functions.take(np.arange(size).repeat(count)), steps)).reshape(size, count, -1)
    S, T, V = objective.assembler.groups(np.concatenate([point.rows[:, None], moved], axis=1))
    within = [(M[:, 1:, 1:] - M[:, 1:, :1] - M[:, :1, 1:] + M[:, :1, :1]) / _DIFFERENCE**2 for M in (S, T + V)]
    blocks = []
    chunk = max(1, _ELEMENTS_AT_ONCE // (count * size))
    for part in (slice(start, start + chunk) for start in range(0, size, chunk)):
        S, T, V = objective.assembler.block(moved[part].reshape(-1, layout.width), point.rows)
        s, h = (
            (M.reshape(-1, count, size) - base[part, None]) / _DIFFERENCE for M, base in ((S, point.S), (T + V, point.H))
        )
        found = complements(objective, spectrum, point.shifts, (s, h), (within[0][part], within[1][part]))
        blocks.append(sum(2 * squares[part, k, None, None] * left.stiffness for k, left in enumerate(found)))
    return np.concatenate(blocks)
