"""How far an energy is from its limit: from how it fell as the basis grew, and from what its weakest functions add.

scripts/error_bars.py sets these estimates beside true errors.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..core import stops
from ..core.arrays import Reals
from ..formats.record import Record
from ..integrals.coulomb import energy_scale, two_body_energy
from ..matrices.eigenproblem import Eigenproblem, Roots
from ..system.bonds import has_one_light_particle
from ..system.symmetry import Sector
from ..system.system import System

Growth = Sequence[tuple[int, float]]  # (size, energy) after each stage

# Ratios of the sizes that a fit uses.
_FAR = 1.45
_NEAR = 1.3

_ROUNDING = 1e3  # the least error, in units of an energy's last place
LEAST_GAP = 1e-12  # hartree; keeps degenerate roots from dividing by zero

# These were fitted by eye to the levels that scripts/error_bars.py calls FITTED, with errors from 1e-13 to 1e-3 of the
# system's hartree, so that no error is above twice its estimate.
_POWERS = np.arange(10, 36) / 10  # measured ones are 2 to 5; the cap keeps one lucky stage from promising too much
_LOST_GROUND = 3  # the error of a run that ended above an earlier energy, over that difference
_POLISH = 5  # how much the last stages, which a history takes for slow convergence, can inflate its estimate
_MARGINAL_POWER = 1.2
_MARGINAL_DIVISORS = {0.1: 6, 0.25: 30}  # by the quantile of the functions' worth
_MARGINAL_FACTOR = 2
# For a bond with one light particle.
_MARGINAL_FACTOR_ON_ONE_CURVE = 0.5
_POLISH_ON_ONE_CURVE = 15

# These were chosen by trial.
_GUESSED_QUANTILE = 0.1  # of the functions' worth, in a basis of which nothing is known
_FACTOR_FOR_SEVERAL_ROOTS = 2
_MARGINAL_FACTOR_AFTER_A_LONG_POLISH = 1.4  # on helium's levels with n from 4 to 10

_POINTS_OF_THE_LAST_REFINEMENT = 4  # at the end of a default run: before it, after it, scaled, and the final energy
_POINTS_OF_A_LONG_POLISH = 9  # at the final size; a level with nodes gets about a round for each


def estimated_error(growth: Growth) -> float | None:
    """From E = E∞ + a·size⁻ᵖ through three sizes, far apart if the history allows. None if there are too few."""
    points = _spaced(growth, _FAR) or _spaced(growth, _NEAR)
    if not points:
        return None
    large, last = points[0]
    middle, before = points[1]
    small, first = points[2]
    gain = abs(before - last)
    earlier_gain = abs(first - before)

    def ratio_of_gains(power: float) -> float:
        return ((middle / small) ** power - 1) / (1 - (middle / large) ** power)

    powers = [float(power) for power in _POWERS if ratio_of_gains(power) * gain <= earlier_gain]
    power = max(powers, default=1.0)
    extrapolated = gain / ((large / middle) ** power - 1)
    return max(extrapolated, _LOST_GROUND * _lost(growth), _ROUNDING * math.ulp(last))


def _lost(growth: Growth) -> float:
    """An earlier, lower energy proves an error, and a run that can lose so much had not converged there either."""
    _, last = growth[-1]
    return last - min(energy for _, energy in growth)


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
    errors = []
    for root in record.roots:
        error = estimated_error(record.growth(root))
        if error is None:
            return []
        errors.append(error)
    return errors


def removal_costs(spectrum: Roots, root: int, vector: Reals) -> Reals:
    """For each function, what a functional that is stationary in `vector` loses without it."""
    gaps = spectrum.energies[root + 1 :] - spectrum.energies[root]
    resolvent = spectrum.vectors[:, root + 1 :] ** 2 @ (1 / np.maximum(gaps, LEAST_GAP))
    used = resolvent > 0
    return vector[used] ** 2 / resolvent[used]


def _worth(costs: Reals, quantile: float) -> float:
    """Of all functions, if each were as weak as the one at this quantile."""
    return len(costs) * float(np.quantile(costs, quantile))


def guessed_error(spectrum: Roots, root: int) -> float:
    """For a basis of which nothing is known."""
    costs = removal_costs(spectrum, root, spectrum.vectors[:, root])
    costs = costs[costs > 0]
    if not len(costs):
        return abs(float(spectrum.energies[root]))
    return _worth(costs, _GUESSED_QUANTILE)


def marginal_error(spectrum: Roots, root: int, scale: float) -> float:
    """For a basis that was optimised for this root, where the next function would add about what the weakest do.

    A function's neighbours would make up for much of its loss if they could move, and the more so the better the basis
    is. The weakest tenth may be there for a partner's sake, so the weakest quarter is asked too.
    """
    costs = removal_costs(spectrum, root, spectrum.vectors[:, root])
    if not len(costs):
        return scale / 2
    shares = []
    for quantile, divisor in _MARGINAL_DIVISORS.items():
        shares.append((_worth(costs, quantile) / scale) ** _MARGINAL_POWER / divisor)
    return scale * max(shares)


def level_errors(record: Record, problem: Eigenproblem, energies: Reals) -> dict[int, float]:
    """By root, for those that the basis was optimised for and that have an estimate."""
    roots = [root for root in record.roots if root < len(energies)]
    if not roots or not record.history:
        return {}
    final = {root: float(energies[root]) for root in roots}
    floor = _ROUNDING * math.ulp(energies[-1])
    if len(record.sector.system) == 2:
        return {root: max(abs(final[root] - _exact_energy(record.sector, root)), floor) for root in roots}
    growths: dict[int, Growth] = {}
    for root in roots:
        growths[root] = [*record.growth(root), (len(record.basis), final[root])]
    from_history = _from_history(growths)
    if _is_whole_default_run(record):
        marginal = _marginal(record, problem, roots, floor)
        one_curve = has_one_light_particle(record.sector.system)
        return {root: _after_default_run(growths[root], from_history.get(root), marginal, one_curve) for root in roots}
    began = _start_energies(record)
    if from_history or not all(root in began for root in roots):
        return from_history
    # A few steps from a stored start may leave as much to gain as they gained.
    marginal = _marginal(record, problem, roots, floor)
    return {root: marginal + abs(began[root] - final[root]) for root in roots}


def _exact_energy(sector: Sector, root: int) -> float:
    """Of two particles."""
    n = sector.L + root + 1
    return two_body_energy(*sector.system.particles, n=n)


def _is_whole_default_run(record: Record) -> bool:
    had_default_stages = "stages" in record.settings and record.settings["stages"] is None
    return had_default_stages and record.stopped == stops.SIZE


def _start_energies(record: Record) -> dict[int, float]:
    """By root, as far as the settings hold them. A file may hold anything there."""
    energies = record.settings.get("start_energies")
    if not isinstance(energies, list):
        return {}
    return {root: energy for root, energy in zip(record.roots, energies) if type(energy) is float}


def _from_history(growths: dict[int, Growth]) -> dict[int, float]:
    """A root whose history is flat may only have lost its share of the functions, so none gets less than the median."""
    errors = {}
    for root, growth in growths.items():
        error = estimated_error(growth)
        if error is not None:
            errors[root] = error
    if not errors:
        return {}
    median = float(np.median(list(errors.values())))
    return {root: max(error, median) for root, error in errors.items()}


def _marginal(record: Record, problem: Eigenproblem, roots: list[int], floor: float) -> float:
    spectrum = problem.roots()
    scale = energy_scale(record.sector.system)
    errors = [marginal_error(spectrum, root, scale) for root in roots]
    for_roots = _FACTOR_FOR_SEVERAL_ROOTS if len(roots) > 1 else 1
    return max(floor, *errors) * for_roots * coordinate_factor(record.sector.system)


def _after_default_run(growth: Growth, from_history: float | None, marginal: float, one_curve: bool) -> float:
    if from_history is None:
        # A run that still fell in its last refinement has at least as far to go.
        energies = [energy for _, energy in growth[-_POINTS_OF_THE_LAST_REFINEMENT:]]
        return max(marginal, energies[0] - energies[-1])
    factor = _MARGINAL_FACTOR_ON_ONE_CURVE if one_curve else _MARGINAL_FACTOR
    polish = _POLISH_ON_ONE_CURVE if one_curve else _POLISH
    # A short history still holds the end of a climb, and is only a cap.
    least = from_history / polish if _spaced(growth, _FAR) else _lost(growth)
    polishing = [energy for size, energy in growth if size == growth[-1][0]]
    if len(polishing) >= _POINTS_OF_A_LONG_POLISH and not one_curve:
        # The history takes all that these rounds gained for slow convergence. What is left is about what the second
        # half of them gained.
        before_second_half = polishing[len(polishing) // 2 - 1]
        late_gain = before_second_half - polishing[-1]
        least = min(least, max(late_gain, _lost(growth)))
        factor = _MARGINAL_FACTOR_AFTER_A_LONG_POLISH
    return float(np.clip(factor * marginal, least, from_history))
