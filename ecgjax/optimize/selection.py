"""Which trial functions to add and which of the basis to remove, judged without a new eigenproblem."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..core.arrays import Array, Values
from ..device.backends import CHUNK
from ..device.processes import fetch
from ..device.programs import program
from ..matrices.assembly import Tiling
from ..matrices.functions import Functions, padding
from ..matrices.roots import Channels, Spectrum
from .complements import Complements, complements
from .objective import Objective, Point

_ANNIHILATED = 1e-10  # the norm below which the symmetry has left nothing of a function


def best_first(objective: Objective, trials: Functions) -> Functions:
    """The trial function that does best alone."""
    energies = []
    for chunk in _chunks(trials):
        rows, ridge = objective.rows_and_ridge(chunk)
        span = chunk.span(objective.layout)
        matrices = fetch(objective.assembler.matrices(rows, rows, Tiling(span, span, 1)))
        S, T, V = matrices.diagonal(axis1=1, axis2=2)
        alone = (T + V + fetch(ridge)) / S
        energies.append(np.where(np.isfinite(alone) & (S > 1e-8), alone, np.inf)[: chunk.size])
    return trials.take([int(np.argmin(np.concatenate(energies)))])


def best_additions(objective: Objective, point: Point, trials: Functions, count: int, dearer: float) -> Functions:
    """Up to `count` trial functions, each the best given those before it. One off the bond must gain `dearer` times as
    much as one on it."""

    def judged(chunk: Functions, group: int) -> Complements:
        rows, ridge = objective.rows_and_ridge(chunk)
        return complements(objective, point, rows, chunk.span(objective.layout), group, ridge)

    gains, overlaps = np.hstack(fetch([_alone(judged(chunk, 1)) for chunk in _chunks(trials)]))[:, : trials.size]
    objective.faults["not_finite"] += int((~np.isfinite(gains)).sum())
    objective.faults["annihilated"] += int((overlaps < _ANNIHILATED).sum())
    usable = np.flatnonzero(np.isfinite(gains) & (overlaps >= _ANNIHILATED))
    prices = np.where(trials.on_bond, 1.0, dearer)
    best = usable[np.argsort(-(gains / prices)[usable], kind="stable")]
    listed = np.sort(best[: 1 if count == 1 else min(8 * count, CHUNK)])
    short = trials.take(listed)
    if short.size < 2:
        return short
    chosen = _greedy(judged(short, short.size), prices[listed][padding(short.size, CHUNK)], short.size, count)
    return short.take(fetch(chosen)[: short.size])


def _chunks(trials: Functions) -> list[Functions]:
    return [trials.take(slice(start, start + CHUNK)) for start in range(0, trials.size, CHUNK)]


def _gains(found: Complements) -> Array:
    """r²/stiffness. For a level that holds while it is small; the root of the 2 × 2 problem keeps it finite."""
    squares, stiffness = found.residuals**2, jnp.diagonal(found.stiffness, axis1=1, axis2=2)
    norms = jnp.maximum(found.norms, 1e-12)
    root = jnp.sqrt(stiffness**2 + 4 * squares * norms)
    level = jnp.where(stiffness > 0, 2 * squares / (root + stiffness), (root - stiffness) / (2 * norms))
    return jnp.where(found.levels[:, None], level, squares / jnp.abs(stiffness)).sum(axis=0)


@program()
def _alone(found: Complements) -> Array:
    return jnp.stack([_gains(found), found.overlaps])


@program()
def _greedy(found: Complements, prices: Values, size: int, count: int) -> Array:
    """Which of the first `size` to take."""

    def take(state: tuple[Complements, Array, Array]) -> tuple[Complements, Array, Array]:
        found, chosen, _ = state
        gains = _gains(found) / prices
        best = jnp.argmax(jnp.where(chosen | (jnp.arange(CHUNK) >= size), -2, jnp.where(gains >= 0, gains, -1)))
        row, pivots = found.stiffness[:, best], found.stiffness[:, best, best]
        ratios = row / pivots[:, None]
        found = found._replace(
            residuals=found.residuals - ratios * found.residuals[:, best, None],
            stiffness=found.stiffness - ratios[:, :, None] * row[:, None],
        )
        chosen |= jnp.arange(CHUNK) == best
        # A pivot that is not positive marks too large a change for second order.
        return found, chosen, (pivots > 0).all() & (chosen.sum() < jnp.minimum(count, size))

    return lax.while_loop(lambda state: state[2], take, (found, jnp.zeros(CHUNK, bool), jnp.array(True)))[1]


def without_weakest(objective: Objective, functions: Functions, point: Point, size: int) -> Functions:
    """`size` of the functions, after removing the cheapest one by one."""
    kept = _kept(point.problem.spectrum, point.channels, objective.held(point.problem), functions.size, size)
    return functions.take(fetch(kept)[: functions.size])


@program()
def _kept(spectrum: Spectrum, channels: Channels, held: Values, before: int, after: int) -> Array:
    """Removing function i costs cᵢ² / Rᵢᵢ in each channel, with R the resolvent.

    Where Rᵢᵢ is negative, a lower root would rise past the channel's, and take its place. Such functions go last.
    """
    weights = jnp.where(held, 0, 1 / jax.vmap(spectrum.gaps)(channels.shifts))
    places = jnp.arange(len(spectrum.V))

    def remove(_: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        kept, c, R = state
        diagonals = jnp.diagonal(R, axis1=1, axis2=2)
        losses = (c**2 * jnp.where(diagonals < 0, -1e30, 1) / diagonals).sum(axis=0)
        i = jnp.argmin(jnp.where(kept, jnp.where(losses >= 0, jnp.minimum(losses, 1e300), 0), jnp.inf))
        ratios = R[:, i] / R[:, i, i, None]
        return kept & (places != i), c - ratios * c[:, i, None], R - ratios[:, :, None] * R[:, i, None]

    resolvents = (spectrum.V * weights[:, None]) @ spectrum.V.T
    return lax.fori_loop(after, before, remove, (places < before, channels.vectors.T, resolvents))[0]
