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
from ..optimize.curve import Curve
from ..optimize.objective import Point
from ..optimize.selection import without_weakest
from ..runs.run import Run
from . import ladder
from .contraction import Contraction, Electrons, contraction
from .electronic import ElectronicProblem
from .grid import NODES, grid_on
from .manifold import Manifold
from .molecule import Molecule
from .well import ends_of_elements, well_of


class _Fineness(NamedTuple):
    factors: float  # the share of them that is used
    splines_per_wavelength: float
    has_change_of_lag: bool  # the least of the channels


# These were chosen by trial on HD⁺.
_FINE = _Fineness(factors=1.0, splines_per_wavelength=5.2, has_change_of_lag=True)
_COARSE = _Fineness(factors=0.8, splines_per_wavelength=4.5, has_change_of_lag=False)
# The strongest factors are multiplied by each electron's place. Across the axis that gives the Π factors. Along it, it
# lets the electrons lag behind a vibration, which is worth little energy but brings the gauges of H₂ ten times closer.
_PARTNER_SHARE = 0.5  # of each of these two sorts, over the factors; beyond the default size, more would gain little
_DISPLACED_PI_SHARE = 0.5  # of those strongest factors, whose displaced copies give Π factors too
_ERROR_OVER_CHANGE = {1: 0.15, 2: 0.3}  # of an energy, by the number of electrons; thrice what HD⁺ and H₂ have, or more
_ROUNDING = 1e-10  # of an energy, as a share of it: the guard and the quadrature, which both bases have alike

# For the memory, before the work.
_MATRICES_AT_A_NODE = 20  # seven outputs, their mirror images and the roots, for Σ and Π and with their padding
_FUNCTIONS_AT_A_REDUCED_MASS_OF_1000 = 500  # products of a spline and a channel, for each mirror image
_MATRICES_OVER_THE_BOND = 20  # the outputs before they are summed, and the eigensolver's own


class Solution:
    """What all levels of one calculation share."""

    def __init__(self, molecule: Molecule, record: Record, run: Run) -> None:
        self.molecule = molecule
        self.record = record
        self.factors = from_basis(record.sector.system, record.basis).sorted()
        with quiet_blas(self.factors.size), activity("solving for the radial functions"):
            curve = ladder.curve(molecule, self.factors.size)
            point = curve.evaluate(self.factors)
            sigma, pi = self._problems(curve, point, _FINE)
            lengths = ladder.bond_lengths(molecule, self.factors.size)
            self.well = well_of(sigma, molecule, lengths[0], lengths[-1])
            if self.well.depth <= 0:
                raise self._no_level()
            self.fine = Manifold(self._basis(sigma, pi, _FINE, run), self.well, None, run)
            if not self.fine.bound(0):
                raise self._no_level()
            sigma, pi = self._problems(curve, point, _COARSE)
            self.coarse = Manifold(self._basis(sigma, pi, _COARSE, run), self.well, self.fine, run)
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
        least = self._error_over_change * self._usual_change * interval / self.well.depth
        return float(max(change, least)) + self._rounding

    @property
    def _error_over_change(self) -> float:
        """A basis that is far from converged loses less with its weakest factors, so there the whole change counts."""
        if self.record.stopped != stops.SIZE:
            return 1.0
        return _ERROR_OVER_CHANGE.get(self.molecule.electrons, 1.0)

    @property
    def _rounding(self) -> float:
        return _ROUNDING * abs(self.well.bottom)

    def _changes(self, J: int) -> Reals:
        return self.coarse.roots(J).energies - self.fine.roots(J).energies

    def _problems(self, curve: Curve, point: Point, fineness: _Fineness) -> tuple[ElectronicProblem, ElectronicProblem]:
        """Of the Σ and of the Π factors. The `point` is that of all factors."""

        def strongest(size: float) -> Functions:
            return without_weakest(curve, self.factors, point, max(1, round(size)))

        molecule = self.molecule
        of_parents = fineness.factors * _partners(molecule, self.factors.size) / molecule.electrons
        used = strongest(fineness.factors * self.factors.size)
        parents = strongest(of_parents)
        sigma = molecule.sigma(used.join(displaced(parents)))
        pi = molecule.pi(parents.join(displaced(strongest(_DISPLACED_PI_SHARE * of_parents))))
        return ElectronicProblem(sigma), ElectronicProblem(pi)

    def _basis(self, sigma: ElectronicProblem, pi: ElectronicProblem, fineness: _Fineness, run: Run) -> Contraction:
        grid = grid_on(ends_of_elements(self.well, self.molecule, fineness.splines_per_wavelength))
        of_sigma = Electrons(sigma, self.well.states, fineness.has_change_of_lag)
        of_pi = Electrons(pi, states=0, has_change_of_lag=False)
        return contraction(grid, of_sigma, of_pi, run)

    def _no_level(self) -> EcgError:
        return EcgError(
            f"with {self.factors.size} factors, the lowest electronic state of {self.molecule.system} holds no level "
            "below its threshold. If it should, give a larger size, or more time"
        )


def _partners(molecule: Molecule, size: int) -> float:
    return _PARTNER_SHARE * min(size, ladder.default_size(molecule))


def require_room(molecule: Molecule, size: int) -> None:
    """The matrices at the nodes of one element take most of the memory, or with heavy nuclei those over the bond."""
    held_over_size = molecule.images * (1 + _partners(molecule, size) / size)
    bytes_at_size_one = _MATRICES_AT_A_NODE * NODES * held_over_size**2 * np.dtype(float).itemsize
    require_bytes(bytes_at_size_one, size, "factors", fix="lower the size")
    functions = molecule.images * _FUNCTIONS_AT_A_REDUCED_MASS_OF_1000 * (molecule.reduced_mass / 1000) ** 0.5
    bytes_of_one = _MATRICES_OVER_THE_BOND * np.dtype(float).itemsize
    require_bytes(bytes_of_one, round(functions), "radial functions", fix="take lighter nuclei")
