"""What is left of trial functions once the basis has absorbed all it can. Scoring and preconditioning both need it."""

from typing import Any, NamedTuple

import numpy as np

from ..matrices.pencil import Spectrum
from .objective import Objective, Point


class Complement(NamedTuple):
    """H − shift·S and S among the remainders of each group of trial functions."""

    stiffness: Any
    overlap: Any


def complements(
    objective: Objective, spectrum: Spectrum, point: Point, cross: tuple[Any, Any], within: tuple[Any, Any]
) -> list[Complement]:
    """One per channel. S and H come as `cross`, (groups, members, basis), and `within`, (groups, members, members)."""
    xp, size = objective.xp, len(spectrum.mu)
    s, h = ((part.reshape(-1, size) @ spectrum.V).reshape(part.shape) for part in cross)
    result = []
    for channel, shift in enumerate(point.shifts):
        own, gaps, coupling = objective.held(point, channel), spectrum.gaps(shift), h - shift * s
        # The objective's own roots are projected out. All others mix in to second order.
        x = xp.where(own, s, coupling) / xp.where(own, spectrum.mu, gaps)
        result.append(
            Complement(
                _remainder(within[1] - shift * within[0], x, coupling, gaps), _remainder(within[0], x, s, spectrum.mu)
            )
        )
    return result


def _remainder(within: Any, x: Any, cross: Any, diagonal: Any) -> np.ndarray:
    half = np.asarray(x @ (cross - x * (diagonal / 2)).swapaxes(1, 2))
    return np.asarray(within) - half - half.swapaxes(1, 2)
