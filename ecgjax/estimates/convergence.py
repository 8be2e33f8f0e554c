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
from ..system.bonds import has_one_light_particle
from ..system.system import System, two_body_energy

Growth = Sequence[tuple[int, float]]  # (size, energy) after each stage

_FAR, _NEAR = 1.45, 1.3  # ratios of the sizes that a fit uses
_ROUNDING = 1e3  # the least error, in units of an energy's last place

# These were fitted by eye to the levels that scripts/error_bars.py calls FITTED, with errors from 1e-13 to 1e-3 of the
# system's hartree, so that no error is above twice its estimate.
_POWERS = np.arange(10, 36) / 10  # measured ones are 2 to 5; the cap keeps one lucky stage from promising too much
_LOST_GROUND = 3  # the error of a run that ended above an earlier energy, over that difference
_POLISH = 5  # how much the last stages, which a history takes for slow convergence, can inflate its estimate
_MARGINAL_POWER = 1.2
_MARGINAL_DIVISORS = {0.1: 6, 0.25: 30}  # by the quantile of the functions' worth
_MARGINAL_FACTOR = 2
_MARGINAL_FACTOR_ON_ONE_CURVE, _POLISH_ON_ONE_CURVE = 0.5, 15  # for a bond with one light particle


def estimated_error(growth: Growth) -> float | None:
    """From E = E∞ + a·size⁻ᵖ through three sizes, far apart if the history allows. None if there are too few."""
    points = _spaced(growth, _FAR) or _spaced(growth, _NEAR)
    if not points:
        return None
    (large, last), (middle, before), (small, first) = points
    gain, earlier_gain = abs(before - last), abs(first - before)

    def ratio(power: float) -> float:
        return ((middle / small) ** power - 1) / (1 - (middle / large) ** power)

    power = max((float(p) for p in _POWERS if ratio(p) * gain <= earlier_gain), default=1.0)
    return max(gain / ((large / middle) ** power - 1), _LOST_GROUND * _lost(growth), _ROUNDING * math.ulp(last))


def _lost(growth: Growth) -> float:
    """An earlier, lower energy proves an error, and a run that can lose so much had not converged there either."""
    return growth[-1][1] - min(energy for _, energy in growth)


def _spaced(growth: Growth, ratio: float) -> list[tuple[int, float]]:
    """The last entry and two before it, each smaller by `ratio` or more; or none."""
    points: list[tuple[int, float]] = []
    for size, energy in reversed(growth):
        if not points or ratio * size <= points[-1][0]:
            points.append((size, energy))
    return points[:3] if len(points) >= 3 else []


def coordinate_factor(system: System) -> int:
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


def guessed_error(spectrum: Roots, root: int) -> float:
    """For a basis of which nothing is known."""
    costs = removal_costs(spectrum, root, spectrum.vectors[:, root])
    costs = costs[costs > 0]
    return len(costs) * float(np.quantile(costs, 0.1)) if len(costs) else abs(float(spectrum.energies[root]))


def marginal_error(spectrum: Roots, root: int, scale: float) -> float:
    """For a basis that was optimised for this root, where the next function would add about what the weakest do.

    A function's neighbours would make up for much of its loss if they could move, and the more so the better the basis
    is. The weakest tenth may be there for a partner's sake, so the weakest quarter is asked too.
    """
    costs = removal_costs(spectrum, root, spectrum.vectors[:, root])
    if not len(costs):
        return scale / 2
    worth = {share: len(costs) * float(np.quantile(costs, share)) / scale for share in _MARGINAL_DIVISORS}
    return scale * max(worth[share] ** _MARGINAL_POWER / divisor for share, divisor in _MARGINAL_DIVISORS.items())


def level_errors(record: Record, problem: Eigenproblem, energies: Reals) -> dict[int, float]:
    """By root, for those that the basis was optimised for and that have an estimate."""
    roots = [root for root in record.roots if root < len(energies) and record.history]
    floor = _ROUNDING * math.ulp(energies[-1])
    if len(record.sector.system) == 2:
        lowest = two_body_energy(*record.sector.system.particles)
        return {k: max(float(abs(energies[k] - lowest / (record.sector.L + k + 1) ** 2)), floor) for k in roots}
    growths: dict[int, Growth] = {k: [*record.growth(k), (len(record.basis), float(energies[k]))] for k in roots}
    from_history = _from_history(growths)
    if roots and record.settings.get("stages", ()) is None and record.stopped == "size":
        marginal = _marginal(record, problem, roots, floor)
        one_curve = has_one_light_particle(record.sector.system)
        return {k: _after_default_run(growths[k], from_history.get(k), marginal, one_curve) for k in roots}
    before = record.settings.get("start_energies")
    began = dict(zip(record.roots, before)) if isinstance(before, list) else {}
    if from_history or not roots or any(type(began.get(k)) is not float for k in roots):
        return from_history
    # A few steps from a stored start may leave as much to gain as they gained.
    marginal = _marginal(record, problem, roots, floor)
    return {k: marginal + abs(began[k] - float(energies[k])) for k in roots}


def _from_history(growths: dict[int, Growth]) -> dict[int, float]:
    """A root whose history is flat may only have lost its share of the functions, so none gets less than the median."""
    errors = {k: error for k, growth in growths.items() if (error := estimated_error(growth)) is not None}
    return {k: max(error, float(np.median(list(errors.values())))) for k, error in errors.items()}


def _marginal(record: Record, problem: Eigenproblem, roots: list[int], floor: float) -> float:
    spectrum, scale = problem.roots(), energy_scale(record.sector)
    largest = max(floor, *(marginal_error(spectrum, k, scale) for k in roots))
    return largest * min(len(roots), 2) * coordinate_factor(record.sector.system)


def _after_default_run(growth: Growth, from_history: float | None, marginal: float, one_curve: bool) -> float:
    if from_history is None:
        # A run that still fell in its last refinement has at least as far to go. The last three entries are that
        # refinement, the scaling and the final energy.
        (_, before_refinement), *_, (_, final) = growth[-4:]
        return max(marginal, before_refinement - final)
    factor, polish = (_MARGINAL_FACTOR_ON_ONE_CURVE, _POLISH_ON_ONE_CURVE) if one_curve else (_MARGINAL_FACTOR, _POLISH)
    # A short history still holds the end of a climb, and is only a cap.
    least = from_history / polish if _spaced(growth, _FAR) else _lost(growth)
    return float(np.clip(factor * marginal, least, from_history))
