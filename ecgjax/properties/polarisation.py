"""A state in a weak electric field: polarisabilities and sum rules, as sums over the roots n of a response basis.

With the gaps Δₙ = Eₙ − E, the polarisability of the sublevel M along z is

    α_M(ω) = Σₙ 2Δₙ |⟨nM|μ_z|M⟩|² / (Δₙ² − ω²).
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import limits
from ..core.arrays import Reals
from ..core.errors import EcgError, EcgWarning, number, refuse_traced, shown
from ..core.tables import rounded
from ..integrals.radiation import dipole_vectors
from ..states.state import State
from .excitations import SolvedBases, excitations
from .response_basis import ResponseBasis, Source
from .sums import DipoleSpectrum, Weighting, missing_tail

_MOST_DIGITS = 10
_FREQUENCIES_AT_ONCE = 500  # bounds the memory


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


class Polarizabilities(NamedTuple):
    """As for `Polarizability`, in arrays of the shape of the frequencies."""

    scalar: Reals
    tensor: Reals
    estimated_error: Reals


class SumRules(NamedTuple):
    """Sums over the response basis, each beside the value that a complete basis would give."""

    oscillator_strengths: float
    oscillator_strengths_exact: float
    squared_dipoles: float
    dipole_squared: float


def polarising(squares: Reals | float) -> Weighting:
    """For the squares ω² of the frequencies, which are negative for imaginary ones."""
    return lambda gaps: 2 * gaps / (gaps**2 - np.asarray(squares)[..., None])


def squared_frequency(frequency: object) -> float:
    """Of one that is real or imaginary."""
    if isinstance(frequency, np.ndarray) and frequency.ndim == 0:
        frequency = frequency.item()
    if isinstance(frequency, complex | np.complexfloating):
        return float(squared_frequencies(frequency))
    return number(frequency, "frequency") ** 2


def squared_frequencies(frequencies: object) -> Reals:
    refuse_traced(frequencies, "frequencies")
    try:
        given = np.asarray(frequencies, dtype=complex)
    except (TypeError, ValueError):
        raise EcgError(f"frequencies must be numbers in hartree, got {shown(frequencies)}") from None
    if given.size > limits.PHOTONS:
        raise EcgError(f"{given.size} frequencies are more than the limit of {limits.PHOTONS}; ask for them in parts")
    is_on_an_axis = (given.real == 0) | (given.imag == 0)
    if not (is_on_an_axis & np.isfinite(given)).all():
        raise EcgError(f"a frequency must be finite, and either real or imaginary as in 0.1j; got {shown(frequencies)}")
    return given.real**2 - given.imag**2


class Response:
    """Bases for the sectors that the dipole reaches from `state`: L + 1, L − 1, and L with the other parity.

    Members that the manual does not name serve the package itself, and may change.
    """

    def __init__(
        self, state: State, source: Source, bases: list[ResponseBasis], solved: SolvedBases, frequency: float
    ) -> None:
        self.state = state
        self.frequency = frequency
        self.blocks = solved.blocks
        self._bases = bases
        self._dipole_squared = source.dipole_squared
        self.spectrum = DipoleSpectrum(
            L=state.L,
            excitations=[excitations(source, block) for block in solved.blocks],
            larger=[excitations(source, block) for block in solved.larger],
            energy_error=state.error_or_guess + max((basis.lost for basis in bases), default=0.0),
            incompleteness=0.0,
        )
        if bases:  # the sum rules, which tell the incompleteness, are sums over that spectrum
            self.spectrum = self.spectrum._replace(incompleteness=self._sum_rules_off() + missing_tail(state))

    def polarizability(self, frequency: complex = 0.0) -> Polarizability:
        """At the angular `frequency` in hartree, up to the one that the bases were built for or half the first line.

        An imaginary one, such as 0.1j, may have any size.
        """
        scalar, tensor, error = self._at(np.array([squared_frequency(frequency)]))
        found = Polarizability(float(scalar[0]), float(tensor[0]))
        found.estimated_error = float(error[0])
        return found

    def polarizabilities(self, frequencies: ArrayLike) -> Polarizabilities:
        """The same for an array of frequencies."""
        squares = squared_frequencies(frequencies)
        parts = self._at(squares.ravel())
        return Polarizabilities(*(part.reshape(squares.shape) for part in parts))

    def sum_rules(self) -> SumRules:
        """Σf, whose exact value is Σq²/m − Q²/M, and Σ|μ|² / (2L + 1), whose exact value is ⟨μᵀμ⟩."""
        d, e = dipole_vectors(self.state.system)
        return SumRules(
            oscillator_strengths=float(2 * self.spectrum.gaps @ self.spectrum.weights),
            oscillator_strengths_exact=float(d @ e),
            squared_dipoles=float(3 * self.spectrum.weights.sum()),
            dipole_squared=self._dipole_squared,
        )

    def require_reach(self, omega: float) -> None:
        first_line = abs(self.spectrum.gaps).min(initial=np.inf)
        if omega > max(self.frequency, first_line / 2):
            raise EcgError(
                f"this response basis does not reach {omega:g}; build it with response(state, frequency={omega:g})"
            )

    def _at(self, squares: Reals) -> Polarizabilities:
        self.require_reach(math.sqrt(squares.max(initial=0)))
        scalar, tensor, error = np.zeros((3, len(squares)))
        is_doubtful = np.zeros(len(squares), bool)
        for first in range(0, len(squares), _FREQUENCIES_AT_ONCE):
            some = slice(first, first + _FREQUENCIES_AT_ONCE)
            g = polarising(squares[some])
            with np.errstate(divide="ignore", invalid="ignore"):  # on a line, which gets a warning
                scalar[some] = self.spectrum.mean(g)
                if self.state.L > 0:
                    tensor[some] = self.spectrum.at(self.state.L, g) - scalar[some]  # at M = L its factor is 1
                errors = self.spectrum.errors(g)
            error[some] = errors.total
            is_doubtful[some] = errors.is_doubtful
        if is_doubtful.any():
            self._warn_of_a_line(squares[is_doubtful][0])
        return Polarizabilities(scalar, tensor, error)

    def _warn_of_a_line(self, square: float) -> None:
        omega = math.sqrt(max(square, 0))
        lines = abs(self.spectrum.gaps)
        nearest = lines[np.argmin(abs(lines - omega))]
        warnings.warn(
            f"{self.state.name}: a level lies so close to its energy ± the frequency {omega:.9g} that the "
            f"polarisability is uncertain by 1 % or more; the line is at {nearest:.9g} hartree. Move the frequency, or "
            "solve the state with a larger size. For a degenerate level use energy_in_field",
            EcgWarning,
            stacklevel=4,
        )

    def _sum_rules_off(self) -> float:
        rules = self.sum_rules()
        strengths_off = abs(rules.oscillator_strengths / rules.oscillator_strengths_exact - 1)
        dipoles_off = abs(rules.squared_dipoles / rules.dipole_squared - 1)
        return max(strengths_off, dipoles_off)

    def __repr__(self) -> str:
        sizes = ", ".join(basis.description for basis in self._bases)
        return f"Response(of {self.state.name!r}, frequency={self.frequency:g}, functions: {sizes})"
