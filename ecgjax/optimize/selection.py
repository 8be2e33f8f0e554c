"""Which trial functions to add and which of the basis to remove, judged without a new eigenproblem."""

import numpy as np

from ..matrices.functions import Functions, rows
from ..matrices.pencil import on_host
from .complement import Complement, complements
from .objective import Objective, Point


def best_first(objective: Objective, trials: Functions) -> Functions:
    """The trial function that does best alone."""
    table = rows(objective.layout, trials)
    S, T, V = np.asarray(objective.assembler.groups(table[:, None]))[:, :, 0, 0]
    energies = (T + V + objective.ridge(trials)) / S
    return trials.take([np.argmin(np.where(np.isfinite(energies) & (S > 1e-8), energies, np.inf))])


def best_additions(objective: Objective, point: Point, trials: Functions, count: int) -> Functions:
    """Up to `count` trial functions, each the best given those before it."""
    table, ridge, spectrum = rows(objective.layout, trials), objective.ridge(trials), objective.spectrum(point)
    S, T, V = objective.assembler.block(table, point.rows)
    s, h = S, T + V
    residuals = (
        np.asarray(h @ point.vectors) - np.asarray(s @ point.vectors) * point.shifts + objective.sources(table)
    ).T
    S, T, V = objective.assembler.groups(table[:, None])
    alone = complements(objective, spectrum, point, (s[:, None], h[:, None]), (S, T + V + ridge[:, None, None]))
    gains = _gains(point.levels, residuals, *(np.array(part)[:, :, 0, 0] for part in zip(*alone)))
    overlaps, finite = np.asarray(S)[:, 0, 0], np.isfinite(gains)
    objective.faults["not_finite"] += int((~finite).sum())
    objective.faults["annihilated"] += int((overlaps < 1e-10).sum())
    usable = np.flatnonzero(finite & (overlaps >= 1e-10))
    short = np.sort(usable[np.argsort(-gains[usable], kind="stable")[: 1 if count == 1 else 8 * count]])
    if len(short) < 2:
        return trials.take(short)
    S, T, V = objective.assembler.symmetric(table[short])
    within = S[None], (T + V + np.diag(ridge[short]))[None]
    together = complements(objective, spectrum, point, (s[short][None], h[short][None]), within)
    return trials.take(short[_greedy(point.levels, residuals[:, short], together, count)])


def _gains(levels: int, residuals: np.ndarray, stiffness: np.ndarray, overlap: np.ndarray) -> np.ndarray:
    """r²/stiffness. For a level that holds while it is small; the root of the 2 × 2 problem keeps it finite."""
    driven = (residuals[levels:] ** 2 / np.abs(stiffness[levels:])).sum(axis=0)
    residuals, stiffness, overlap = residuals[:levels], stiffness[:levels], np.maximum(overlap[:levels], 1e-12)
    root = np.sqrt(stiffness**2 + 4 * residuals**2 * overlap)
    gains = np.where(stiffness > 0, 2 * residuals**2 / (root + stiffness), (root - stiffness) / (2 * overlap))
    return gains.sum(axis=0) + driven


def _greedy(levels: int, residuals: np.ndarray, together: list[Complement], count: int) -> list[int]:
    stiffness, overlap = (np.array(part)[:, 0] for part in zip(*together))
    norms = np.einsum("kaa->ka", overlap)
    chosen: list[int] = []
    while len(chosen) < min(count, residuals.shape[1]):
        gains = np.nan_to_num(_gains(levels, residuals, np.einsum("kaa->ka", stiffness), norms), nan=-1.0)
        gains[chosen] = -np.inf
        chosen.append(best := int(np.argmax(gains)))
        pivots = stiffness[:, best, best]
        if not (pivots > 0).all():  # too large a change for second order
            break
        ratios = stiffness[:, best] / pivots[:, None]
        residuals = residuals - ratios * residuals[:, best, None]
        stiffness = stiffness - ratios[:, :, None] * stiffness[:, best, None, :]
    return chosen


def without_weakest(objective: Objective, functions: Functions, point: Point, size: int) -> Functions:
    """`size` of the functions, after removing one by one the cheapest. Function i costs cᵢ² / Rᵢᵢ, R the resolvent."""
    spectrum, resolvents = on_host(objective.spectrum(point)), []
    for channel, shift in enumerate(point.shifts):
        free = ~objective.held(point, channel)
        resolvents.append(spectrum.V[:, free] / np.abs(spectrum.gaps(shift)[free]) @ spectrum.V[:, free].T)
    vectors = np.array(point.vectors).T
    removed: list[int] = []
    for _ in range(functions.size - size):
        losses = np.nan_to_num(sum(c**2 / np.abs(np.diag(R)) for c, R in zip(vectors, resolvents)), nan=0.0)
        losses[removed] = np.inf
        removed.append(i := int(np.argmin(losses)))
        for c, R in zip(vectors, resolvents):
            ratios = R[i] / R[i, i]
            c -= ratios * c[i]
            R -= np.outer(ratios, R[i])
    return functions.take(np.setdiff1d(np.arange(functions.size), removed))
