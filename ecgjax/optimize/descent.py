"""The objective as a function of preconditioned variables, for one round of gradient steps on all A and u."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..core.array_api import namespace, with_entries
from ..core.arrays import Array, Rows, Values
from ..device.backends import CHUNK, backend
from ..device.compiling import Compiled
from ..device.processes import fetch
from ..device.programs import for_programs, program, zeros
from ..kinds.functions import Functions
from ..kinds.layout import PLACE_OF_K, PLACE_OF_NORM, Layout
from ..matrices.eigensolver import NumericalFault
from ..matrices.rows import moved, normalised_rows, padded, padding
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
        self.base = for_programs(padded(base))
        model = local_model(objective, base, self.start)
        self.whitening = whitening(objective.layout, model, base.size, objective.scale)
        self.unit = float(fetch(self.whitening.unit))
        self.origin = zeros((self.base.size * objective.layout.variables,))
        self.best = Best(base, base.size, objective.reported(self.start))
        self.lowest = self.start.value
        self._range = for_programs(pivot_range(objective.sector.system, _SLACK))
        self._margin = _FIRST_MARGIN * abs(self.lowest)
        self._calls = 0
        # Of the last call to `value`. The point is None after a fault, or if the journal gave the answer.
        self._x = zeros((self.base.size, objective.layout.variables))
        self._rows = self.start.problem.rows
        self._below = self.lowest
        self._point: Point | None = self.start

    def value(self, y: Values) -> float:
        """The change since the start, in the whitening's unit; infinite after a fault."""
        layout = self.objective.layout
        self._x, functions, self._rows, is_in_range = _trial(layout, self.base, self.whitening, y, self._range)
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

    def _evaluated(self, is_in_range: Values) -> float:
        try:
            self._point = self.objective.step(self._rows, self.start, self._below)
        except NumericalFault as fault:
            if fetch(is_in_range):  # a step that was simply too long is no fault
                self.objective.faults[str(fault)] += 1
            return np.inf
        return self._point.value

    def _gradient(self) -> Values:
        point = self._point or self.objective.step(self._rows, self.start, self._below)
        by_x = _pulled_back(self.objective.layout, self.base, self._x, self.objective.gradient(point))
        return _by_y(self.whitening, by_x)

    def _recorded(self, compute: Callable[[], Values], length: int) -> Values:
        if self._calls < len(self.journal):
            wants_a_value = length == 1
            holds_a_value = len(self.journal[self._calls]) == 1
            if holds_a_value != wants_a_value:  # another machine rounded differently, and took other steps
                del self.journal[self._calls :]
        if self._calls == len(self.journal):
            self.journal.append(compute())
        entry = self.journal[self._calls]
        self._calls += 1
        if len(entry) == length:
            return entry
        # Another machine or release padded the gradient with another number of zeros.
        return np.concatenate([entry, np.zeros(length)])[:length]


@program(static=["layout"])
def _trial(
    layout: Layout, base: Functions, whitening: Whitening, y: Values, allowed: PivotRange
) -> tuple[Values, Functions, Rows, Values]:
    """x at y, its functions, their rows, and whether all are in range. If they are not, their norms are NaN."""
    xp = namespace(y)
    x = whitening.apply(y)
    functions = moved(layout, base, x)
    is_in_range = xp.all(allowed.holds(functions))
    rows = normalised_rows(layout, functions)
    norms = xp.where(is_in_range, rows[:, PLACE_OF_NORM], np.nan)
    return x, functions, with_entries(rows, np.s_[:, PLACE_OF_NORM], norms), is_in_range


def _pulled_back(layout: Layout, base: Functions, x: Values, by_rows: Rows) -> Values:
    """The gradient by x, from that by the rows. A CPU has many capacities, so it takes a chunk at a time."""
    if backend().accelerator:
        return _compiled_by_x(layout, base, x, by_rows)
    parts = []
    for start in range(0, base.size, CHUNK):
        own = start + padding(base.size - start, CHUNK)
        parts.append(_compiled_by_x(layout, base.take(own), x[own], by_rows[own]))
    return np.concatenate(parts)[: base.size]


def _by_x(layout: Layout, base: Functions, x: Array, by_rows: Array) -> Array:
    def rows_without_K(x: Array) -> Rows:
        return normalised_rows(layout, moved(layout, base, x))[:, :PLACE_OF_K]

    _, backward = jax.vjp(rows_without_K, x)
    (by_x,) = backward(by_rows)
    return jnp.where(jnp.isfinite(by_x), by_x, 0)


_compiled_by_x = Compiled(_by_x, static=["layout"], lightly=True)  # on a CPU too, since NumPy cannot differentiate


@program()
def _by_y(whitening: Whitening, by_x: Values) -> Values:
    return whitening.apply(by_x).ravel() / whitening.unit
