"""From a line strength S, summed over all M, M′ and components, to what is measured.

g_upper A = factor · (α ΔE)^(2·rank + 1) S        g_lower f = g_upper A / 2α³ΔE²
"""

from .. import units
from ..integrals.multipole import RANKS

_FACTORS = {"E1": 4 / 3, "E2": 1 / 15, "M1": 4 / 3 * units.FINE_STRUCTURE**2}


def einstein_a(multipole: str, delta_e: float, strength: float, upper_degeneracy: int) -> float:
    """In s⁻¹."""
    wave_number = units.FINE_STRUCTURE * abs(delta_e)
    weighted_rate = _FACTORS[multipole] * wave_number ** (2 * RANKS[multipole] + 1) * strength
    return weighted_rate / upper_degeneracy / units.SECOND


def oscillator_strength(multipole: str, delta_e: float, strength: float, lower_degeneracy: int) -> float:
    wave_number = units.FINE_STRUCTURE * abs(delta_e)
    numerator = _FACTORS[multipole] * wave_number ** (2 * RANKS[multipole] - 1) * strength
    return numerator / (2 * units.FINE_STRUCTURE * lower_degeneracy)


def share_of_error_in_rate(multipole: str, of_strength: float, of_frequency: float) -> float:
    """A goes as S ΔE^(2·rank + 1). All three errors are shares of their values."""
    return of_strength + (2 * RANKS[multipole] + 1) * of_frequency
