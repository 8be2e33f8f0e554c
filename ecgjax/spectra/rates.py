"""From a line strength S, summed over all M, M′ and components, to what is measured."""

from .. import units
from ..integrals.multipole import RANKS

# g A = factor · (α ΔE)^(2·rank + 1) S
_FACTORS = {"E1": 4 / 3, "E2": 1 / 15, "M1": 4 / 3 * units.FINE_STRUCTURE**2}


def einstein_a(multipole: str, delta_e: float, strength: float, upper_degeneracy: int) -> float:
    """In s⁻¹."""
    wave_number = units.FINE_STRUCTURE * abs(delta_e)
    return _FACTORS[multipole] * wave_number ** (2 * RANKS[multipole] + 1) * strength / upper_degeneracy / units.SECOND


def oscillator_strength(multipole: str, delta_e: float, strength: float, lower_degeneracy: int) -> float:
    wave_number = units.FINE_STRUCTURE * abs(delta_e)
    above = _FACTORS[multipole] * wave_number ** (2 * RANKS[multipole] - 1) * strength
    return above / (2 * units.FINE_STRUCTURE * lower_degeneracy)
