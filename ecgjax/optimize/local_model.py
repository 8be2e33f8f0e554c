"""The objective to second order in small changes of one function, with all coefficients following."""

from typing import NamedTuple

import numpy as np

from ..matrices.functions import Functions, rows
from .complement import complements
from .objective import Objective, Point
from .parameters import displaced, parameter_count

DIFFERENCE = 2e-3


class LocalModel(NamedTuple):
    """Turning φ into φ + Σ xₐ (variantₐ − φ) changes the objective by slopes·x + ½ x·hessians·x, for each function."""

    slopes: np.ndarray
    hessians: np.ndarray


def nudged(objective: Objective, functions: Functions) -> np.ndarray:
    """Rows of each function with one variable after the other moved by DIFFERENCE: (size, variables, width)."""
    layout, size, count = objective.layout, functions.size, parameter_count(objective.layout)
    steps = np.tile(DIFFERENCE * np.eye(count), (size, 1))
    moved = displaced(layout, functions.take(np.arange(size).repeat(count)), steps)
    return rows(layout, moved).reshape(size, count, -1)


def local_model(objective: Objective, point: Point, variants: np.ndarray) -> LocalModel:
    """The Hessian is 2c² ⟨δφ|H − E|δφ⟩, less what the other coefficients make up for."""
    size, count, width = variants.shape
    spectrum, c = objective.spectrum(point), np.asarray(point.vectors)
    members = np.concatenate([point.rows[:, None], variants], axis=1)
    S, T, V = objective.assembler.groups(members)
    within = [M[:, 1:, 1:] - M[:, 1:, :1] - M[:, :1, 1:] + M[:, :1, :1] for M in (S, T + V)]
    where = objective.assembler.backend
    chunk = max(1, 2 * where.panel // (count + 1))

    def model(start: int) -> tuple[np.ndarray, np.ndarray]:
        part = slice(start, start + chunk)
        table = members[part].reshape(-1, width)
        S, T, V = objective.assembler.block(table, point.rows)
        s, h = (M[:, 1:] - M[:, :1] for M in (S.reshape(-1, count + 1, size), (T + V).reshape(-1, count + 1, size)))
        found = complements(objective, spectrum, point, (s, h), (within[0][part], within[1][part]))
        hessians = sum(2 * c[part, k, None, None] ** 2 * left.stiffness for k, left in enumerate(found))
        residuals = np.asarray(h @ point.vectors) - np.asarray(s @ point.vectors) * point.shifts
        sources = objective.sources(table).reshape(len(s), count + 1, -1)
        return 2 * ((residuals + sources[:, 1:] - sources[:, :1]) * c[part, None]).sum(axis=2), np.asarray(hessians)

    parts = zip(*where.map(model, range(0, size, chunk)))
    return LocalModel(*(np.nan_to_num(np.concatenate(part), nan=0.0, posinf=0.0, neginf=0.0) for part in parts))
