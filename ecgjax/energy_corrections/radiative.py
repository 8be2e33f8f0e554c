"""The radiative terms, for electrons i and j about heavy nuclei a.

    self-energy      α³ (4/3) (19/30 − 2 ln α − ln k₀) Σ Z_a ⟨δ³(r_ai)⟩
    electron pairs   α³ (164/15 + (14/3) ln α) Σ_{i<j} ⟨δ³(r_ij)⟩
    Araki–Sucher     −α³ (7/6π) Σ_{i<j} ⟨P(1/r_ij³)⟩
    leading α⁴       α⁴ π (427/96 − 2 ln 2) Σ Z_a² ⟨δ³(r_ai)⟩

The 19/30 includes the vacuum polarisation. The Bethe logarithm is ln k₀ = N/D, with D = 2π Σ Z_a ⟨δ³(r_ai)⟩ and the
numerator N of `bethe`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..units import FINE_STRUCTURE as ALPHA


class Nucleus(NamedTuple):
    """`density` is Σᵢ ⟨δ³(r_ai)⟩ over the electrons, and `reduced_mass` that of an electron with this nucleus."""

    charge: float
    reduced_mass: float
    density: float

    @property
    def D(self) -> float:
        """Its part of the denominator of the Bethe logarithm."""
        return 2 * math.pi * self.charge * self.density


def self_energy(nuclei: Sequence[Nucleus], numerator: float) -> float:
    """Written with N, which stays finite where D vanishes."""
    density = sum(nucleus.charge * nucleus.density for nucleus in nuclei)
    return ALPHA**3 * 4 / 3 * (19 / 30 - 2 * math.log(ALPHA)) * density + bethe_term(numerator)


def bethe_term(numerator: float) -> float:
    """The part of the self-energy that has ln k₀."""
    return -(ALPHA**3) * 4 / 3 * numerator / (2 * math.pi)


def electron_pairs(pair_density: float) -> float:
    """`pair_density` is ⟨δ³⟩ summed over the pairs of electrons."""
    return ALPHA**3 * (164 / 15 + 14 / 3 * math.log(ALPHA)) * pair_density


def araki_sucher(inverse_cube: float) -> float:
    """`inverse_cube` is ⟨P(1/r³)⟩ summed over the pairs of electrons."""
    return -(ALPHA**3) * 7 / (6 * math.pi) * inverse_cube


def leading_alpha4(nuclei: Sequence[Nucleus]) -> float:
    density = sum(nucleus.charge**2 * nucleus.density for nucleus in nuclei)
    return ALPHA**4 * math.pi * (427 / 96 - 2 * math.log(2)) * density
