"""Which trial functions to add and which of the basis to remove, judged without a new eigenproblem."""

from typing import NamedTuple

import numpy as np

from ..core.array_api import for_loop, namespace, while_loop
from ..core.arrays import Reals, Values
from ..device.backends import CHUNK
from ..device.processes import fetch
from ..device.programs import program
from ..kinds.functions import Functions
from ..matrices.eigensolver import Spectrum
from ..matrices.rows import padding
from ..matrices.tiling import Tiling
from .complements import Complements, of_functions
from .objective import Objective, Point
from .roots import Channels

_ANNIHILATED = 1e-10  # the norm below which the symmetry has left nothing of a function
_TOO_SMALL_TO_BEGIN = 1e-8  # the same for a first function
_SHORT_LIST = 8  # for each function to add, this many are judged together; chosen by trial


def best_first(objective: Objective, trials: Functions) -> Functions:
    """The trial function that does best alone."""
    energies = []
    for chunk in _chunks(trials):
        rows, ridge, _ = objective.prepared(chunk)
        span = objective.layout.span(chunk)
        matrices = fetch(objective.assembler.matrices(rows, rows, Tiling(span, span, band=1)))
        S, T, V = matrices.diagonal(axis1=1, axis2=2)
        alone = (T + V + fetch(ridge)) / S
        is_usable = np.isfinite(alone) & (S > _TOO_SMALL_TO_BEGIN)
        energies.append(np.where(is_usable, alone, np.inf)[: chunk.size])
    return trials.take([int(np.argmin(np.concatenate(energies)))])


def best_additions(objective: Objective, point: Point, trials: Functions, count: int) -> Functions:
    """Up to `count` trial functions, each the best for its price given those before it."""

    def judged(chunk: Functions, group: int) -> Complements:
        rows, ridge, _ = objective.prepared(chunk)
        return of_functions(objective, point, rows, ridge, objective.layout.span(chunk), group)

    by_chunk = fetch([_gains_and_overlaps(judged(chunk, group=1)) for chunk in _chunks(trials)])
    gains, overlaps = np.hstack(by_chunk)[:, : trials.size]
    objective.faults["not_finite"] += int((~np.isfinite(gains)).sum())
    objective.faults["annihilated"] += int((overlaps < _ANNIHILATED).sum())
    usable = np.flatnonzero(np.isfinite(gains) & (overlaps >= _ANNIHILATED))
    merits = gains / objective.layout.prices(trials)
    ranking = usable[np.argsort(-merits[usable], kind="stable")]
    length = 1 if count == 1 else min(_SHORT_LIST * count, CHUNK)
    short_list = trials.take(np.sort(ranking[:length]))
    size = short_list.size
    if size < 2:
        return short_list
    found = judged(short_list, group=size)
    prices = objective.layout.prices(short_list)[padding(size, len(found.overlaps))]
    is_chosen = _greedy(found, prices, size, count)
    return short_list.take(fetch(is_chosen)[:size])


def _chunks(trials: Functions) -> list[Functions]:
    return [trials.take(slice(start, start + CHUNK)) for start in range(0, trials.size, CHUNK)]


def _gains(found: Complements) -> Values:
    """r²/stiffness. For a level that holds while it is small; the root of the 2 × 2 problem keeps it finite."""
    xp = namespace(found.residuals)
    squares = found.residuals**2
    stiffness = xp.diagonal(found.stiffness, axis1=1, axis2=2)
    norms = xp.maximum(found.norms, 1e-12)
    root = xp.sqrt(stiffness**2 + 4 * squares * norms)
    # Two forms of the same gain, each free of cancellation on its side.
    of_a_level = xp.where(stiffness > 0, 2 * squares / (root + stiffness), (root - stiffness) / (2 * norms))
    of_a_fit = squares / xp.abs(stiffness)
    return xp.where(found.is_root[:, None], of_a_level, of_a_fit).sum(axis=0)


@program()
def _gains_and_overlaps(found: Complements) -> Values:
    return namespace(found.overlaps).stack([_gains(found), found.overlaps])


