"""The levels of one electronic state with one J and parity, and the estimates of their errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core import stops
from ..core.arrays import Indices, Reals
from ..formats.record import Record
from .family import Family
from .manifold import LabelledRoots, Manifold
from .molecule import Molecule, Rotation
from .well import Well

_ERROR_OVER_CHANGE = {1: 0.15, 2: 0.3}  # of an energy, by the number of electrons; thrice what HD⁺ and H₂ have, or more
_OF_AN_EXCITED_STATE = 2  # over that, as its weakest factors serve the next state; chosen on B of H₂
_ROUNDING = 1e-10  # of an energy, as a share of it: the guard and the quadrature, which both bases have alike


class SolvedFamily(NamedTuple):
    """A family in two bases. The coarse one tells the errors."""

    family: Family
    fine: Manifold
    coarse: Manifold


class InBasis(NamedTuple):
    """For each v, the place of its root."""

    manifold: Manifold
    rotation: Rotation
    places: Indices

    @property
    def roots(self) -> LabelledRoots:
        return self.manifold.roots(self.rotation)

    @property
    def energies(self) -> Reals:
        return self.roots.energies[self.places]

    @property
    def probabilities(self) -> Reals:
        return self.manifold.probabilities(self.rotation)[self.places]


class Series:
    """The first `bound` of its roots are levels, since they lie below the `threshold` and the `top` of their well."""

    def __init__(self, molecule: Molecule, solved: SolvedFamily, rotation: Rotation, top: float) -> None:
        self.molecule = molecule
        self.rotation = rotation
        self.threshold = solved.family.threshold(rotation)
        roots = solved.fine.roots(rotation)
        places = roots.places(molecule.term.is_pi)
        coarse_places = solved.coarse.roots(rotation).places(molecule.term.is_pi)
        self.bound = int((roots.energies[places] < min(self.threshold, top)).sum())
        kept = min(self.bound + 1, len(places))  # the next may be bound within its error
        self.fine = InBasis(solved.fine, rotation, places[:kept])
        # A very small coarse basis may lack a level. Its highest root stands for that, which gives a large error.
        highest = len(solved.coarse.roots(rotation).energies) - 1
        missing = max(0, kept - len(coarse_places))
        coarse_places = np.pad(coarse_places, (0, missing), constant_values=highest)
        self.coarse = InBasis(solved.coarse, rotation, coarse_places[:kept])

    @property
    def changes(self) -> Reals:
        return self.coarse.energies - self.fine.energies

    def bond_length(self, v: int) -> float:
        """That of a rigid rotor with the same ⟨1/R²⟩."""
        return float(self.fine.probabilities[v] @ self.fine.manifold.basis.grid.lengths**-2) ** -0.5

    def shift_by_delta(self, v: int) -> float:
        """The most that a Δ state can lower a level: their coupling in a d shell, 2B √((J − 1)(J + 2))."""
        if not self.molecule.is_beside_delta:
            return 0.0
        J = self.rotation.J
        return math.sqrt((J - 1) * (J + 2)) / (self.molecule.reduced_mass * self.bond_length(v) ** 2)


class Estimates:
    """For the levels of one electronic state, from all its `series`."""

    def __init__(self, molecule: Molecule, series: Sequence[Series], record: Record, well: Well) -> None:
        changes = np.concatenate([own.changes[: own.bound] for own in series])
        self._usual_change = float(np.median(np.abs(changes))) if len(changes) else 0.0
        self._depth = well.depth
        self._rounding = _ROUNDING * abs(well.bottom)
        # A basis that is far from converged loses less with its weakest factors, so there the whole change counts.
        of_a_finished_run = _ERROR_OVER_CHANGE.get(molecule.electrons, 1.0)
        self._error_over_change = of_a_finished_run if record.stopped == stops.SIZE else 1.0
        if not molecule.is_lowest:
            self._error_over_change *= _OF_AN_EXCITED_STATE

    def of_energy(self, series: Series, v: int) -> float:
        """The coarse basis may by chance lack little that one level needs, so none gets less than the median."""
        change = max(abs(float(series.changes[v])), self._usual_change)
        return self._error_over_change * change + self._rounding + series.shift_by_delta(v)

    def of_interval(self, series: Series, v: int, other: Series, other_v: int) -> float:
        """The errors of two levels are much alike, so most of them cancels. The change may cancel better by chance, so
        the estimate also grows with the interval, up to that of one level across the whole well."""
        change = abs(series.changes[v] - other.changes[other_v])
        interval = abs(series.fine.energies[v] - other.fine.energies[other_v])
        least = self._error_over_change * self._usual_change * interval / self._depth
        by_delta = max(series.shift_by_delta(v), other.shift_by_delta(other_v))
        return float(max(change, least)) + self._rounding + by_delta
