"""The directions of optax's L-BFGS, in variables that are scaled anew at every step.

The preconditioner goes stale within ten steps, because a function's curvature follows the square of its coefficient.
The recent steps s and changes t of the gradient make up for that: a variable's inverse curvature is near √(Σs² / Σt²).
"""

from typing import NamedTuple

import jax.numpy as jnp
import optax

from ..core.arrays import Array, Values

# All of these were chosen by trial.
_LBFGS = optax.scale_by_lbfgs(memory_size=20, scale_init_precond=False)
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
    s = y - memory.state.params * memory.scale
    t = gradient - memory.state.updates / memory.scale
    is_fresh = restart | (s @ t <= 0)
    sums = jnp.where(is_fresh, memory.sums, _with_step(memory.sums, s, t, block))
    shape = (sums[0] / sums[1]) ** _POWER
    inverse_curvatures = shape * (_BOLDNESS * (s @ t) / (t @ (shape * t)))
    cautious = jnp.minimum(1, 1 / jnp.linalg.norm(gradient))
    scale = jnp.sqrt(jnp.where(is_fresh, cautious, inverse_curvatures))
    state = _rescaled(memory.state, memory.scale, scale, is_fresh)
    step, state = _LBFGS.update(gradient * scale, state, y / scale)
    return Memory(state, scale, sums), step * scale, is_fresh


def _with_step(sums: Array, s: Array, t: Array, block: int) -> Array:
    by_function = (jnp.stack([s, t]) ** 2 / (s @ t)).reshape(2, -1, block)
    pooled = _POOLED * by_function.mean(axis=2, keepdims=True) + (1 - _POOLED) * by_function
    squares = pooled.reshape(2, -1)
    # A variable without a past starts from the mean of those that moved.
    mean = squares.sum(axis=1, keepdims=True) / jnp.count_nonzero(s)
    return _DECAY * jnp.where(sums > 0, sums, mean) + squares


def _rescaled(state: optax.ScaleByLBFGSState, old: Array, new: Array, forgets: Array) -> optax.ScaleByLBFGSState:
    """From the variables y / old to y / new."""
    return state._replace(
        count=jnp.where(forgets, 0, state.count),
        params=state.params * (old / new),
        updates=state.updates * (new / old),
        diff_params_memory=state.diff_params_memory * (old / new),
        diff_updates_memory=state.diff_updates_memory * (new / old),
        weights_memory=jnp.where(forgets, 0, state.weights_memory),
    )