class _Choice(NamedTuple):
    left: Complements  # with the chosen functions eliminated
    is_chosen: Values
    goes_on: Values


@program()
def _greedy(found: Complements, prices: Values, size: int, count: int) -> Values:
    """Which of the first `size` to take."""
    xp = namespace(found.residuals)
    places = xp.arange(len(prices))

    def with_one_more(choice: _Choice) -> _Choice:
        left = choice.left
        merits = _gains(left) / prices
        merits = xp.where(merits >= 0, merits, -1)  # also for NaN
        is_open = ~choice.is_chosen & (places < size)
        best = xp.argmax(xp.where(is_open, merits, -2))
        row = left.stiffness[:, best]
        pivots = left.stiffness[:, best, best]
        ratios = row / pivots[:, None]
        left = left._replace(
            residuals=left.residuals - ratios * left.residuals[:, best, None],
            stiffness=left.stiffness - ratios[:, :, None] * row[:, None],
        )
        is_chosen = choice.is_chosen | (places == best)
        is_second_order = (pivots > 0).all()  # a pivot that is not positive marks too large a change
        return _Choice(left, is_chosen, is_second_order & (is_chosen.sum() < xp.minimum(count, size)))

    nothing = _Choice(found, xp.zeros(len(places), bool), xp.array(True))
    return while_loop(xp, lambda choice: choice.goes_on, with_one_more, nothing).is_chosen


def without_weakest(objective: Objective, functions: Functions, point: Point, size: int) -> Functions:
    """`size` of the functions, after removing the least useful one by one."""
    return functions.take(ranks(objective, functions, point, size) <= size)


def ranks(objective: Objective, functions: Functions, point: Point, size: int) -> Reals:
    """For each function, how many were left just before it was removed. The last `size` of them have 0."""
    problems = []
    for part, own in objective.summands(point):
        problems.append(_Solved(own.problem.spectrum, own.channels, part.projected_roots(own.problem)))
    return fetch(_ranks(problems, functions.size, size))[: functions.size]


class _Solved(NamedTuple):
    spectrum: Spectrum
    channels: Channels
    projected: Values

    @property
    def resolvents(self) -> Values:
        """For each channel, without its projected roots."""
        vectors = self.spectrum.vectors
        gaps = self.spectrum.gaps(self.channels.shifts[:, None])
        inverse_gaps = namespace(gaps).where(self.projected, 0, 1 / gaps)
        return (vectors * inverse_gaps[:, None]) @ vectors.T


class _Remainder(NamedTuple):
    ranks: Values  # 0 for those that are kept
    c: Values  # (channels, capacity)
    R: Values  # (channels, capacity, capacity): the resolvent


@program()
def _ranks(problems: list[_Solved], before: int, after: int) -> Values:
    """Removing function i costs cᵢ² / Rᵢᵢ in each channel.

    Where Rᵢᵢ is negative, a lower root would rise past the channel's, and take its place. Such functions go last.
    """
    xp = namespace(problems[0].channels.vectors)
    c = xp.concatenate([problem.channels.vectors.T for problem in problems])
    resolvents = xp.concatenate([problem.resolvents for problem in problems])
    places = xp.arange(c.shape[1])

    def with_one_less(removed: Values | int, remainder: _Remainder) -> _Remainder:
        ranks, c, R = remainder
        diagonals = xp.diagonal(R, axis1=1, axis2=2)
        penalties = xp.where(diagonals < 0, -1e30, 1)
        losses = (c**2 * penalties / diagonals).sum(axis=0)
        losses = xp.where(losses >= 0, xp.minimum(losses, 1e300), 0)  # finite, and zero for NaN
        i = xp.argmin(xp.where(ranks == 0, losses, xp.inf))
        ratios = R[:, i] / R[:, i, i, None]
        return _Remainder(
            ranks=xp.where(places == i, before - removed, ranks),
            c=c - ratios * c[:, i, None],
            R=R - ratios[:, :, None] * R[:, i, None],
        )

    whole = _Remainder(xp.where(places < before, 0, len(places)), c, resolvents)
    return for_loop(xp, before - after, with_one_less, whole).ranks
