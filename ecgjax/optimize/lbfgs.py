"""The directions of L-BFGS, from a diagonal guess of the inverse curvature that is made anew at every step.

The preconditioner goes stale within ten steps, because a function's curvature follows the square of its coefficient.
The recent steps s and changes t of the gradient make up for that: a variable's inverse curvature is near √(Σs² / Σt²).

The two loops of L-BFGS are written as two triangular systems (Byrd, Nocedal and Schnabel, 1994). That takes a few
matrix products, which suits NumPy and a GPU alike.
"""

from typing import NamedTuple

from ..core.array_api import namespace
from ..core.arrays import Values

# All of these were chosen by trial.
_REMEMBERED = 20  # steps
_DECAY = 0.9  # of the sums, in each step
_POOLED = 0.2  # the share in a variable's sums of the mean over its function
_POWER = 0.45  # a little under the square root, as the sums are noisy
_BOLDNESS = 2.0  # the usual scale s·t / t·t suits the stiffest directions, which the memory already holds


class Memory(NamedTuple):
    y: Values
    gradient: Values
    steps: Values  # (remembered, variables): each s, with the oldest first and zeros before it
    changes: Values  # the same for t
    sums: Values  # (2, variables), of s² and of t²


def blank(y: Values) -> Memory:
    xp = namespace(y)
    return Memory(
        y=xp.zeros_like(y),
        gradient=xp.zeros_like(y),
        steps=xp.zeros((_REMEMBERED, len(y))),
        changes=xp.zeros((_REMEMBERED, len(y))),
        sums=xp.zeros((2, len(y))),
    )


def update(memory: Memory, y: Values, gradient: Values, restart: bool, block: int) -> tuple[Memory, Values, Values]:
    """The new memory, the step to subtract, and whether the memory was emptied. A function has `block` variables."""
    xp = namespace(y)
    s = y - memory.y
    t = gradient - memory.gradient
    is_fresh = restart | (s @ t <= 0)
    sums = xp.where(is_fresh, memory.sums, _with_step(memory.sums, s, t, block))
    steps = xp.where(is_fresh, 0, xp.vstack([memory.steps[1:], s]))
    changes = xp.where(is_fresh, 0, xp.vstack([memory.changes[1:], t]))

    shape = (sums[0] / sums[1]) ** _POWER
    inverse_curvatures = shape * (_BOLDNESS * (s @ t) / (t @ (shape * t)))
    cautious = xp.minimum(1, 1 / xp.sqrt(gradient @ gradient))
    guess = xp.where(is_fresh, cautious, inverse_curvatures)
    return Memory(y, gradient, steps, changes, sums), _newton_step(steps, changes, guess, gradient), is_fresh


def _with_step(sums: Values, s: Values, t: Values, block: int) -> Values:
    xp = namespace(s)
    by_function = (xp.stack([s, t]) ** 2 / (s @ t)).reshape(2, -1, block)
    pooled = _POOLED * by_function.mean(axis=2, keepdims=True) + (1 - _POOLED) * by_function
    squares = pooled.reshape(2, -1)
    # A variable without a past starts from the mean of those that moved.
    mean = squares.sum(axis=1, keepdims=True) / xp.count_nonzero(s)
    return _DECAY * xp.where(sums > 0, sums, mean) + squares


def _newton_step(steps: Values, changes: Values, guess: Values, gradient: Values) -> Values:
    """The inverse Hessian times the gradient. That matrix is the diagonal `guess`, corrected by each step in turn."""
    xp = namespace(gradient)
    products = steps @ changes.T  # sᵢ·tⱼ
    curvatures = products.diagonal()
    is_empty = curvatures == 0
    triangle = xp.triu(products) + xp.diag(is_empty)  # which keeps it invertible
    inverse = xp.linalg.inv(triangle)
    backward = inverse @ (steps @ gradient)
    guessed = guess * (gradient - backward @ changes)
    forward = (curvatures * backward - changes @ guessed) @ inverse
    return guessed + forward @ steps
