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
from ..integrals.angular import component
from ..integrals.radiation import dipole_vectors
from ..kinds.functions import Functions
from ..matrices.coupling import LENGTH, multipole_matrices
from ..matrices.eigenproblem import Eigenproblem
from ..runs.run import Run, started_run
from ..states.notes import require_bound
from ..states.state import State, require_state
from ..system import options
from ..system.symmetry import Sector, refuse_conjugating_young
from ..thresholds.binding import binding
from .expectation import dipole_squared
from .response_basis import Source, dipole_sectors, response_functions

# The weights of the two parts of the relative error. They were chosen on helium with 10 to 100 functions.
_OF_SUM_RULES = 1
_OF_ENERGY = 50

# These are judgements.
_ENERGY_ERROR = 1e-9  # as a share of an energy that has no estimate of its own
_DOUBTFUL = 1e-2  # if that error changes the polarisability by a larger share, there is a warning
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


class SolvedBasis(NamedTuple):
    """All roots of one basis."""

    sector: Sector
    functions: Functions
    energies: Reals
    vectors: Reals


def solved_basis(sector: Sector, functions: Functions) -> SolvedBasis:
    energies, vectors = Eigenproblem(sector, functions).roots()
    return SolvedBasis(sector, functions, energies, vectors)


class _Excitations(NamedTuple):
    """From the state to the roots of one block. |⟨nM|μ_z|M⟩|² is the root's square times the factor of M."""

    gaps: Reals
    squares: Reals  # of the reduced dipoles
    factors: Reals  # for M from −L to L


def _excitations(state: State, source: Source, block: SolvedBasis) -> _Excitations:
    dipoles = multipole_matrices(block.sector, block.functions, source.sector, source.functions)[LENGTH]
    reduced = block.vectors.T @ dipoles @ source.coefficients
    components = np.array([component(block.sector.L, M, state.L, M) for M in range(-state.L, state.L + 1)])
    return _Excitations(gaps=block.energies - state.energy, squares=reduced**2, factors=components**2)


class Response:
    """Bases for the sectors that the dipole reaches from `state`: L + 1, L − 1, and L with the other parity.

    Members that the manual does not name serve the package itself, and may change.
    """

    def __init__(self, state: State, source: Source, blocks: list[SolvedBasis], frequency: float) -> None:
        self.state = state
        self.frequency = frequency
        self.blocks = blocks
        self._dipole_squared = source.dipole_squared
        self._excitations = [_excitations(state, source, block) for block in blocks]

    def polarizability(self, frequency: float = 0.0) -> Polarizability:
        """At the angular `frequency` in hartree, up to the one that the bases were built for or half the first line."""
        state = self.state
        omega = abs(number(frequency, "frequency"))
        self._require_reach(omega)
        energy_error = state.estimated_error or _ENERGY_ERROR * abs(state.energy)
        by_M = np.zeros(2 * state.L + 1)
        magnitude = 0.0  # of all terms
        doubt = 0.0  # how much the error of the energy may change them
        for gaps, squares, factors in self._excitations:
            terms = squares * 2 * gaps / (gaps**2 - omega**2)
            detunings = np.abs(gaps) - omega
            by_M += factors * terms.sum()
            magnitude += np.abs(terms).sum()
            doubt += np.abs(terms / detunings).sum() * energy_error
        if not doubt <= _DOUBTFUL * magnitude:  # also if it is no number
            warnings.warn(
                f"{state.name}: a level lies so close to its energy ± the frequency that the polarisability is "
                f"uncertain by {doubt / magnitude:.0%} or more. For a degenerate level use energy_in_field",
                EcgWarning,
                stacklevel=2,
            )
        scalar = by_M.mean()
        tensor = by_M[-1] - scalar  # at M = L its factor is 1
        found = Polarizability(float(scalar), float(tensor))
        found.estimated_error = float(doubt + magnitude * self._incompleteness()) / (3 * (2 * state.L + 1))
        return found

    def sum_rules(self) -> SumRules:
        """Σf, whose exact value is Σq²/m − Q²/M, and Σ|μ|² / (2L + 1), whose exact value is ⟨μᵀμ⟩."""
        strengths = 0.0
        dipoles = 0.0
        for gaps, squares, factors in self._excitations:
            strengths += 2 * factors.mean() * gaps @ squares
            dipoles += 3 * factors.mean() * squares.sum()
        d, e = dipole_vectors(self.state.system)
        return SumRules(
            oscillator_strengths=float(strengths),
            oscillator_strengths_exact=float(d @ e),
            squared_dipoles=float(dipoles),
            dipole_squared=self._dipole_squared,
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
        sizes = []
        for block in self.blocks:
            parity = " unnatural" if block.sector.unnatural else ""
            sizes.append(f"{block.functions.size} for L={block.sector.L}{parity}")
        return f"Response(of {self.state.name!r}, frequency={self.frequency:g}, functions: {', '.join(sizes)})"


def response(
    state: State, frequency: float = 0.0, *, size: int | None = None, seed: int = 0, progress: bool = True
) -> Response:
    """Optimise the response bases, of `size` functions each, for a field of angular `frequency` in hartree."""
    with started_run(progress) as run:
        return response_of(state, frequency, size=size, seed=seed, run=run)


def response_of(state: State, frequency: float, size: int | None, seed: int, run: Run) -> Response:
    sector = require_state(state, "state").sector
    omega = abs(number(frequency, "frequency"))
    size = max(_LEAST_DEFAULT_SIZE, state.size) if size is None else _SIZE.checked(size)
    seed = options.SEED.checked(seed)
    require_memory(state.size + 2 * size, "optimise")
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
    blocks = []
    if source.dipole_squared:
        for other in reached:
            functions = response_functions(other, source, frequency=omega, size=size, seed=seed, run=run)
            blocks.append(solved_basis(other, functions))
    return Response(state, source, blocks, frequency=omega)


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
