"""What is left of trial functions once the basis has absorbed all it can. Sampling and preconditioning both need it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from ..core.arrays import Array, Rows, Values
from ..device.backends import CHUNK
from ..device.programs import program
from ..matrices.assembly import Tiling
from ..matrices.functions import Span
from ..matrices.roots import Channels, Spectrum
from .objective import Objective, Point


class Complements(NamedTuple):
    """For a chunk of trial functions, by channel: ⟨χ|H − shift|c⟩ plus the source, H − shift·S among the complements χ,
    and their norms. `levels` tells which channels are roots, and `overlaps` are the trial functions' own norms."""

    residuals: Array  # (channels, CHUNK)
    stiffness: Array  # (channels, CHUNK, CHUNK)
    norms: Array  # (channels, CHUNK)
    levels: Array  # (channels,)
    overlaps: Array  # (CHUNK,)


def complements(
    objective: Objective, point: Point, rows: Rows, span: Span, group: int, ridge: Values | None = None
) -> Complements:
    """Of the rows of `span`. The stiffness holds within each `group` of neighbours.

    Without a `ridge` the trial functions are differences: each row less the first one of its group.
    """
    problem, assembler = point.problem, objective.assembler
    return _complements(
        assembler.matrices(rows, problem.rows, Tiling(span, problem.span)),
        assembler.matrices(rows, rows, Tiling(span, span, group)),
        np.zeros(CHUNK) if ridge is None else ridge,
        np.arange(CHUNK) // group * group if ridge is None else np.full(CHUNK, CHUNK),
        objective.sources(rows, span) if objective.driving else [],
        objective.strengths,
        objective.held(problem),
        problem.spectrum,
        point.channels,
    )


@program()
def _complements(
    cross: Array,
    within: Array,
    ridge: Values,
    origins: Values,
    sources: list[Array],
    strengths: Values,
    held: Values,
    spectrum: Spectrum,
    channels: Channels,
) -> Complements:
    def differences(array: Array) -> Array:
        return array - array.at[origins].get(mode="fill", fill_value=0)

    s, h = differences(cross[0]), differences(cross[1] + cross[2])
    S, H = (differences(differences(matrix).T) for matrix in (within[0], within[1] + within[2]))
    residuals = h @ channels.vectors - s @ channels.vectors * channels.shifts
    if sources:
        residuals += differences(jnp.hstack(sources)) @ strengths
    s, h = s @ spectrum.V, h @ spectrum.V

    def channel(which: tuple[Array, Array]) -> tuple[Array, Array]:
        shift, own = which
        gaps, coupling = spectrum.gaps(shift), h - shift * s
        # The objective's own roots are projected out. All others mix in to second order.
        x = jnp.where(own, s, coupling) / jnp.where(own, spectrum.mu, gaps)
        half = x @ (coupling - x * (gaps / 2)).T
        norms = jnp.diag(S) - (x * (2 * s - x * spectrum.mu)).sum(axis=1)
        return H - shift * S + jnp.diag(ridge) - half - half.T, norms

    stiffness, norms = lax.map(channel, (channels.shifts, held))
    return Complements(residuals.T, stiffness, norms, jnp.any(held, axis=1), jnp.diag(S))
