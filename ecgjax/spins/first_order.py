"""The spin terms within one level, as matrices between its states |M, spins⟩."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..properties.singular import Residual, drachman_change, usual_distance
from ..runs.progress import Progress
from ..runs.run import Run
from ..states.state import State
from ..system.symmetry import equivalent_pairs
from . import errors
from .elements import angular_matrix, spatial_source
from .level import SpinLevel
from .terms import SpinTerm


class Contribution(NamedTuple):
    """A part of the spin Hamiltonian. One of second order has the `gap` to the level that causes it."""

    matrix: Reals
    relative_error: float
    gap: float = math.inf


def first_order(
    state: State, level: SpinLevel, terms: Sequence[SpinTerm], run: Run, bar: Progress
) -> list[Contribution]:
    """Summed over equivalent pairs, whose terms cancel in part, as their errors do."""
    alike: dict[tuple[str, ...], list[Contribution]] = defaultdict(list)
    for done, term in enumerate(terms, 1):
        names = [state.system.particles[place].name for place in term.pair]
        alike[(term.kind, *names)].append(contribution(state, level, term, run))
        bar.show(done, ())
    return [_summed(parts) for parts in alike.values()]


def contribution(state: State, level: SpinLevel, term: SpinTerm, run: Run) -> Contribution:
    c = level.coefficients
    reduced = float(c @ spatial_source(term, level.block, level.block, c, run))
    relative_error = errors.orders_left_out(state.system, term)
    if term.kind != "contact":
        relative_error += errors.basis_error(state, term)
    elif reduced != 0:
        change = _change_at_the_cusp(level, term, run)
        relative_error += errors.basis_error_at_contact(state, term, change / reduced)
        reduced += change
    matrix = angular_matrix(term, state.L, state.L)
    return Contribution(reduced * (matrix + matrix.T) / 2, relative_error)


def _change_at_the_cusp(level: SpinLevel, term: SpinTerm, run: Run) -> float:
    """Of the reduced element. Drachman's identity holds for each spin component of a level."""
    psi = level.psi
    alike = equivalent_pairs(psi.sector, *term.pair)  # an exchange brings their narrow functions to this pair
    which = [set(pair) for pair in alike].index(set(term.pair))
    length = min(usual_distance(psi, pair) for pair in alike)
    inverse, _ = Residual(psi, run.poll, term.weights).by_distance(alike, which, length)
    a, b = (psi.sector.system.particles[place] for place in term.pair)
    for_one_M = drachman_change(a, b, inverse)
    return for_one_M * math.sqrt(2 * psi.sector.L + 1)


def _summed(parts: Sequence[Contribution]) -> Contribution:
    matrix = np.sum([part.matrix for part in parts], axis=0)
    return Contribution(matrix, max(part.relative_error for part in parts))
