"""The corrections to all levels of a whole spectrum, as curves along the bond.

They are computed for clamped nuclei at some bond lengths. A spline joins those, and each level averages it over its own
distribution of the bond length. So a level's value is a weighted sum of those at the lengths.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import jax
import numpy as np
import scipy

from ..core.arrays import Reals
from ..device.resources import quiet_blas
from ..formats.record import Record
from ..kinds.functions import from_basis
from ..matrices.elements import Subspace
from ..rovibration.level import RovibrationalLevel
from ..rovibration.molecule import Molecule
from ..rovibration.solution import Solution
from ..runs.run import Run
from ..system.bonds import electrons
from ..system.particles import Particle
from ..system.system import System, reduced_mass
from . import budget, radiative
from .clamped import ClampedState, clamped_values
from .clamped_bethe import clamped_numerator
from .relativistic import Contact, Relativistic, contact_of, names_of, nuclei_of, relativistic_from
from .result import CurveError

Numbers = TypeVar("Numbers")  # floats, in tuples and dicts

# These were chosen by trial on H₂ and HD⁺.
_LENGTHS = 20
_TAIL = 1e-4  # of a level's probability; beyond the lengths that this leaves, the curves count as flat
_STRETCH = 2.0  # the lengths lie evenly in R / (R + this many times the usual bond length)
_DEGREE = 5
_OTHER_DEGREE = 7  # tells the error

_DECIMALS = 3  # of a length, so that rounding does not change the key of saved work


class _AtLength(NamedTuple):
    """At one bond length. The `error` is that of all corrections together, in hartree."""

    relativistic: Relativistic
    numerator: float
    error: float


class Averages(NamedTuple):
    """For one level. The `numerator` is that of the Bethe logarithm."""

    relativistic: Relativistic
    numerator: float
    interpolation_error: float
    curve_errors: tuple[CurveError, ...]


def averages(level: RovibrationalLevel, run: Run) -> Averages:
    remembered = level.solution.remembered
    if _Curves not in remembered:
        remembered[_Curves] = _Curves(level.solution, level.series.molecule, run)
    curves = remembered[_Curves]
    assert isinstance(curves, _Curves)
    return curves.averages(level.v, level.J)


class _Curves:
    def __init__(self, solution: Solution, molecule: Molecule, run: Run) -> None:
        of_each_J = solution.series[molecule]
        self._nodes = of_each_J[0].fine.manifold.basis.grid.lengths
        self._probabilities = [series.fine.probabilities[: series.bound] for series in of_each_J]
        self._stretch = _STRETCH * of_each_J[0].bond_length(v=0)
        first, last = self._stretched(self._reach())
        shares = np.linspace(first, last, _LENGTHS)
        self._lengths = (self._stretch * shares / (1 - shares)).round(_DECIMALS)
        self._at_lengths = _at_lengths(molecule.system, solution.records[molecule], self._lengths.tolist(), run)
        self._splines = self._cardinal_splines(_DEGREE)
        alpha2 = [own.relativistic.total for own in self._at_lengths]
        self._change_of_alpha2 = (self._splines - self._cardinal_splines(_OTHER_DEGREE)) @ alpha2

    def averages(self, v: int, J: int) -> Averages:
        probabilities = self._probabilities[J][v]
        weights = probabilities @ self._splines
        mean = _weighted_sum(weights, self._at_lengths)
        errors = weights * [own.error for own in self._at_lengths]
        return Averages(
            mean.relativistic,
            mean.numerator,
            interpolation_error=float(probabilities @ self._change_of_alpha2),
            curve_errors=tuple(map(CurveError, self._lengths.tolist(), errors.tolist())),
        )

    def _reach(self) -> Reals:
        """No level has more than the probability `_TAIL` below the first length, or above the second."""
        up_to = np.concatenate(self._probabilities).cumsum(axis=1)
        first = np.argmax(up_to.max(axis=0) > _TAIL)
        last = np.argmax(up_to.min(axis=0) > 1 - _TAIL)
        return self._nodes[[first, last]]

    def _stretched(self, R: Reals) -> Reals:
        return R / (R + self._stretch)

    def _cardinal_splines(self, degree: int) -> Reals:
        """Shape (nodes of the grid, lengths). Each is 1 at its own length, and 0 at the others."""
        splines = scipy.interpolate.make_interp_spline(self._stretched(self._lengths), np.eye(_LENGTHS), degree)
        return splines(self._stretched(self._nodes.clip(self._lengths[0], self._lengths[-1])))


def _weighted_sum(weights: Reals, terms: Sequence[Numbers]) -> Numbers:
    return jax.tree.map(lambda *values: float(weights @ values), *terms)


def _at_lengths(system: System, record: Record, lengths: Sequence[float], run: Run) -> list[_AtLength]:
    factors = Subspace(record.sector, from_basis(record.sector.system, record.basis).sorted())
    found: list[_AtLength] = []
    with run.bar("corrections", len(lengths), "bond lengths") as bar, quiet_blas(0):
        for R in lengths:
            found.append(_at_length(system, ClampedState(factors, R), run))
            bar.show(len(found), ())
    return found


def _at_length(system: System, state: ClampedState, run: Run) -> _AtLength:
    clamped = relativistic_from(state.system, clamped_values(state, run))
    clamped_nuclei = nuclei_of(state.system, clamped)
    numerator = clamped_numerator(state, clamped_nuclei, run)

    # The terms of order α² stay those of clamped nuclei. Only the radiative terms and the size read the contacts.
    relativistic = clamped._replace(contacts=_contacts(system, state.system, clamped))
    nuclei = nuclei_of(system, relativistic)
    logarithm = numerator.value / sum(nucleus.D for nucleus in clamped_nuclei)
    # As in an atom, k₀ goes with the reduced mass.
    own_numerator = sum(nucleus.D * (logarithm + math.log(nucleus.reduced_mass)) for nucleus in nuclei)
    error = math.hypot(
        budget.error_of_regularised(clamped),
        budget.error_of_clamped_response(clamped, clamped_nuclei),
        budget.error_of_clamping(clamped, nuclei),
        radiative.bethe_term(numerator.estimated_error),
    )
    return _AtLength(relativistic, own_numerator, error)


def _contacts(system: System, clamped_system: System, clamped: Relativistic) -> dict[tuple[str, str], Contact]:
    """By the system's own names. As in an atom, the density at a nucleus goes with the cube of the reduced mass."""
    electron = system.particles[electrons(system)[0]]

    def counterpart(particle: Particle) -> Particle:
        charge = -particle.charge * electron.charge  # an antimolecule has the curves of its molecule
        return next(other for other in clamped_system.particles if other.charge == charge)

    contacts = {}
    for a, b in itertools.combinations(system.particles, 2):
        scale = reduced_mass(a, b) ** 3 if a.charge * b.charge < 0 else 1.0
        contact = contact_of(clamped, counterpart(a), counterpart(b))
        contacts[names_of(a, b)] = Contact._make(scale * value for value in contact)
    return contacts
