"""Sentences on what a whole spectrum leaves out, or cannot decide."""

import numpy as np

from ..core import stops
from .contraction import drift
from .solution import Solution

_BEHIND_THE_BARRIER = "levels above the threshold that only the centrifugal barrier holds are left out"
_OF_THE_BOX = 0.15  # a root whose bond is longer than this share of the box belongs to the continuum
_MOST_NAMED = 12
_MOST_DRIFT = 3e-4  # R ⟨φ|∂φ⟩, averaged over a level; HD⁺ and H₂ have a hundredth of that


def notes_on(solution: Solution) -> list[str]:
    notes = [_BEHIND_THE_BARRIER]
    listed, left_out = _undecided(solution)
    if listed:
        notes.append(f"nearer to the threshold than their error, and listed as bound: {_named(listed)}")
    if left_out:
        notes.append(f"nearer to the threshold than their error, and left out as unbound: {_named(left_out)}")
    if doubt := doubt_of_the_quadrature(solution):
        notes.append(doubt)
    if solution.record.stopped != stops.SIZE:
        notes.append(f"the optimisation of the factors stopped early ({solution.record.stopped})")
    return notes


def doubt_of_the_quadrature(solution: Solution) -> str | None:
    """An electronic state may change within a small part of an element, as at a sharp crossing."""
    manifold = solution.fine
    lengths = manifold.basis.grid.lengths
    at_nodes = lengths * np.abs(drift(manifold.basis.sigma))
    shares = np.concatenate([manifold.probabilities(J)[: manifold.bound(J)] * at_nodes for J in manifold.momenta()])
    doubtful = shares[shares.sum(axis=1) > _MOST_DRIFT]
    if not len(doubtful):
        return None
    return (
        f"near {lengths[doubtful.sum(axis=0).argmax()]:.3g} bohr the electronic state changes too fast for the radial "
        f"grid, so {len(doubtful)} levels that reach there may be no upper bounds, and worse than their estimates"
    )


def _undecided(solution: Solution) -> tuple[list[str], list[str]]:
    """Those below the threshold, and those above it."""
    manifold = solution.fine
    longest_bond = _OF_THE_BOX * manifold.well.lengths[-1]
    below, above = [], []
    for J in filter(solution.molecule.has_levels, range(len(manifold.momenta()) + 1)):
        for v in range(len(manifold.roots(J).energies)):
            height = manifold.roots(J).energies[v] - manifold.well.threshold
            if abs(height) > solution.energy_error(J, v):
                continue
            if height < 0:
                below.append(f"(v={v}, J={J})")
            elif manifold.bond_length(J, v) < longest_bond:
                above.append(f"(v={v}, J={J})")
    return below, above


def _named(levels: list[str]) -> str:
    more = f" and {len(levels) - _MOST_NAMED} more" if len(levels) > _MOST_NAMED else ""
    return ", ".join(levels[:_MOST_NAMED]) + more
