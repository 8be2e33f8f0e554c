"""What is left of trial functions once the basis has absorbed all it can. Sampling and preconditioning both need it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from ..core.arrays import Array, Rows, Values
from ..device.backends import CHUNK
from ..device.programs import program
from ..kinds.layout import Span
from ..matrices.eigensolver import Spectrum
from ..matrices.tiling import Tiling
from .objective import Objective, Point, Summand
from .roots import Channels


class Complements(NamedTuple):
    """For a chunk of trial functions, whose complements are χ."""

    residuals: Array  # (channels, CHUNK): ⟨χ|H − shift|c⟩ plus the source
    stiffness: Array  # (channels, CHUNK, CHUNK): H − shift·S among the χ
    norms: Array  # (channels, CHUNK): of the χ
    is_root: Array  # (channels,)
    overlaps: Array  # (CHUNK,): the trial functions' own norms


class _Chunk(NamedTuple):
    """Trial function i is row i less row origins[i]. An origin beyond the chunk stands for zero."""

    rows: Rows
    span: Span
    group: int
    ridge: Values
    origins: Values


class _Trials(NamedTuple):
    """The matrices of a chunk."""

    with_basis: Array  # S, T and V
    with_each_other: Array
    sources: list[Array]
    ridge: Values
    origins: Values


def of_functions(objective: Objective, point: Point, rows: Rows, ridge: Values, span: Span, group: int) -> Complements:
    """The stiffness holds within each `group` of neighbours."""
    return _of_all_summands(objective, point, _Chunk(rows, span, group, ridge, origins=np.full(CHUNK, CHUNK)))


def of_differences(objective: Objective, point: Point, rows: Rows, span: Span, group: int) -> Complements:
    """Of each row less the first one of its `group`, within which the stiffness holds."""
    origins = np.arange(CHUNK) // group * group
    return _of_all_summands(objective, point, _Chunk(rows, span, group, ridge=np.zeros(CHUNK), origins=origins))


def _of_all_summands(objective: Objective, point: Point, chunk: _Chunk) -> Complements:
    parts = [_of(summand, chunk) for summand in objective.summands(point)]
    return parts[0] if len(parts) == 1 else _with_all_channels(parts)


@program()
def _with_all_channels(parts: list[Complements]) -> Complements:
    joined = Complements(*(jnp.concatenate(arrays) for arrays in zip(*parts)))
    return joined._replace(overlaps=parts[0].overlaps)


def _of(summand: Summand, chunk: _Chunk) -> Complements:
    objective, point = summand
    rows, span, group, ridge, origins = chunk
    problem = point.problem
    trials = _Trials(
        with_basis=objective.assembler.matrices(rows, problem.rows, Tiling(span, problem.span)),
        with_each_other=objective.assembler.matrices(rows, rows, Tiling(span, span, band=group)),
        sources=objective.sources(rows, span) if objective.driving else [],
        ridge=ridge,
        origins=origins,
    )
    return _complements(
        trials, objective.strengths, objective.projected_roots(problem), problem.spectrum, point.channels
    )


@program()
def _complements(
    trials: _Trials, strengths: Values, projected: Values, spectrum: Spectrum, channels: Channels
) -> Complements:
    def differences(array: Array) -> Array:
        return array - array.at[trials.origins].get(mode="fill", fill_value=0)

    s, t, v = trials.with_basis
    s, h = differences(s), differences(t + v)
    S, T, V = trials.with_each_other
    S, H = differences(differences(S).T), differences(differences(T + V).T)
    residuals = h @ channels.vectors - s @ channels.vectors * channels.shifts
    if trials.sources:
        residuals += differences(jnp.hstack(trials.sources)) @ strengths
    s_with_roots = s @ spectrum.vectors
    h_with_roots = h @ spectrum.vectors

    def stiffness_and_norms(channel: tuple[Array, Array]) -> tuple[Array, Array]:
        shift, is_projected = channel
        gaps = spectrum.gaps(shift)
        coupling = h_with_roots - shift * s_with_roots
        # χ is the trial function less x times each root. Some roots are projected out, and all others mix in to
        # second order.
        x = jnp.where(is_projected, s_with_roots, coupling) / jnp.where(is_projected, spectrum.mu, gaps)
        half_absorbed = x @ (coupling - x * (gaps / 2)).T
        stiffness = H - shift * S + jnp.diag(trials.ridge) - half_absorbed - half_absorbed.T
        norms = jnp.diag(S) - (x * (2 * s_with_roots - x * spectrum.mu)).sum(axis=1)
        return stiffness, norms

    stiffness, norms = lax.map(stiffness_and_norms, (channels.shifts, projected))
    return Complements(residuals.T, stiffness, norms, is_root=jnp.any(projected, axis=1), overlaps=jnp.diag(S))
