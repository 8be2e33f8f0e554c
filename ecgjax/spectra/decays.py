"""The decays of a level of a whole spectrum that its list has no line for: to other levels, and into a continuum.

The roots above a threshold are those of a box. They are complete where the upper level lives, and the rate is smooth in
the energy, so their sum is the integral over the continuum.
"""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..core.errors import EcgWarning
from ..integrals.multipole import RANKS
from ..matrices.coupling import LENGTH, forbidden_by
from ..rovibration.level import RovibrationalLevel
from ..rovibration.manifold import Manifold
from ..rovibration.molecule import Rotation
from ..rovibration.series import InBasis, SolvedFamily
from ..runs.run import Run
from .rates import einstein_a


class Unlisted(NamedTuple):
    """Rates in s⁻¹. The `dissociating` one is a part of the `rate`."""

    rate: float = 0.0
    dissociating: float = 0.0


class _Reached(NamedTuple):
    """The roots of one J and parity that a multipole leads to."""

    multipole: str
    solved: SolvedFamily
    rotation: Rotation


class UnlistedDecays:
    """For the `levels` of a list that has all lines of these `multipoles` among them."""

    def __init__(self, levels: Iterable[RovibrationalLevel], multipoles: Sequence[str]) -> None:
        self._multipoles = multipoles
        self._listed: dict[tuple[Manifold, Rotation], list[int]] = {}
        for level in levels:
            manifold, rotation, places = level.series.fine
            self._listed.setdefault((manifold, rotation), []).append(places[level.v])
        self._found: dict[RovibrationalLevel, Unlisted] = {}

    def of(self, level: RovibrationalLevel, run: Run) -> Unlisted:
        if level not in self._found:
            self._found[level] = self._summed(level, run)
        return self._found[level]

    def doubt(self, level: RovibrationalLevel, run: Run) -> float:
        """In s⁻¹. As a share of the rate, it is the change of all decays together in the coarse basis."""
        rate = self.of(level, run).rate
        if not rate:
            return 0.0
        fine, coarse = 0.0, 0.0
        for lower in self._reached(level):
            fine += _rates(level.series.fine, level.v, lower.solved.fine, lower, run).sum()
            coarse += _rates(level.series.coarse, level.v, lower.solved.coarse, lower, run).sum()
        return rate * abs(coarse / fine - 1)

    def _summed(self, level: RovibrationalLevel, run: Run) -> Unlisted:
        rate, dissociating = 0.0, 0.0
        for lower in self._reached(level):
            manifold = lower.solved.fine
            energies = manifold.roots(lower.rotation).energies
            is_unlisted = energies < level.energy
            is_unlisted[self._listed.get((manifold, lower.rotation), [])] = False
            if is_unlisted.any():  # or else their moments may never be needed
                rates = _rates(level.series.fine, level.v, manifold, lower, run)
                rate += rates[is_unlisted].sum()
                is_broken = energies >= lower.solved.family.threshold(lower.rotation)
                dissociating += rates[is_unlisted & is_broken].sum()
        return Unlisted(float(rate), float(dissociating))

    def _reached(self, level: RovibrationalLevel) -> Iterator[_Reached]:
        for multipole, solved in itertools.product(self._multipoles, level.solution.solved):
            rank = RANKS[multipole]
            for J in range(max(0, level.J - rank), level.J + rank + 1):
                lower = solved.family.sigma
                for rotation in filter(lower.has_levels, solved.family.rotations_to_solve(J)):
                    if not forbidden_by(level.sector, lower.sector(rotation), multipole):
                        yield _Reached(multipole, solved, rotation)


def warn_without_the_lowest_state(levels: Sequence[RovibrationalLevel]) -> None:
    for level in levels:
        if level.lacks_the_lowest_state:
            message = f'the lifetimes of {level.term} lack its decays to X, and so are far too long; add "X" to terms'
            warnings.warn(message, EcgWarning, stacklevel=4)
            return


def _rates(upper: InBasis, v: int, manifold: Manifold, lower: _Reached, run: Run) -> Reals:
    """To each `lower` root in the fine or the coarse `manifold`. Those that lie higher get none."""
    lengths = upper.manifold.moments(lower.multipole, upper.rotation, manifold, lower.rotation, run)[LENGTH]
    gaps = np.maximum(upper.energies[v] - manifold.roots(lower.rotation).energies, 0)
    strengths = lengths[upper.places[v]] ** 2
    degeneracy = 2 * upper.rotation.J + 1
    return np.array([einstein_a(lower.multipole, gap, strength, degeneracy) for gap, strength in zip(gaps, strengths)])
