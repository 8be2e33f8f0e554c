"""What the corrections to a level leave out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..units import FINE_STRUCTURE as ALPHA
from .bethe import Nucleus

_ZETA_3 = 1.2020569031595942
# The radiative terms of order α⁴ that the leading one lacks, over π α⁴ ⟨δ³⟩ (Pachucki, Phys. Rev. A 74, 022512).
_TWO_LOOPS = -9 * _ZETA_3 / (4 * math.pi**2) - 2179 / (648 * math.pi**2) + 1.5 * math.log(2) - 10 / 27
_PAIR_ONE_LOOP = 6 * _ZETA_3 / math.pi**2 - 697 / (27 * math.pi**2) - 8 * math.log(2) + 1099 / 72
_PAIR_TWO_LOOPS = 15 * _ZETA_3 / (2 * math.pi**2) + 631 / (54 * math.pi**2) - 5 * math.log(2) + 29 / 27

# Shares of a term that stand for its unknown relatives. They were chosen on hydrogen-like ions and helium's ground
# state, whose full theory is known.
_OF_KNOWN, _OF_ALPHA4, _OF_ALPHA5, _OF_DIRAC, _OF_SIZE = 1.5, 0.05, 0.3, 0.5, 0.01


class Budget(NamedTuple):
    """In hartree and with their signs, since they cancel between two levels. They then add in quadrature."""

    known_higher_orders: float = 0.0
    rest_of_alpha4: float = 0.0
    rest_of_alpha5: float = 0.0
    relativistic_alpha4: float = 0.0
    recoil: float = 0.0
    nuclear_structure: float = 0.0
    spin_mixing: float = 0.0


def left_out(
    nuclei: Sequence[Nucleus], pair_density: float, alpha2: float, alpha4: float, self_energy: float
) -> Budget:
    """The orders in α. `pair_density` is ⟨δ³⟩ summed over the pairs of electrons."""
    loops = ALPHA**4 * _TWO_LOOPS / 2 * sum(nucleus.share for nucleus in nuclei)
    pairs = ALPHA**4 * math.pi * (_PAIR_ONE_LOOP + _PAIR_TWO_LOOPS - math.log(ALPHA)) * pair_density
    logarithms = sum(x.share * (2 * x.charge * math.log(x.charge * ALPHA)) ** 2 for x in nuclei)
    alpha5 = -(ALPHA**5) / (2 * math.pi) * logarithms
    dirac = alpha2 * (max(nucleus.charge for nucleus in nuclei) * ALPHA) ** 2 / 2  # exact for 1s
    return Budget(
        known_higher_orders=_OF_KNOWN * (loops + pairs + alpha5 + dirac),
        rest_of_alpha4=_OF_ALPHA4 * alpha4,
        rest_of_alpha5=_OF_ALPHA5 * alpha5,
        relativistic_alpha4=_OF_DIRAC * dirac,
        recoil=self_energy * max(nucleus.charge * (1 / nucleus.mass - 1) for nucleus in nuclei),
    )


def nuclear_structure(size_term: float, nuclei: Sequence[Nucleus]) -> float:
    """Polarisation, and the relativistic enhancement of the density at the nucleus."""
    strength = max(nucleus.charge for nucleus in nuclei) * ALPHA
    return size_term * (_OF_SIZE + 8 * strength**2)  # 8 is about ln(a₀ / ZR)
