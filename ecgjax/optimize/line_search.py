"""Steps along L-BFGS directions, with a backtracking search that spends no gradient on a rejected one."""

from typing import NamedTuple

from ..core.array_api import namespace
from ..core.arrays import Values
from ..device.processes import fetch
from ..device.programs import program
from . import lbfgs
from .descent import WhitenedObjective
from .preconditioner import Whitening

_LONGEST_STEP = 1.0  # in any variable of any function
_ARMIJO = 1e-4  # a step must gain this share of what its slope promises
_MOST_SHORTENINGS = 7
_SHORTEST, _LONGEST = 0.1, 0.5  # a shortened step, over the one before


class _Line(NamedTuple):
    direction: Values
    first_trial: Values
    numbers: Values  # the slope, the length of that trial, and whether the memory was empty, in one transfer


def descend(function: WhitenedObjective, steps: int) -> None:
    """`function` keeps the best point."""
    y = function.origin
    value = 0.0
    gradient = function.gradient()
    memory = _blank(y)
    restart = True
    for step in range(steps):
        memory, line = _next_line(memory, y, gradient, function.whitening, restart)
        found = function.value(line.first_trial)
        slope, length, had_no_memory = fetch(line.numbers).tolist()
        trial = line.first_trial
        is_downhill = slope < 0
        for _ in range(_MOST_SHORTENINGS):
            if not is_downhill or _is_enough(value, found, length, slope):
                break
            length *= _shortening(found - value, length, slope)
            trial = _along(y, line.direction, length)
            found = function.value(trial)
        restart = not (is_downhill and _is_enough(value, found, length, slope))
        is_stuck = restart and had_no_memory
        if is_stuck or step == steps - 1:
            return
        if not restart:
            y, value = trial, found
            gradient = function.gradient()


def _is_enough(before: float, after: float, length: float, slope: float) -> bool:
    return after <= before + _ARMIJO * length * slope


def _shortening(rise: float, length: float, slope: float) -> float:
    """To the minimum of the parabola through both values, within limits."""
    minimum = -slope * length / (2 * (rise - slope * length))
    return min(_LONGEST, max(_SHORTEST, minimum))


@program()
def _blank(y: Values) -> lbfgs.Memory:
    return lbfgs.blank(y)


@program(donate=["memory"])
def _next_line(
    memory: lbfgs.Memory, y: Values, gradient: Values, whitening: Whitening, restart: bool
) -> tuple[lbfgs.Memory, _Line]:
    xp = namespace(y)
    memory, uphill, is_fresh = lbfgs.update(memory, y, gradient, restart, block=whitening.blocks.shape[1])
    length = xp.minimum(1, _LONGEST_STEP / xp.abs(whitening.apply(uphill)).max())
    return memory, _Line(-uphill, y - length * uphill, xp.array([-gradient @ uphill, length, is_fresh]))


@program()
def _along(y: Values, direction: Values, length: float) -> Values:
    return y + length * direction
