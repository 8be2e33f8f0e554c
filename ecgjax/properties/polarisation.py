"""A state in a weak electric field: polarisabilities and sum rules, as sums over the roots n of a response basis.

With the gaps Δₙ = Eₙ − E, the polarisability of the sublevel M along z is

    α_M(ω) = Σₙ 2Δₙ |⟨nM|μ_z|M⟩|² / (Δₙ² − ω²).
"""

import math
import warnings
from typing import NamedTuple

import numpy as np

from ..core import limits
from ..core.arrays import Reals
from ..core.errors import EcgError, EcgWarning, number
from ..core.options import Option, whole_number
from ..core.tables import rounded
from ..device.resources import require_memory
from ..integrals.radiation import dipole_vectors
from ..runs.run import Run, started_run
from ..states.notes import require_bound
from ..states.state import State, require_state
from ..system import options
from ..system.bonds import bonds
from ..system.symmetry import Sector, refuse_conjugating_young
from ..thresholds.binding import binding
from .excitations import Excitations, excitations, solved_basis
from .expectation import dipole_squared
from .response_basis import (
    ResponseBasis,
    Source,
    borrowed_functions,
    dipole_sectors,
    enlarged,
    most_borrowed,
    optimised_functions,
)

# The weights of the parts of the error. They were chosen on helium and H₂⁺ with 10 to 100 functions.
_OF_SUM_RULES = 1
_OF_ENERGY = 50
_OF_ENLARGING = 2  # random functions find only a part of what a basis lacks

# These are judgements.
_ENERGY_ERROR = 1e-9  # as a share of an energy that has no estimate of its own
_DOUBTFUL = 1e-2  # if that error changes the polarisability by a larger share, there is a warning
_GOOD_ENOUGH = 1e-4  # the share of the polarisability that borrowed functions may miss
_LEAST_DEFAULT_SIZE = 30
_FEWEST_FUNCTIONS = 8

_MOST_DIGITS = 10

_SIZE = Option("size", whole_number(_FEWEST_FUNCTIONS, limits.SIZE))


class _Parts(NamedTuple):
    scalar: float
    tensor: float


class Polarizability(_Parts):
    """The pair (scalar, tensor) in atomic units. Along z it is scalar + tensor · (3M² − L(L+1)) / (L(2L−1)).

    `estimated_error` holds for each of them.
    """

    estimated_error: float = math.nan

    def __repr__(self) -> str:
        scalar = rounded(self.scalar, self.estimated_error, _MOST_DIGITS, "g")
        tensor = rounded(self.tensor, self.estimated_error, _MOST_DIGITS, "g")
        return f"Polarizability(scalar={scalar}, tensor={tensor}, estimated_error={self.estimated_error:.0e})"


class SumRules(NamedTuple):
    """Sums over the response basis, each beside the value that a complete basis would give."""

    oscillator_strengths: float
    oscillator_strengths_exact: float
    squared_dipoles: float
    dipole_squared: float


class _Errors(NamedTuple):
    """Of a polarisability, whose terms have the total `magnitude`."""

    magnitude: float
    of_energy: float
    of_level: float
    of_bases: float

    @property
    def total(self) -> float:
        return self.of_energy + self.of_level + self.of_bases


def _terms(own: Excitations, omega: float) -> Reals:
    """Of the polarisability, without the factor of M."""
    return own.squares * 2 * own.gaps / (own.gaps**2 - omega**2)


