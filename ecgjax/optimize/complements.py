"""What is left of trial functions once the basis has absorbed all it can. Sampling and preconditioning both need it."""

from typing import NamedTuple

import numpy as np

from ..core.array_api import mapped, namespace, with_diagonal_added
from ..core.arrays import Rows, Values
from ..device.programs import program
from ..kinds.layout import Span
from ..matrices.eigensolver import Spectrum
from ..matrices.tiling import Tiling
from .objective import Objective, Point, Summand
from .roots import Channels

_NO_ORIGIN = -1


class Complements(NamedTuple):
    """For a chunk of trial functions, whose complements are χ."""

    residuals: Values  # (channels, trials): ⟨χ|H − shift|c⟩ plus the source
    stiffness: Values  # (channels, trials, trials): H − shift·S among the χ
    norms: Values  # (channels, trials): of the χ
    is_root: Values  # (channels,)
    overlaps: Values  # (trials,): the trial functions' own norms


class _Chunk(NamedTuple):
    """Trial function i is row i less row origins[i], if it has an origin."""

    rows: Rows
    span: Span
    group: int
    ridge: Values
    origins: Values


class _Trials(NamedTuple):
    """The matrices of a chunk."""

    with_basis: Values  # S, T and V
    with_each_other: Values
    sources: list[Values]
    ridge: Values
    origins: Values


def of_functions(objective: Objective, point: Point, rows: Rows, ridge: Values, span: Span, group: int) -> Complements:
    """The stiffness holds within each `group` of neighbours."""
    return _of_all_summands(objective, point, _Chunk(rows, span, group, ridge, origins=np.full(len(rows), _NO_ORIGIN)))


def of_differences(objective: Objective, point: Point, rows: Rows, span: Span, group: int) -> Complements:
    """Of each row less the first one of its `group`, within which the stiffness holds."""
    origins = np.arange(len(rows)) // group * group
    return _of_all_summands(objective, point, _Chunk(rows, span, group, ridge=np.zeros(len(rows)), origins=origins))


def _of_all_summands(objective: Objective, point: Point, chunk: _Chunk) -> Complements:
    parts = [_of(summand, chunk) for summand in objective.summands(point)]
    return parts[0] if len(parts) == 1 else _with_all_channels(parts)


@program()
def _with_all_channels(parts: list[Complements]) -> Complements:
    xp = namespace(parts[0].overlaps)
    joined = Complements(*(xp.concatenate(arrays) for arrays in zip(*parts)))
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
    xp = namespace(spectrum.vectors)

    def differences(array: Values) -> Values:
        return array - xp.where(trials.origins[:, None] == _NO_ORIGIN, 0, array[trials.origins])

    s, t, v = trials.with_basis
    s, h = differences(s), differences(t + v)
    S, T, V = trials.with_each_other
    S, H = differences(differences(S).T), differences(differences(T + V).T)
    residuals = h @ channels.vectors - s @ channels.vectors * channels.shifts
    if trials.sources:
        residuals += differences(xp.hstack(trials.sources)) @ strengths
    s_with_roots = s @ spectrum.vectors
    h_with_roots = h @ spectrum.vectors

    def stiffness_and_norms(shift: Values, is_projected: Values) -> tuple[Values, Values]:
        gaps = spectrum.gaps(shift)
        coupling = h_with_roots - shift * s_with_roots
        # χ is the trial function less x times each root. Some roots are projected out, and all others mix in to
        # second order.
        x = xp.where(is_projected, s_with_roots, coupling) / xp.where(is_projected, spectrum.mu, gaps)
        half_absorbed = x @ (coupling - x * (gaps / 2)).T
        stiffness = with_diagonal_added(H - shift * S, trials.ridge) - half_absorbed - half_absorbed.T
        norms = xp.diag(S) - (x * (2 * s_with_roots - x * spectrum.mu)).sum(axis=1)
        return stiffness, norms

    stiffness, norms = mapped(xp, stiffness_and_norms, channels.shifts, projected)
    return Complements(residuals.T, stiffness, norms, is_root=xp.any(projected, axis=1), overlaps=xp.diag(S))
