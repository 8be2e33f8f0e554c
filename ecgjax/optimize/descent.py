"""The objective as a function of preconditioned variables, for one round of gradient steps on all A and u."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..core.arrays import Array, Rows, Values
from ..device.processes import fetch
from ..device.programs import on_device, program, zeros
from ..kinds.functions import Functions
from ..kinds.layout import PLACE_OF_K, PLACE_OF_NORM, Layout
from ..matrices.eigensolver import NumericalFault
from ..matrices.rows import moved, normalised_rows, padded
from .objective import Objective, Point
from .preconditioner import Whitening, local_model, whitening
from .ranges import PivotRange, pivot_range

_SLACK = 100  # a step may take a function this much further than a draw may

# Inverse iteration starts a margin below the lowest value so far. Its size was chosen by trial.
_FIRST_MARGIN, _LEAST_MARGIN = 1e-3, 1e-6  # of the value
_MARGIN_OVER_GAIN = 5
_MARGIN_DECAY = 3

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
        self.objective = objective
        self.journal = journal
        self.report = report
        self.start = objective.evaluate(base)
        self.base = on_device(padded(base))
        model = local_model(objective, base, self.start)
        self.whitening = whitening(objective.layout, model, base.size, objective.scale)
        self.unit = float(fetch(self.whitening.unit))
        self.origin = zeros((self.base.size * objective.layout.variables,))
        self.best = Best(base, base.size, objective.reported(self.start))
        self.lowest = self.start.value
        self._range = on_device(pivot_range(objective.sector.system, _SLACK))
        self._margin = _FIRST_MARGIN * abs(self.lowest)
        self._calls = 0
        # Of the last call to `value`. The point is None after a fault, or if the journal gave the answer.
        self._y = self.origin
        self._rows = self.start.problem.rows
        self._below = self.lowest
        self._point: Point | None = self.start

    def value(self, y: Array) -> float:
        """The change since the start, in the whitening's unit; infinite after a fault."""
        functions, self._rows, is_in_range = _trial(self.objective.layout, self.base, self.whitening, y, self._range)
        self._y = y
        self._below = self.lowest - self._margin
        self._point = None
        (value,) = self._recorded(lambda: np.array([self._evaluated(is_in_range)]), length=1).tolist()
        if value < self.lowest:
            self._keep(functions, value)
        self.report(self.best)
        return (value - self.start.value) / self.unit

    def gradient(self) -> Values:
        """At the y of the last value, which must have been finite."""
        return self._recorded(self._gradient, length=len(self.origin))

    def _keep(self, functions: Functions, value: float) -> None:
        gain = self.lowest - value
        self._margin = max(_MARGIN_OVER_GAIN * gain, self._margin / _MARGIN_DECAY, _LEAST_MARGIN * abs(value))
        energies = () if self._point is None else self.objective.reported(self._point)
        self.best = Best(functions, self.best.size, energies)
        self.lowest = value

    def _evaluated(self, is_in_range: Array) -> float:
        try:
            self._point = self.objective.step(self._rows, self.start, self._below)
        except NumericalFault as fault:
            if fetch(is_in_range):  # a step that was simply too long is no fault
                self.objective.faults[str(fault)] += 1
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
    layout: Layout, base: Functions, whitening: Whitening, y: Array, allowed: PivotRange
) -> tuple[Functions, Rows, Array]:
    """The functions at y, their rows, and whether all are in range. If they are not, their norms are NaN."""
    functions = moved(layout, base, whitening.apply(y))
    is_in_range = jnp.all(allowed.holds(functions))
    rows = normalised_rows(layout, functions)
    return functions, rows.at[:, PLACE_OF_NORM].multiply(jnp.where(is_in_range, 1, jnp.nan)), is_in_range


@program(static=["layout"])
def _pulled_back(layout: Layout, base: Functions, whitening: Whitening, y: Array, by_rows: Rows) -> Array:
    """The gradient by y, from that by the rows."""

    def rows_without_K(x: Array) -> Rows:
        return normalised_rows(layout, moved(layout, base, x))[:, :PLACE_OF_K]

    _, backward = jax.vjp(rows_without_K, whitening.apply(y))
    (by_x,) = backward(by_rows)
    return whitening.apply(jnp.where(jnp.isfinite(by_x), by_x, 0)).ravel() / whitening.unit
