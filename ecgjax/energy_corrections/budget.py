"""What the corrections to a level leave out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..spins.second_order import FARTHER_LEVELS
from ..units import FINE_STRUCTURE as ALPHA
from .radiative import Nucleus, bethe_term
from .relativistic import Relativistic

_ZETA_3 = 1.2020569031595942
# The radiative terms of order α⁴ that the leading one lacks, over π α⁴ ⟨δ³⟩ (Pachucki, Phys. Rev. A 74, 022512).
_TWO_LOOPS = -9 * _ZETA_3 / (4 * math.pi**2) - 2179 / (648 * math.pi**2) + 1.5 * math.log(2) - 10 / 27
_PAIR_ONE_LOOP = 6 * _ZETA_3 / math.pi**2 - 697 / (27 * math.pi**2) - 8 * math.log(2) + 1099 / 72
_PAIR_TWO_LOOPS = 15 * _ZETA_3 / (2 * math.pi**2) + 631 / (54 * math.pi**2) - 5 * math.log(2) + 29 / 27

# Shares of a term that stand for its unknown relatives. They were chosen on hydrogen-like ions and helium's ground
# state, whose full theory is known.
_OF_KNOWN = 1.5
_OF_ALPHA4 = 0.05
_OF_ALPHA5 = 0.3
_OF_DIRAC = 0.5
_OF_SIZE = 0.01

# For the curves along a bond. They were chosen on H₂, HD⁺ and the hydrogen atom.
_OF_CUSP = 0.3
_OF_CLAMPING = 2.0

_SIZE_LOGARITHM = 8  # about ln(a₀ / ZR)


class Budget(NamedTuple):
    """In hartree and with their signs, since they cancel between two levels. They then add in quadrature."""

    known_higher_orders: float = 0.0
    rest_of_alpha4: float = 0.0
    rest_of_alpha5: float = 0.0
    relativistic_alpha4: float = 0.0
    recoil: float = 0.0
    nuclear_structure: float = 0.0
    spin_mixing: float = 0.0
    interpolation: float = 0.0  # of the curves along a bond


def left_out(
    nuclei: Sequence[Nucleus],
    *,
    pair_density: float,
    alpha2: float,
    self_energy: float,
    alpha4: float,
    nuclear_size: float,
    unknown_sizes: float,
    mixing_shift: float,
) -> Budget:
    """`pair_density` is ⟨δ³⟩ summed over the pairs of electrons, and the others are terms in hartree.

    `unknown_sizes` is a guess at the size term of the particles without a radius. `mixing_shift` comes from the nearest
    level of each other spin.
    """
    Z_alpha = max(nucleus.charge for nucleus in nuclei) * ALPHA
    dirac = alpha2 * Z_alpha**2 / 2  # exact for 1s
    alpha5 = _leading_alpha5(nuclei)
    known = _two_loops(nuclei) + _loops_of_pairs(pair_density) + alpha5 + dirac
    return Budget(
        known_higher_orders=_OF_KNOWN * known,
        rest_of_alpha4=_OF_ALPHA4 * alpha4,
        rest_of_alpha5=_OF_ALPHA5 * alpha5,
        relativistic_alpha4=_OF_DIRAC * dirac,
        recoil=_recoil(nuclei, self_energy),
        nuclear_structure=_nuclear_structure(nuclear_size, Z_alpha) + unknown_sizes,
        spin_mixing=(1 + FARTHER_LEVELS) * mixing_shift,
    )


def error_of_regularised(relativistic: Relativistic) -> float:
    """The regularised terms are off by about the square of what the plain ones are off by."""
    plain_error = relativistic.darwin - relativistic.plain.darwin
    largest_term = max(abs(relativistic.darwin), abs(relativistic.mass_velocity))
    return 2 * plain_error**2 / largest_term


def error_of_clamped_response(relativistic: Relativistic, nuclei: Sequence[Nucleus]) -> float:
    """It has no optimised functions, so ln k₀ is off by a part of the share that the plain Darwin term is off by."""
    share = abs(1 - relativistic.plain.darwin / relativistic.darwin)
    return abs(bethe_term(_OF_CUSP * share * sum(nucleus.D for nucleus in nuclei)))


def error_of_clamping(relativistic: Relativistic, nuclei: Sequence[Nucleus]) -> float:
    """The recoil in order α², which clamped nuclei lack."""
    return _OF_CLAMPING * abs(relativistic.total) * max(1 / nucleus.reduced_mass - 1 for nucleus in nuclei)


def _two_loops(nuclei: Sequence[Nucleus]) -> float:
    return ALPHA**4 * math.pi * _TWO_LOOPS * sum(nucleus.charge * nucleus.density for nucleus in nuclei)


def _loops_of_pairs(pair_density: float) -> float:
    return ALPHA**4 * math.pi * (_PAIR_ONE_LOOP + _PAIR_TWO_LOOPS - math.log(ALPHA)) * pair_density


def _leading_alpha5(nuclei: Sequence[Nucleus]) -> float:
    """−α⁵ Σ Z³ [ln (Zα)²]² ⟨δ³⟩."""
    total = 0.0
    for Z, _, density in nuclei:
        total += Z**3 * math.log((Z * ALPHA) ** 2) ** 2 * density
    return -(ALPHA**5) * total


def _recoil(nuclei: Sequence[Nucleus], self_energy: float) -> float:
    """Z m/M times the self-energy, where m/M = 1/μ − 1 with the reduced mass μ."""
    return self_energy * max(nucleus.charge * (1 / nucleus.reduced_mass - 1) for nucleus in nuclei)


def _nuclear_structure(nuclear_size: float, Z_alpha: float) -> float:
    """Polarisation, and the relativistic enhancement of the density at the nucleus."""
    return nuclear_size * (_OF_SIZE + _SIZE_LOGARITHM * Z_alpha**2)
