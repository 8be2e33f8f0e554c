"""The push on a level from those of other total spins.

Only the nearest level of each other spin counts, since the sum over all of them diverges for a contact term.
"""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from ..core.errors import EcgWarning
from ..runs.run import Run
from ..states.state import State
from ..system.bonds import bonds
from ..system.moments import Moment, moments_of
from .first_order import Contribution
from .level import SpinLevel, spin_level
from .mixing import admixtures, neighbouring_spins

_STRONG_MIXING = 0.1  # of the amplitude; a judgement of where second order fails
FARTHER_LEVELS = 0.4  # the share of the nearest level's push that they add; it is that of helium's 2³P


def second_order(
    state: State, level: SpinLevel, moments: Sequence[Moment], run: Run
) -> tuple[list[Contribution], list[str]]:
    """VᵀV / (E − Eₙ) for each other spin, and notes on those that are too near."""
    if bonds(state.system):  # a molecule's other spins are too far away to count
        return [], []
    parts = []
    notes = []
    for sector in neighbouring_spins(level):
        found = admixtures(level, sector, moments, run)
        if found is None:
            continue
        nearest = np.argmin(abs(found.gaps))
        gap = float(found.gaps[nearest])
        V = found.elements[nearest]
        coupling = float(np.linalg.norm(V, 2))
        denominator = _softened(gap, coupling)
        doubt = min(1.0, (2 * state.error_or_guess + coupling) / abs(denominator))
        parts.append(Contribution(V.T @ V / denominator, FARTHER_LEVELS + float(doubt), gap=denominator))
        if coupling > _STRONG_MIXING * abs(gap):
            note = f"a level with {sector.label} is so near that the total spin is no good quantum number"
            notes.append(note)
            warnings.warn(f"{state.name}: {note}, and the shifts are rough", EcgWarning, stacklevel=2)
    return parts, notes


def mean_mixing_shift(state: State, run: Run) -> float:
    """Over the fine structure. It is of order α⁴, but large where a level of another spin is near."""
    parts, _ = second_order(state, spin_level(state, "fine"), moments_of(state.system), run)
    return float(sum(np.trace(part.matrix) / len(part.matrix) for part in parts))


def _softened(gap: float, coupling: float) -> float:
    """With this in place of the gap, two levels alone come out right however close they are."""
    return gap / 2 + math.copysign(math.hypot(gap / 2, coupling), gap)
