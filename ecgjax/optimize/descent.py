"""One round of gradient steps on all A and u, under one preconditioner."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..core.arrays import Array, Rows, Values
from ..device.processes import fetch
from ..device.programs import on_device, program, zeros
from ..integrals.pair import Layout
from ..matrices.functions import Functions, moved, normalised_rows
from ..matrices.roots import NumericalFault
from . import lbfgs
from .objective import Objective, Point
from .preconditioner import Whitening, local_model, whitening
from .proposals import in_range, pivot_range

_LONGEST_STEP = 1.0

Journal = list[Values]


class Best(NamedTuple):
    """The best basis so far, which may be padded and on the device, and its reported energies if they are known."""

    padded: Functions
    size: int
    energies: tuple[float, ...] = ()

    def functions(self) -> Functions:
        return fetch(self.padded).take(slice(self.size))


class WhitenedObjective:
    """The objective in the preconditioned variables y, a flat vector that starts at zero.

    Each value and gradient goes into `journal`. Given the journal of a round that was cut short, the same calls are
    answered from it, so any optimiser arrives at the same place without the integrals. `report` hears of every value.
    """

    def __init__(self, objective: Objective, base: Functions, journal: Journal, report: Callable[[Best], None]) -> None:
        self.objective, self.journal, self.report = objective, journal, report
        self.start, self.base = objective.evaluate(base), on_device(base.padded())
        model = local_model(objective, base, self.start)
        self.whitening = whitening(objective.layout, model, base.size, objective.scale)
        self.unit = float(fetch(self.whitening.unit))
        self.origin = zeros((self.base.size * objective.layout.variables,))
        self.best, self.lowest = Best(base, base.size, objective.reported(self.start)), self.start.value
        self._range = on_device(pivot_range(objective.sector.system, slack=100))
        self._y, self._rows, self._calls = self.origin, self.start.problem.rows, 0
        self._point: Point | None = self.start
        self._margin, self._below = 1e-3 * abs(self.lowest), self.lowest

    def value(self, y: Array) -> float:
        """The change since the start, in the whitening's unit; infinite after a fault."""
        functions, self._rows, inside = _trial(self.objective.layout, self.base, self.whitening, y, self._range)
        self._y, self._point, self._below = y, None, self.lowest - self._margin
        value = float(self._recorded(lambda: np.array([self._evaluated(inside)]), 1)[0])
        if value < self.lowest:
            self._margin = max(5 * (self.lowest - value), self._margin / 3, 1e-6 * abs(value))
            energies = () if self._point is None else self.objective.reported(self._point)
            self.best, self.lowest = Best(functions, self.best.size, energies), value
        self.report(self.best)
        return (value - self.start.value) / self.unit

    def gradient(self) -> Values:
        """At the y of the last finite value."""
        return self._recorded(self._gradient, len(self.origin))

    def _evaluated(self, inside: Array) -> float:
        try:
            self._point = self.objective.step(self._rows, self.start, self._below)
        except NumericalFault as fault:
            self.objective.faults[str(fault)] += bool(fetch(inside))
            return np.inf
        return self._point.value

    def _gradient(self) -> Array:
        point = self._point or self.objective.step(self._rows, self.start, self._below)
        return _pulled_back(self.objective.layout, self.base, self.whitening, self._y, self.objective.gradient(point))

    def _recorded(self, compute: Callable[[], Values], length: int) -> Values:
        if self._calls < len(self.journal) and len(self.journal[self._calls]) != length:
            del self.journal[self._calls :]  # another machine rounded or padded differently, and took other steps
        if self._calls == len(self.journal):
            self.journal.append(compute())
        self._calls += 1
        return self.journal[self._calls - 1]


@program(static=["layout"])
def _trial(
    layout: Layout, base: Functions, whitening: Whitening, y: Array, pivots: Values
) -> tuple[Functions, Rows, Array]:
    """The functions at y, their rows, and whether all are in range. If they are not, the rows are NaN."""
    functions = moved(layout, base, whitening.apply(y))
    rows, inside = normalised_rows(layout, functions), jnp.all(in_range(pivots, functions))
    return functions, jnp.where(inside | (np.arange(layout.width) != layout.variables), rows, jnp.nan), inside


@program(static=["layout"])
def _pulled_back(layout: Layout, base: Functions, whitening: Whitening, y: Array, by_rows: Rows) -> Array:
    _, backward = jax.vjp(lambda x: normalised_rows(layout, moved(layout, base, x))[:, :-1], whitening.apply(y))
    (by_x,) = backward(by_rows)
    return whitening.apply(jnp.where(jnp.isfinite(by_x), by_x, 0)).ravel() / whitening.unit


def descend(function: WhitenedObjective, steps: int) -> None:
    """L-BFGS directions, with a backtracking search that spends no gradient on a rejected step."""
    y, value, gradient = function.origin, 0.0, function.gradient()
    memory, restart = _blank(y), True
    for step in range(steps):
        memory, direction, trial, numbers = _turned(memory, y, gradient, function.whitening, restart)
        found = function.value(trial)
        slope, length, fresh = fetch(numbers).tolist()
        for _ in range(7):
            if not slope < 0 or found <= value + 1e-4 * length * slope:
                break
            length *= min(0.5, max(0.1, -slope * length / (2 * (found - value - slope * length))))
            trial = _along(y, direction, length)
            found = function.value(trial)
        restart = not (slope < 0 and found <= value + 1e-4 * length * slope)
        if restart and fresh or step == steps - 1:
            return
        if not restart:
            y, value, gradient = trial, found, function.gradient()


@program()
def _blank(y: Array) -> lbfgs.Memory:
    return lbfgs.blank(y)


@program(donate=["memory"])
def _turned(
    memory: lbfgs.Memory, y: Array, gradient: Values, whitening: Whitening, restart: bool
) -> tuple[lbfgs.Memory, Array, Array, Array]:
    """The new memory and direction, the first point to try, and its slope, its length and whether memory was empty."""
    memory, uphill, fresh = lbfgs.update(memory, y, gradient, restart, whitening.blocks.shape[1])
    length = jnp.minimum(1, _LONGEST_STEP / jnp.abs(whitening.apply(uphill)).max())
    return memory, -uphill, y - length * uphill, jnp.array([-gradient @ uphill, length, fresh])


@program()
def _along(y: Array, direction: Array, length: float) -> Array:
    return y + length * direction
