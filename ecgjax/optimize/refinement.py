"""One round of gradient steps on all A and u, under one preconditioner."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from ..matrices.functions import Functions
from .objective import Objective, Point
from .parameters import displaced, pull_back
from .preconditioner import whitening
from .proposals import within_range

_MEMORY = 30
_LONGEST_STEP = 1.0

Journal = list[np.ndarray]
Report = Callable[[Functions, Point | None], None]


class Landscape:
    """The objective in whitened variables y, which start at zero.

    Each value and gradient goes into `journal`. Given the journal of a round that was cut short, the same calls are
    answered from it, so any optimiser arrives at the same place without the integrals. `report` hears of every result.
    """

    def __init__(self, objective: Objective, base: Functions, journal: Journal, report: Report) -> None:
        self.objective, self.base, self.journal, self.report = objective, base, journal, report
        self.ridge = objective.ridge(base)
        self.start = objective.evaluate(base, self.ridge)
        self.whitening = whitening(objective, base, self.start)
        self.length = self.whitening.blocks[:, 0].size
        self.best, self.lowest = base, self.start.value
        self._point: Point | None = self.start
        self._y, self._near, self._calls = np.zeros(self.length), self.start, 0

    def value(self, y: np.ndarray) -> float:
        """The change since the start, in the whitening's unit; infinite after a fault."""
        functions = self._functions(y)
        self._y, self._point, self._near = y, None, self.start._replace(value=self.lowest)
        value = float(self._recorded(lambda: np.array([self._evaluate(functions)]), 1)[0])
        improved = value < self.lowest
        if improved:
            self.best, self.lowest = functions, value
        self.report(self.best, self._point if improved else None)
        return (value - self.start.value) / self.whitening.unit

    def gradient(self) -> np.ndarray:
        """At the y of the last finite value."""
        return self._recorded(self._gradient, self.length)

    def _functions(self, y: np.ndarray) -> Functions:
        return displaced(self.objective.layout, self.base, self.whitening.apply(y))

    def _evaluate(self, functions: Functions) -> float:
        if within_range(self.objective.sector.system, functions, slack=100).all():
            self._point = self.objective.attempt(functions, self.ridge, self._near)
        return np.inf if self._point is None else self._point.value

    def _gradient(self) -> np.ndarray:
        point = self._point or self.objective.evaluate(self._functions(self._y), self.ridge, self._near)
        by_x = pull_back(
            self.objective.layout, self.base, self.whitening.apply(self._y), self.objective.gradient(point)
        )
        if not np.isfinite(by_x).all():
            self.objective.faults["not_finite"] += 1
            by_x = np.where(np.isfinite(by_x), by_x, 0.0)
        return self.whitening.apply(by_x).ravel() / self.whitening.unit

    def _recorded(self, compute: Callable[[], np.ndarray], length: int) -> np.ndarray:
        if self._calls < len(self.journal) and len(self.journal[self._calls]) != length:
            del self.journal[self._calls :]  # another machine rounded differently, and took other steps from here
        if self._calls == len(self.journal):
            self.journal.append(compute())
        self._calls += 1
        return self.journal[self._calls - 1]


def descend(landscape: Landscape, steps: int) -> None:
    """optax's L-BFGS directions, with a backtracking search that spends no gradient on a rejected step."""
    # Padded to a power of two, so that few sizes compile.
    spare = (1 << max(10, (landscape.length - 1).bit_length())) - landscape.length
    y, value, gradient = np.zeros(landscape.length), 0.0, landscape.gradient()
    memory = None
    for step in range(steps):
        fresh = memory is None
        direction, memory = _lbfgs(
            np.pad(gradient, (0, spare)), _blank(len(y) + spare) if fresh else memory, np.pad(y, (0, spare))
        )
        found = _search(landscape, y, value, gradient, -np.asarray(direction)[: len(y)])
        if found is None and fresh or step == steps - 1:
            return
        if found is None:
            memory = None
            continue
        following = landscape.gradient()
        if (following - gradient) @ (found[0] - y) <= 0:
            memory = None
        (y, value), gradient = found, following


def _search(
    landscape: Landscape, y: np.ndarray, value: float, gradient: np.ndarray, direction: np.ndarray
) -> tuple[np.ndarray, float] | None:
    slope = gradient @ direction
    if not slope < 0:
        return None
    length = min(1.0, _LONGEST_STEP / np.abs(landscape.whitening.apply(direction)).max())
    for _ in range(8):
        trial = landscape.value(y + length * direction)
        if trial <= value + 1e-4 * length * slope:
            return y + length * direction, trial
        length *= np.clip(-slope * length / (2 * (trial - value - slope * length)), 0.1, 0.5)
    return None


@functools.partial(jax.jit, donate_argnums=1)
def _lbfgs(gradient: jax.Array, memory: Any, y: jax.Array) -> Any:
    return optax.scale_by_lbfgs(_MEMORY).update(gradient, memory, y)


def _blank(length: int) -> Any:
    return jax.tree.map(lambda shape: np.zeros(shape.shape, shape.dtype), _memory_shapes(length))


@functools.cache
def _memory_shapes(length: int) -> Any:
    return jax.eval_shape(optax.scale_by_lbfgs(_MEMORY).init, np.zeros(length))


def descend_with(optimizer: optax.GradientTransformation, landscape: Landscape, steps: int) -> None:
    """Any optax optimiser, those with a line search included. The landscape keeps the best point."""

    def value_and_gradient(y: Any) -> tuple[jax.Array, jax.Array]:
        with jax.disable_jit(False):
            value = landscape.value(np.asarray(y))
            return jnp.asarray(value), jnp.asarray(landscape.gradient() if np.isfinite(value) else 0 * y)

    value_fn = jax.custom_vjp(lambda y: value_and_gradient(y)[0])
    value_fn.defvjp(value_and_gradient, lambda gradient, scale: (scale * gradient,))
    optimizer = optax.with_extra_args_support(optimizer)
    y: Any = jnp.zeros(landscape.length)
    state, last_good = optimizer.init(y), y
    for _ in range(steps):
        value, gradient = value_and_gradient(y)
        if not np.isfinite(value):
            y = (jnp.nan_to_num(y) + last_good) / 2
            continue
        # Without jit a line search's loops run in Python, and can call the driver.
        with jax.disable_jit():
            updates, state = optimizer.update(gradient, state, y, value=value, grad=gradient, value_fn=value_fn)
        last_good, y = y, y + updates
    landscape.value(np.asarray(y))
