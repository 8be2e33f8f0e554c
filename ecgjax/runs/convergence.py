"""How far an energy is from its limit, guessed from how it fell as the basis grew."""

import math
from collections.abc import Sequence

from ..record import Record


def estimated_error(growth: Sequence[tuple[int, float]]) -> float | None:
    """From E = E∞ + a·size⁻ᵖ through three sizes, each about 1.5 times the one before. None if there are too few."""
    points: list[tuple[int, float]] = []
    for size, energy in reversed(growth):
        if not points or 1.45 * size <= points[-1][0]:
            points.append((size, energy))
    if len(points) < 3:
        return None
    (large, last), (middle, before), (small, first) = points[:3]
    gain, earlier_gain = abs(before - last), abs(first - before)

    def ratio(power: float) -> float:
        return ((middle / small) ** power - 1) / (1 - (middle / large) ** power)

    # Measured powers are 2 to 5. The cap keeps one lucky stage from promising too much.
    power = max((p / 10 for p in range(10, 36) if ratio(p / 10) * gain <= earlier_gain), default=1.0)
    return max(gain / ((large / middle) ** power - 1), 1e3 * math.ulp(last))


def history_errors(record: Record) -> list[float]:
    """For each optimised root; empty if the history is too short."""
    errors = [estimated_error(record.growth(root)) for root in record.roots]
    return [] if None in errors else [error or 0.0 for error in errors]


def level_error(record: Record, energy: float) -> float | None:
    return estimated_error([*record.growth(record.root), (len(record.basis), energy)])
