"""optax's L-BFGS, in variables that are scaled anew at every step.

The preconditioner goes stale within ten steps, because a function's curvature follows the square of its coefficient.
The recent steps s and changes t of the gradient make up for that: a variable's inverse curvature is near √(Σs² / Σt²).
"""

from typing import NamedTuple

import jax.numpy as jnp
import optax

from ..core.arrays import Array, Values

_LBFGS = optax.scale_by_lbfgs(20, scale_init_precond=False)
_DECAY = 0.9  # of the sums, in each step
_POOLED = 0.2  # the share in a variable's sums of the mean over its function
_POWER = 0.45  # a little under the square root, as the sums are noisy
_BOLDNESS = 2.0  # the usual scale s·t / t·t suits the stiffest directions, which the memory already holds


class Memory(NamedTuple):
    """`state` is in the variables y / `scale`. `sums` has the shape (2, variables), for s² and t²."""

    state: optax.ScaleByLBFGSState
    scale: Array
    sums: Array


def blank(y: Array) -> Memory:
    return Memory(_LBFGS.init(y), jnp.ones_like(y), jnp.zeros((2, len(y))))


def update(memory: Memory, y: Array, gradient: Values, restart: bool, block: int) -> tuple[Memory, Array, Array]:
    """The new memory, the step to subtract, and whether the memory was emptied. A function has `block` variables."""
    state, before, sums = memory
    s, t = y - state.params * before, gradient - state.updates / before
    fresh = restart | (s @ t <= 0)
    squares = (jnp.stack([s, t]) ** 2 / (s @ t)).reshape(2, -1, block)
    squares = (_POOLED * squares.mean(axis=2, keepdims=True) + (1 - _POOLED) * squares).reshape(2, -1)
    first = squares.sum(axis=1, keepdims=True) / jnp.count_nonzero(s)
    sums = jnp.where(fresh, sums, _DECAY * jnp.where(sums > 0, sums, first) + squares)
    inverse = (sums[0] / sums[1]) ** _POWER
    inverse *= _BOLDNESS * (s @ t) / (t @ (inverse * t))
    scale = jnp.sqrt(jnp.where(fresh, jnp.minimum(1, 1 / jnp.linalg.norm(gradient)), inverse))
    state = state._replace(
        count=state.count * ~fresh,
        params=state.params * (before / scale),
        updates=state.updates * (scale / before),
        diff_params_memory=state.diff_params_memory * (before / scale),
        diff_updates_memory=state.diff_updates_memory * (scale / before),
        weights_memory=jnp.where(fresh, 0, state.weights_memory),
    )
    step, state = _LBFGS.update(gradient * scale, state, y / scale)
    return Memory(state, scale, sums), step * scale, fresh
