"""Whitening of the variables. Their sensitivities differ by many orders of magnitude, so this decides convergence."""

from typing import NamedTuple

import numpy as np

from ..matrices.functions import Functions
from .local_model import DIFFERENCE, local_model, nudged
from .objective import Objective, Point

_FLOOR = 0.03


class Whitening(NamedTuple):
    """With x = blocks · y for each function, the objective over `unit` has a Hessian in y of about 1."""

    blocks: np.ndarray
    unit: float

    def apply(self, y: np.ndarray) -> np.ndarray:
        return np.einsum("fab,fb->fa", self.blocks, y.reshape(self.blocks.shape[:2]))


def whitening(objective: Objective, functions: Functions, point: Point) -> Whitening:
    return whitening_of(objective, local_model(objective, point, nudged(objective, functions)).hessians / DIFFERENCE**2)


def whitening_of(objective: Objective, hessians: np.ndarray) -> Whitening:
    eigenvalues, axes = np.linalg.eigh(hessians)
    eigenvalues = np.abs(eigenvalues)
    # The length of a global vector has no effect, so each block has a zero for it.
    unit = max(float(np.median(np.sort(eigenvalues)[:, objective.layout.vectors :])), 1e-15 * objective.scale)
    return Whitening(axes / np.sqrt(eigenvalues / unit + _FLOOR)[:, None] @ axes.swapaxes(1, 2), unit)
