"""How far an energy is from its limit: from how it fell as the basis grew, and from what its weakest functions add.

scripts/error_bars.py sets these estimates beside true errors.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Reals
from ..formats.record import Record
from ..matrices.eigenproblem import Eigenproblem, Roots
from ..matrices.rounding import energy_scale
from ..system.system import System, two_body_energy

_FAR, _NEAR = 1.45, 1.3  # ratios of the sizes that a fit uses


def estimated_error(growth: Sequence[tuple[int, float]]) -> float | None:
    """From E = E∞ + a·size⁻ᵖ through three sizes, far apart if the history allows. None if there are too few."""
    points = _spaced(growth, _FAR) or _spaced(growth, _NEAR)
    if not points:
        return None
    (large, last), (middle, before), (small, first) = points
    gain, earlier_gain = abs(before - last), abs(first - before)

    def ratio(power: float) -> float:
        return ((middle / small) ** power - 1) / (1 - (middle / large) ** power)

    # Measured powers are 2 to 5. The cap keeps one lucky stage from promising too much.
    power = max((p / 10 for p in range(10, 36) if ratio(p / 10) * gain <= earlier_gain), default=1.0)
    return max(gain / ((large / middle) ** power - 1), 3 * _lost(growth), 1e3 * math.ulp(last))


def _lost(growth: Sequence[tuple[int, float]]) -> float:
    """An earlier, lower energy proves an error, and a run that can lose so much had not converged there either."""
    return growth[-1][1] - min(energy for _, energy in growth)


def _spaced(growth: Sequence[tuple[int, float]], ratio: float) -> list[tuple[int, float]]:
    """The last entry and two before it, each smaller by `ratio` or more; or none."""
    points: list[tuple[int, float]] = []
    for size, energy in reversed(growth):
        if not points or ratio * size <= points[-1][0]:
            points.append((size, energy))
    return points[:3] if len(points) >= 3 else []


def unseen(system: System) -> int:
    """A factor on what a basis tells of its own errors. With more coordinates, more lies where it has nothing."""
    return max(1, len(system) - 2)


def history_errors(record: Record) -> list[float]:
    """For each optimised root; empty if the history is too short."""
    errors = [estimated_error(record.growth(root)) for root in record.roots]
    return [] if None in errors else [error or 0.0 for error in errors]


def removal_costs(spectrum: Roots, root: int, vector: Reals) -> Reals:
    """For each function, what a functional that is stationary in `vector` loses without it."""
    above = spectrum.energies[root + 1 :] - spectrum.energies[root]
    resolvent = spectrum.vectors[:, root + 1 :] ** 2 @ (1 / np.maximum(above, 1e-12))
    return vector[resolvent > 0] ** 2 / resolvent[resolvent > 0]


def marginal_error(spectrum: Roots, root: int, scale: float) -> float:
    """For a basis that was optimised for this root, where the next function would add about what the weakest do.

    A function's neighbours would make up for much of its loss if they could move, and the more so the better the basis
    is. The power and the factor are fitted to levels with errors from 1e-13 to 1e-3 of the `scale`.
    """
    costs = removal_costs(spectrum, root, spectrum.vectors[:, root])
    # The weakest tenth may be there for a partner's sake, so the weakest quarter is asked too.
    tenth, quarter = (len(costs) * np.quantile(costs, [0.1, 0.25]) / scale) ** 1.2 if len(costs) else (3, 0)
    return scale * float(max(tenth / 6, quarter / 30))


def level_errors(record: Record, problem: Eigenproblem, energies: Reals) -> dict[int, float]:
    """By root, for those that the basis was optimised for and that have an estimate."""
    roots = [root for root in record.roots if root < len(energies) and record.history]
    floor = 1e3 * math.ulp(energies[-1])
    if len(record.sector.system) == 2:
        limit = two_body_energy(*record.sector.system.particles)
        return {k: max(float(abs(energies[k] - limit / (record.sector.L + k + 1) ** 2)), floor) for k in roots}
    growths = {k: [*record.growth(k), (len(record.basis), float(energies[k]))] for k in roots}
    found = {k: estimated_error(growth) for k, growth in growths.items()}
    fitted = [error for error in found.values() if error is not None]
    # A root whose history is flat may only have lost its share of the functions to the others.
    errors = {k: max(error, float(np.median(fitted))) for k, error in found.items() if error is not None}
    polished = record.settings.get("stages", ()) is None and record.stopped == "size"
    before = record.settings.get("start_energies")
    began = dict(zip(record.roots, before)) if isinstance(before, list) else {}
    if not roots or not (polished or (not errors and all(type(began.get(k)) is float for k in roots))):
        return errors
    spectrum, scale = problem.roots(), energy_scale(record.sector)
    marginal = max(floor, *(marginal_error(spectrum, k, scale) for k in roots))
    marginal *= min(len(roots), 2) * unseen(record.sector.system)
    if not polished:  # a few steps from a stored start may leave as much to gain as they gained
        return {k: marginal + abs(began[k] - float(energies[k])) for k in roots}
    # The last stages polish, which the history takes for slow convergence. That is worth a factor of up to three.
    # A short history still holds the end of a climb, and is only a cap.
    least = {k: error / 3 if _spaced(growths[k], _FAR) else _lost(growths[k]) for k, error in errors.items()}
    # Without one, a run that still fell in its last refinement has at least as far to go. A default run's last three
    # entries are that refinement, the scaling and the final energy.
    falling = {k: max(marginal, growth[-4:][0][1] - growth[-1][1]) for k, growth in growths.items()}
    return falling | {k: float(np.clip(2 * marginal, least[k], error)) for k, error in errors.items()}
