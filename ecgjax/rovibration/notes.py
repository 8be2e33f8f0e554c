"""Sentences on what a whole spectrum leaves out, or cannot decide."""

from collections.abc import Sequence

import numpy as np

from .. import units
from ..core import stops
from .contraction import drift
from .factors import why_stopped
from .level import RovibrationalLevel, label_of
from .series import Series
from .solution import Solution

_BEHIND_THE_BARRIER = "levels above the threshold that only the centrifugal barrier holds are left out"
_ONLY_THESE_STATES = (
    "a lifetime has only the decays to the electronic states that were asked for, and the cooling function only the "
    "listed lines"
)
_OF_THE_BOX = 0.15  # a root whose bond is longer than this share of the box belongs to the continuum
_MOST_NAMED = 12
_MOST_DRIFT = 3e-4  # R ⟨φ|∂φ⟩, averaged over a level; HD⁺ and H₂ have a hundredth of that


def notes_on(levels: Sequence[RovibrationalLevel]) -> list[str]:
    """For levels of one calculation."""
    solution = levels[0].solution
    notes = [_BEHIND_THE_BARRIER, *_undecided(solution), *_without_levels(solution), *_among_higher_states(levels)]
    if not all(molecule.is_lowest for molecule in solution.series):
        notes.append(_ONLY_THESE_STATES)
    for molecule in solution.series:
        if molecule.is_beside_delta:
            notes.append(
                f"{molecule.name} mixes with a Δ state from J = 2 on, which is left out; its errors allow for that"
            )
    notes += doubts_of_the_quadrature(levels)
    stopped = why_stopped(solution.records)
    if stopped != stops.SIZE:
        notes.append(f"the optimisation of the factors stopped early ({stopped})")
    return notes


def doubts_of_the_quadrature(levels: Sequence[RovibrationalLevel]) -> list[str]:
    """An electronic state may change within a small part of an element, as at a sharp crossing."""
    by_series = {series: _weighted_drifts(series) for series in {level.series for level in levels}}
    doubtful = [level for level in levels if by_series[level.series][level.v].sum() > _MOST_DRIFT]
    if not doubtful:
        return []
    series, v = doubtful[0].series, doubtful[0].v
    R = series.fine.manifold.basis.grid.lengths[by_series[series][v].argmax()]
    return [
        f"near {R:.3g} bohr the electronic state changes too fast for the radial grid, so these levels may be no upper "
        f"bounds, and worse than their estimates: {_named([level.label for level in doubtful])}"
    ]


def _weighted_drifts(series: Series) -> np.ndarray:
    """Shape (levels, nodes)."""
    basis = series.fine.manifold.basis
    return series.fine.probabilities * basis.grid.lengths * np.abs(drift(basis.part(series.molecule.term.is_pi)))


def _undecided(solution: Solution) -> list[str]:
    below, above = [], []
    for molecule, all_series in solution.series.items():
        longest_bond = _OF_THE_BOX * solution.wells[molecule].lengths[-1]
        for series in filter(lambda own: own.molecule.has_levels(own.rotation), all_series):
            for v, height in enumerate(series.fine.energies - series.threshold):
                if abs(height) > solution.estimates[molecule].of_energy(series, v):
                    continue
                if height < 0:
                    below.append(label_of(series, v))
                elif series.bond_length(v) < longest_bond:
                    above.append(label_of(series, v))
    notes = []
    if below:
        notes.append(f"nearer to the threshold than their error, and listed as bound: {_named(below)}")
    if above:
        notes.append(f"nearer to the threshold than their error, and left out as unbound: {_named(above)}")
    return notes


def _without_levels(solution: Solution) -> list[str]:
    notes = []
    for solved in solution.solved:
        family = solved.family
        if family.pi in family.wanted and not family.dips_below_the_threshold(family.pi):
            notes.append(
                f"the levels of {family.pi.name} with the parity (−1)^J lie in the continuum of a lower state, and are "
                "left out"
            )
    for molecule, all_series in solution.series.items():
        if not any(series.bound for series in all_series):
            notes.append(f"{molecule.name} has no bound level here")
    return notes


def _among_higher_states(levels: Sequence[RovibrationalLevel]) -> list[str]:
    """A note on where the roots of other states begin. A root bounds the true one of the same number, and so its own
    level only if their order is right."""
    of_others = []
    for series in {level.series for level in levels}:
        roots = series.fine.roots
        last_v = max(level.v for level in levels if level.series is series)
        is_whole = series.molecule.is_lowest and last_v == series.bound - 1
        highest = series.threshold if is_whole else series.fine.energies[last_v]
        for energy, label in zip(roots.energies, roots.labels):
            if energy < highest and not label.is_of_lowest(label.is_pi):
                of_others.append(energy)
    if not of_others:
        return []
    height = units.convert(min(of_others) - levels[0].energy, "cm-1")
    return [
        f"from {height:.0f} cm⁻¹ above the first level, these levels lie among those of higher electronic states, "
        "which are left out and less well converged. A level there need be no upper bound"
    ]


def _named(levels: list[str]) -> str:
    more = f" and {len(levels) - _MOST_NAMED} more" if len(levels) > _MOST_NAMED else ""
    return ", ".join(levels[:_MOST_NAMED]) + more