class Response:
    """Bases for the sectors that the dipole reaches from `state`: L + 1, L − 1, and L with the other parity.

    Members that the manual does not name serve the package itself, and may change.
    """

    def __init__(
        self, state: State, source: Source, bases: list[ResponseBasis], frequency: float, seed: int, lost: float
    ) -> None:
        self.state = state
        self.frequency = frequency
        self.blocks = [solved_basis(basis.sector, basis.functions) for basis in bases]
        self._bases = bases
        self._dipole_squared = source.dipole_squared
        # Roots that are made of a pruned level's functions lie too high, by about what that level has `lost`.
        self._energy_error = lost + (state.estimated_error or _ENERGY_ERROR * abs(state.energy))
        self._excitations = [excitations(source, block) for block in self.blocks]
        # The error estimate solves each basis once more, with random functions added.
        larger = [solved_basis(basis.sector, enlarged(basis.sector, basis.functions, seed)) for basis in bases]
        self._in_larger_bases = [excitations(source, block) for block in larger]

    def polarizability(self, frequency: float = 0.0) -> Polarizability:
        """At the angular `frequency` in hartree, up to the one that the bases were built for or half the first line."""
        state = self.state
        omega = abs(number(frequency, "frequency"))
        self._require_reach(omega)
        by_M = np.zeros(2 * state.L + 1)
        for own in self._excitations:
            by_M += own.factors * _terms(own, omega).sum()
        errors = self._errors(omega)
        if not errors.of_energy <= _DOUBTFUL * errors.magnitude:  # also if it is no number
            warnings.warn(
                f"{state.name}: a level lies so close to its energy ± the frequency that the polarisability is "
                f"uncertain by {errors.of_energy / errors.magnitude:.0%} or more. For a degenerate level use "
                "energy_in_field",
                EcgWarning,
                stacklevel=2,
            )
        scalar = by_M.mean()
        tensor = by_M[-1] - scalar  # at M = L its factor is 1
        found = Polarizability(float(scalar), float(tensor))
        found.estimated_error = errors.total
        return found

    def sum_rules(self) -> SumRules:
        """Σf, whose exact value is Σq²/m − Q²/M, and Σ|μ|² / (2L + 1), whose exact value is ⟨μᵀμ⟩."""
        strengths = 0.0
        dipoles = 0.0
        for own in self._excitations:
            strengths += 2 * own.factors.mean() * own.gaps @ own.squares
            dipoles += 3 * own.factors.mean() * own.squares.sum()
        d, e = dipole_vectors(self.state.system)
        return SumRules(
            oscillator_strengths=float(strengths),
            oscillator_strengths_exact=float(d @ e),
            squared_dipoles=float(dipoles),
            dipole_squared=self._dipole_squared,
        )

    @property
    def is_good_enough(self) -> bool:
        # For `response_of`: whether better bases could gain little.
        errors = self._errors(self.frequency)
        return errors.of_bases <= max(errors.of_energy + errors.of_level, _GOOD_ENOUGH * errors.magnitude)

    def _errors(self, omega: float) -> _Errors:
        magnitude = 0.0
        slope = 0.0  # by the level's energy, at most
        change = 0.0
        for own, larger in zip(self._excitations, self._in_larger_bases):
            terms = own.factors.mean() * _terms(own, omega)
            detunings = np.abs(own.gaps) - omega
            magnitude += np.abs(terms).sum()
            slope += np.abs(terms / detunings).sum()
            change += abs(larger.factors.mean() * _terms(larger, omega).sum() - terms.sum())
        return _Errors(
            magnitude=float(magnitude),
            of_energy=float(slope * self._energy_error),
            of_level=float(magnitude * self._incompleteness()),
            of_bases=float(_OF_ENLARGING * change),
        )

    def _require_reach(self, omega: float) -> None:
        first_line = min((np.abs(own.gaps).min() for own in self._excitations), default=np.inf)
        if omega > max(self.frequency, first_line / 2):
            raise EcgError(
                f"this response basis does not reach {omega:g}; build it with response(state, frequency={omega:g})"
            )

    def _incompleteness(self) -> float:
        """A relative error, from how far the sum rules are off and from the tail that the level's own basis lacks."""
        if not self._excitations:
            return 0.0
        state = self.state
        rules = self.sum_rules()
        strengths_off = abs(rules.oscillator_strengths / rules.oscillator_strengths_exact - 1)
        dipoles_off = abs(rules.squared_dipoles / rules.dipole_squared - 1)
        depth = abs(state.binding("needed").lowest.energy - state.energy)
        return _OF_SUM_RULES * max(strengths_off, dipoles_off) + _OF_ENERGY * state.error_or_guess / depth

    def __repr__(self) -> str:
        sizes = ", ".join(basis.description for basis in self._bases)
        return f"Response(of {self.state.name!r}, frequency={self.frequency:g}, functions: {sizes})"


def response(
    state: State, frequency: float = 0.0, *, size: int | None = None, seed: int = 0, progress: bool = True
) -> Response:
    """The response bases for a field of angular `frequency` in hartree.

    Each borrows functions from the state, and optimises `size` more.
    """
    with started_run(progress) as run:
        return response_of(state, frequency, size=size, seed=seed, run=run)


def response_of(state: State, frequency: float, size: int | None, seed: int, run: Run) -> Response:
    sector = require_state(state, "state").sector
    omega = abs(number(frequency, "frequency"))
    count = max(_LEAST_DEFAULT_SIZE, state.size) if size is None else _SIZE.checked(size)
    seed = options.SEED.checked(seed)
    require_memory(most_borrowed(sector, state.functions) + 2 * count, "optimise")
    require_bound(state, run, "a polarisability")
    refuse_conjugating_young(sector)
    reached = dipole_sectors(sector)
    for other in reached:
        _require_below_continuum(state, other, omega, run)
    source = Source(
        name=state.name,
        sector=sector,
        functions=state.functions,
        coefficients=state.coefficients,
        root=state.root,
        energy=state.energy,
        dipole_squared=dipole_squared(state),
    )
    if not source.dipole_squared:
        return Response(state, source, [], frequency=omega, seed=seed, lost=0.0)
    lender = source.as_lender()
    bases = [ResponseBasis(other, borrowed_functions(other, lender, seed)) for other in reached]
    # A molecule's optimisation takes minutes, and away from its strong lines it adds nothing.
    if size is None and bonds(state.system):
        borrowing = Response(state, source, bases, frequency=omega, seed=seed, lost=lender.lost)
        if borrowing.is_good_enough:
            return borrowing
    for index, basis in enumerate(bases):
        optimised = optimised_functions(basis.sector, source, omega, size=count, seed=seed, run=run)
        bases[index] = basis._replace(optimised=optimised, asked=count)
    return Response(state, source, bases, frequency=omega, seed=seed, lost=lender.lost)


def _require_below_continuum(state: State, sector: Sector, omega: float, run: Run) -> None:
    effort = "needed" if omega else "none"
    found = binding(sector, root=state.root, energy=state.energy + omega, error=None, effort=effort, run=run)
    if found.bound is False:
        raise EcgError(
            f"{state.name}'s energy plus the frequency lies in the continuum of {found.lowest.channel} with "
            f"L = {sector.L}, which starts at {found.lowest.energy:.6f}; the response is supported only below it"
        )


def polarizability(
    state: State, frequency: float = 0.0, *, size: int | None = None, seed: int = 0, progress: bool = True
) -> Polarizability:
    """The scalar and tensor polarisability, static by default. For many frequencies, build one `response`."""
    return response(state, frequency, size=size, seed=seed, progress=progress).polarizability(frequency)
