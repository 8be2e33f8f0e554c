"""From a molecule's factors to its levels, twice: the second time more coarsely, which tells the errors."""

from typing import NamedTuple

import numpy as np

from ..core import stops
from ..core.activity import activity
from ..core.arrays import Reals
from ..core.errors import EcgError
from ..device.resources import quiet_blas, require_bytes
from ..formats.record import Record
from ..kinds.factors import displaced
from ..kinds.functions import Functions, from_basis
from ..optimize.selection import without_weakest
from ..runs.run import Run
from . import ladder
from .grid import ORDER, grid_on
from .manifold import Manifold
from .molecule import Molecule
from .reduction import small_basis
from .well import ElectronicProblem, knots_for, well_of


class _Fineness(NamedTuple):
    factors: float  # the share of them that is used
    knots_per_wavelength: float
    improvements: int  # without any, the energies are off by 1e-9 and the velocity gauge of E2 by 0.5 %


# These were chosen by trial on HD⁺.
_FINE = _Fineness(factors=1.0, knots_per_wavelength=4.5, improvements=2)
_COARSE = _Fineness(factors=0.8, knots_per_wavelength=4.0, improvements=1)
# The strongest factors are multiplied by each electron's place. Across the axis that gives the Π factors. Along it, it
# lets the electrons lag behind a vibration, which is worth little energy but brings the gauges of H₂ ten times closer.
_PARTNER_SHARE = 0.5  # of each of these two sorts, over the factors
_DISPLACED_PI_SHARE = 0.5  # of those strongest factors, whose displaced copies give Π factors too
_ERROR_OVER_CHANGE = 0.3  # of an energy; it is about 0.1 for H₂ and 0.02 for HD⁺
_ROUNDING = 1e-13  # of an energy, as a share of it

# For the memory, before the grid is known.
_SPLINES_AT_A_REDUCED_MASS_OF_1000 = 70
_BANDS_HELD = 4.5  # those of S, H and the rotation, and what the work on them takes beside


class Solution:
    """What all levels of one calculation share."""

    def __init__(self, molecule: Molecule, record: Record, run: Run) -> None:
        self.molecule = molecule
        self.record = record
        self.factors = from_basis(record.sector.system, record.basis).sorted()
        with quiet_blas(self.factors.size):
            self.fine = self._manifold(_FINE, None, run)
            if not self.fine.bound(0):
                raise self._no_level()
            self.coarse = self._manifold(_COARSE, self.fine, run)
        changes = [self._changes(J)[: self.fine.bound(J)] for J in self.fine.momenta()]
        self._usual_change = float(np.median(np.abs(np.concatenate(changes))))
        self.remembered: dict[object, object] = {}  # for what higher floors work out for all levels at once

    def energy_error(self, J: int, v: int) -> float:
        """The coarse basis may by chance lack little that one level needs, so none gets less than the median."""
        return self._error_over_change * max(abs(float(self._changes(J)[v])), self._usual_change) + self._rounding

    def interval_error(self, J: int, v: int, other_J: int, other_v: int) -> float:
        """The errors of two levels are much alike, so most of them cancels. The change may cancel better by chance, so
        the estimate also grows with the interval, up to that of one level across the whole well."""
        change = abs(self._changes(J)[v] - self._changes(other_J)[other_v])
        interval = abs(self.fine.roots(J).energies[v] - self.fine.roots(other_J).energies[other_v])
        least = self._error_over_change * self._usual_change * interval / self.fine.well.depth
        return float(max(change, least)) + self._rounding

    @property
    def _error_over_change(self) -> float:
        """A basis that is far from converged loses less with its weakest factors, so there the whole change counts."""
        is_like_the_fitted = self.molecule.electrons <= 2 and self.record.stopped == stops.SIZE
        return _ERROR_OVER_CHANGE if is_like_the_fitted else 1.0

    @property
    def _rounding(self) -> float:
        return _ROUNDING * abs(self.fine.well.bottom)

    def _changes(self, J: int) -> Reals:
        return self.coarse.roots(J).energies - self.fine.roots(J).energies

    @activity("solving for the radial functions")
    def _manifold(self, fineness: _Fineness, like: Manifold | None, run: Run) -> Manifold:
        molecule = self.molecule
        size = fineness.factors * self.factors.size
        of_parents = _PARTNER_SHARE * size / molecule.electrons
        used, parents, strongest = self._strongest(size, of_parents, _DISPLACED_PI_SHARE * of_parents)
        sigma = molecule.sigma(used.join(displaced(parents)))
        lengths = ladder.bond_lengths(molecule, self.factors.size)
        well = well_of(ElectronicProblem(sigma), molecule, lengths[0], lengths[-1])
        if well.depth <= 0:
            raise self._no_level()
        grid = grid_on(knots_for(well, molecule, fineness.knots_per_wavelength))
        require_room(molecule, self.factors.size, grid.splines)
        pi = molecule.pi(parents.join(displaced(strongest)))
        basis, matrices = small_basis(grid, well, sigma, pi, fineness.improvements, run)
        return Manifold(basis, matrices, well, like, run)

    def _strongest(self, *sizes: float) -> list[Functions]:
        curve = ladder.curve(self.molecule, self.factors.size)
        point = curve.evaluate(self.factors)
        return [without_weakest(curve, self.factors, point, max(1, round(size))) for size in sizes]

    def _no_level(self) -> EcgError:
        return EcgError(
            f"with {self.factors.size} factors, the lowest electronic state of {self.molecule.system} holds no level "
            "below its threshold. If it should, give a larger size, or more time"
        )


def require_room(molecule: Molecule, size: int, splines: float | None = None) -> None:
    """The bands take nearly all the memory."""
    if splines is None:
        splines = _SPLINES_AT_A_REDUCED_MASS_OF_1000 * (molecule.reduced_mass / 1000) ** 0.5
    held_over_size = molecule.images * (1 + _PARTNER_SHARE)
    bytes_at_size_one = _BANDS_HELD * splines * ORDER * held_over_size**2 * np.dtype(float).itemsize
    require_bytes(bytes_at_size_one, size, "factors")
