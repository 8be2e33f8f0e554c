"""A state in a weak electric field: polarisabilities and sum rules over a response basis."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from ..core import limits
from ..core.errors import EcgError, EcgWarning, integer, number
from ..core.tables import rounded
from ..device.resources import require_memory
from ..integrals.angular import component
from ..kinds.functions import Functions
from ..matrices.coupling import dipole_vectors, multipole_matrices
from ..matrices.eigenproblem import Eigenproblem
from ..runs.run import Run, started_run
from ..states.notes import binding_note
from ..states.state import State, require_state
from ..system.symmetry import Sector
from ..thresholds.binding import binding
from .expectation import dipole_squared
from .response_basis import Source, dipole_sectors, response_functions

_OF_SUM_RULES, _OF_ENERGY = 1, 50  # chosen on helium with 10 to 100 functions


class _Parts(NamedTuple):
    scalar: float
    tensor: float


class Polarizability(_Parts):
    """The pair (scalar, tensor) in atomic units. Along z it is scalar + tensor · (3M² − L(L+1)) / (L(2L−1)).

    `estimated_error` holds for each of them.
    """

    estimated_error: float = math.nan

    def __repr__(self) -> str:
        scalar, tensor = (rounded(part, self.estimated_error, 10, "g") for part in self)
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
    energies: np.ndarray
    vectors: np.ndarray


def block_of(sector: Sector, functions: Functions) -> SolvedBasis:
    return SolvedBasis(sector, functions, *Eigenproblem(sector, functions).roots())


class Response:
    """Bases for the sectors that the dipole reaches from `state`: L + 1, L − 1, and L with the other parity."""

    def __init__(self, state: State, source: Source, blocks: list[SolvedBasis], frequency: float) -> None:
        self.state, self.frequency = state, frequency
        self._source, self._blocks = source, blocks
        self._channels = []
        for sector, functions, energies, vectors in blocks:
            D = (
                vectors.T
                @ multipole_matrices(sector, functions, source.sector, source.functions)[0]
                @ source.coefficients
            )
            factors = np.array([component(sector.L, M, state.L, M) for M in range(-state.L, state.L + 1)])
            self._channels.append((energies - state.energy, D**2, factors**2))

    def polarizability(self, frequency: float = 0.0) -> Polarizability:
        """At the angular `frequency` in hartree, up to the one that the bases were built for or half the first line."""
        omega = abs(number(frequency, "frequency"))
        first_line = min((np.abs(gaps).min() for gaps, _, _ in self._channels), default=np.inf)
        if omega > max(self.frequency, first_line / 2):
            raise EcgError(
                f"this response basis does not reach {omega:g}; build it with response(state, frequency={omega:g})"
            )
        by_M, size, doubt = np.zeros(2 * self.state.L + 1), 0.0, 0.0
        for gaps, squares, factors in self._channels:
            terms = squares * 2 * gaps / (gaps**2 - omega**2)
            by_M += factors * terms.sum()
            size += np.abs(terms).sum()
            doubt += np.abs(terms / (np.abs(gaps) - omega)).sum() * (
                self.state.estimated_error or 1e-9 * abs(self.state.energy)
            )
        if not doubt <= 1e-2 * size:
            warnings.warn(
                f"{self.state.name}: a level lies so close to its energy ± the frequency that the polarisability is "
                f"uncertain by {doubt / size:.0%} or more. For a degenerate level use energy_in_field",
                EcgWarning,
                stacklevel=2,
            )
        found = Polarizability(float(by_M.mean()), float(by_M[-1] - by_M.mean()))
        found.estimated_error = float(doubt + size * self._incompleteness()) / (3 * (2 * self.state.L + 1))
        return found

    def _incompleteness(self) -> float:
        """A relative error, from how far the sum rules are off and from the tail that the level's own basis lacks."""
        if not self._channels:
            return 0.0
        rules, state = self.sum_rules(), self.state
        off = max(abs(rules[0] / rules[1] - 1), abs(rules[2] / rules[3] - 1))
        depth = abs(state.binding("needed").lowest.energy - state.energy)
        return _OF_SUM_RULES * off + _OF_ENERGY * state.error_or_guess / depth

    def sum_rules(self) -> SumRules:
        """Σf, whose exact value is Σq²/m − Q²/M, and Σ|μ|² / (2L + 1), whose exact value is ⟨μᵀμ⟩."""
        strengths = sum(2 * factors.mean() * gaps @ squares for gaps, squares, factors in self._channels)
        dipoles = sum(3 * factors.mean() * squares.sum() for _, squares, factors in self._channels)
        d, e = dipole_vectors(self.state.system)
        return SumRules(float(strengths), float(d @ e), float(dipoles), self._source.dipole_squared)

    def __repr__(self) -> str:
        sizes = ", ".join(
            f"{b.functions.size} for L={b.sector.L}{' unnatural' if b.sector.unnatural else ''}" for b in self._blocks
        )
        return f"Response(of {self.state.name!r}, frequency={self.frequency:g}, functions: {sizes})"


def response(
    state: State, frequency: float = 0.0, *, size: int | None = None, seed: int = 0, progress: bool = True
) -> Response:
    """Optimise the response bases, of `size` functions each, for a field of angular `frequency` in hartree."""
    with started_run(progress) as run:
        return response_of(state, frequency, size, seed, run)


def response_of(state: State, frequency: float, size: int | None, seed: int, run: Run) -> Response:
    sector, omega = require_state(state, "state").sector, abs(number(frequency, "frequency"))
    size = max(30, state.size) if size is None else integer(size, "size", 8, limits.SIZE)
    require_memory(state.size + 2 * size, "optimise")
    if state.is_unbound(run):
        raise EcgError(f"{binding_note(state, 'needed')}. Only a bound level has a polarisability")
    if sector.conjugates and sector.young:
        raise EcgError("the Young operator includes charge conjugation; solve the state with spins alone")
    reached = dipole_sectors(sector)
    for other in reached:
        found = binding(other, state.root, state.energy + omega, None, "needed" if omega else "none", run)
        if found.bound is False:
            raise EcgError(
                f"{state.name}'s energy plus the frequency lies in the continuum of {found.lowest.channel} with "
                f"L = {other.L}, which starts at {found.lowest.energy:.6f}; the response is supported only below it"
            )
    functions = state.functions
    source = Source(state.name, sector, functions, state.coefficients, state.root, state.energy, dipole_squared(state))
    blocks = []
    for other in reached if source.dipole_squared else []:
        functions = response_functions(other, source, omega, size, integer(seed, "seed", 0, 2**63 - 1), run)
        blocks.append(block_of(other, functions))
    return Response(state, source, blocks, omega)


def polarizability(
    state: State, frequency: float = 0.0, *, size: int | None = None, seed: int = 0, progress: bool = True
) -> Polarizability:
    """The scalar and tensor polarisability, static by default. For many frequencies, build one `response`."""
    return response(state, frequency, size=size, seed=seed, progress=progress).polarizability(frequency)
