"""A user's optax optimiser in place of the built-in L-BFGS."""

import functools
import hashlib
import inspect
import warnings
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import optax

from ..core.arrays import Array
from ..core.errors import EcgError, EcgWarning, shown
from ..device.backends import backend
from ..device.processes import fetch
from ..device.programs import for_programs
from .descent import WhitenedObjective

Loss = Callable[[Array], tuple[Array, Array]]


class _Walk:
    """An optimiser with its state, on a loss that gives its value and gradient."""

    def __init__(self, optimizer: optax.GradientTransformation, loss: Loss, y: Array) -> None:
        self.optimizer = optimizer
        self.loss = loss
        self.value_fn = jax.custom_vjp(lambda y: loss(y)[0])
        self.value_fn.defvjp(loss, lambda gradient, scale: (scale * gradient,))
        # Lookahead keeps two sets of variables, and takes its gradients at the fast one.
        self.variables = optax.LookaheadParams.init_synced(y) if _name(optimizer) == "lookahead" else y
        self.state = optimizer.init(self.variables)

    @property
    def y(self) -> Array:
        return self.variables.fast if isinstance(self.variables, optax.LookaheadParams) else self.variables

    def step(self, value: Array, gradient: Array) -> None:
        extras = {"value": value, "grad": gradient, "value_fn": self.value_fn, "grad_fn": self._gradient_at}
        known = inspect.signature(self.optimizer.update).parameters
        takes_any = any(entry.kind == entry.VAR_KEYWORD for entry in known.values())
        if not takes_any:
            extras = {name: entry for name, entry in extras.items() if name in known}
        elif _name(self.optimizer) != "sam":
            del extras["grad_fn"]  # a line search would pass it on to value_fn
        # Without jit a line search's loops run in Python, and can call the driver.
        with jax.disable_jit():
            updates, self.state = self.optimizer.update(gradient, self.state, self.variables, **extras)
        self.variables = optax.apply_updates(self.variables, updates)

    def _gradient_at(self, y: Array, *_: object) -> Array:
        return self.loss(y)[1]


def descend_with(optimizer: optax.GradientTransformation, function: WhitenedObjective, steps: int) -> None:
    """Line searches are included. `function` keeps the best point."""
    # Polyak's rule and its kin take zero for the lowest value. A Newton step would gain half of this.
    headroom = float(np.sum(np.square(fetch(function.gradient()))))

    def loss(y: Array) -> tuple[Array, Array]:
        with jax.disable_jit(False):
            value = function.value(for_programs(y))
            gradient = jnp.asarray(fetch(function.gradient())) if np.isfinite(value) else 0 * y
            return jnp.asarray(headroom + value), gradient

    with jax.default_device(backend().local_device):
        walk = _Walk(optimizer, loss, jnp.asarray(function.origin))
        last_good = walk.variables
        for _ in range(steps):
            value, gradient = loss(walk.y)
            if np.isfinite(value):
                last_good = walk.variables
                walk.step(value, gradient)
            else:
                walk.variables = jax.tree.map(_halfway_back, walk.variables, last_good)
        function.value(for_programs(walk.y))
    rounding = 1e-14 * abs(function.start.value)
    has_gained = function.lowest < function.start.value - rounding
    if not has_gained:
        warnings.warn(
            f"{steps} steps of the optimizer {_name(optimizer)} gained nothing. Unless the basis is converged, its "
            "steps are too long or too short: the variables have a curvature of about 1",
            EcgWarning,
            stacklevel=2,
        )


def _halfway_back(bad: Array, good: Array) -> Array:
    return (jnp.nan_to_num(bad) + good) / 2


def fingerprint(optimizer: object) -> str | None:
    """An optax optimiser has no name, so it is told from others by its first steps down a bowl. One that cannot take
    them is refused."""
    if optimizer is None:
        return None
    if not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise EcgError(f"optimizer must come from optax, such as optax.adam(0.05); got {shown(optimizer)}")
    return _first_steps(optimizer.init, optimizer.update)


@functools.lru_cache(maxsize=64)
def _first_steps(init: optax.TransformInitFn, update: optax.TransformUpdateFn) -> str:
    optimizer = optax.GradientTransformation(init, update)
    try:
        with jax.default_device(backend().local_device):
            bowl = jax.value_and_grad(lambda y: ((y - 1) ** 2 * np.array([0.2, 1.0, 3.0])).sum())
            walk = _Walk(optimizer, bowl, jnp.zeros(3))
            for _ in range(3):
                walk.step(*bowl(walk.y))
    except (TypeError, ValueError, AttributeError, KeyError, AssertionError) as error:
        raise EcgError(
            f"the optimizer {_name(optimizer)} needs more than the values and gradients that a stage can give it "
            f"({error}). Choose another, or run it in a loop of your own over ecgjax.energy"
        ) from None
    return hashlib.sha256(np.asarray(walk.y).tobytes()).hexdigest()[:16]


def _name(optimizer: optax.GradientTransformation) -> str:
    """The optax function that made it, or those that made the links of a chain."""

    def makers(value: object) -> list[str]:
        if isinstance(value, tuple | list):
            return [name for entry in value for name in makers(entry)]
        if not inspect.isfunction(value):
            return []
        name = value.__qualname__.split(".")[0]
        if name in ("chain", "named_chain", "with_extra_args_support"):
            return makers([cell.cell_contents for cell in value.__closure__ or ()])
        return [name]

    return " + ".join(dict.fromkeys(makers(optimizer.update))) or type(optimizer).__name__
