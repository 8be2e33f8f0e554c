"""The matrix elements of two photons, of the energies ω and ω′ = ΔE − ω, between an upper level i and a lower one f.

With Δₙ = Eₙ − Eᵢ, the part of rank k has the reduced element

    Tₖ(ω) = Σₙ cₖ(Lₙ) ⟨n‖μ‖f⟩⟨n‖μ‖i⟩ (1/(Δₙ + ω) + (−1)ᵏ/(Δₙ + ω′)),

where cₖ couples the two dipoles. The rate of the decay is

    A = 4α⁶ / (9π (2Lᵢ + 1)) ∫ ω³ ω′³ Σₖ Tₖ² dω,        from 0 to ΔE,

and two equal photons drive the line with the amplitude Tₖ(ΔE/2) / 2.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import units
from ..core.arrays import Reals
from ..integrals.angular import clebsch_gordan, component
from ..properties.excitations import SolvedBasis, excitations
from ..properties.response_basis import Source

RANKS = (0, 1, 2)
DRIVEN_RANKS = [0, 2]  # by equal photons

# These are judgements.
_AT_AN_END = 1e-4  # a root this near to one of the levels, as a share of ΔE, is degenerate with it
_NODES = 48
_CROWDING = 3  # ω goes as this power of the quadrature's variable, for roots just above the upper level


class PhotonPairs(NamedTuple):
    """`products` holds cₖ ⟨n‖μ‖f⟩⟨n‖μ‖i⟩ with the shape (ranks, roots), and `gaps` the Δₙ. `L` is the upper level's."""

    gaps: Reals
    products: Reals
    delta_e: float
    L: int

    def shifted(self, by: float) -> "PhotonPairs":
        """With both levels lower by so much."""
        return self._replace(gaps=self.gaps + by)

    def in_between(self, energy_error: float) -> Reals:
        """The gaps of the roots through which the upper level decays in two steps."""
        margin = max(_AT_AN_END * self.delta_e, energy_error)
        return self.gaps[(margin - self.delta_e < self.gaps) & (self.gaps < -margin)]

    def sum_rule_off(self) -> float:
        """Σₙ cₖ ⟨n‖μ‖f⟩⟨n‖μ‖i⟩ (Δₙ + ΔE/2) as a share of its terms. For exact levels and even ranks it vanishes."""
        terms = self.products[DRIVEN_RANKS] * (self.gaps + self.delta_e / 2)
        return float(abs(terms.sum(axis=1)).sum() / abs(terms).sum()) if terms.any() else 0.0

    def amplitude_terms(self) -> Reals:
        """Shape (driven ranks, roots)."""
        return self.products[DRIVEN_RANKS] / (self.gaps + self.delta_e / 2)

    def rate(self, doubt: float = 0.0) -> float:
        """In s⁻¹, if no root lies in between. With a `doubt`, each Tₖ grows by that share of the sizes of its terms."""
        t, weights = np.polynomial.legendre.leggauss(_NODES)
        t = (t + 1) / 2
        omega = self.delta_e / 2 * t**_CROWDING  # the other half is the same
        d_omega = self.delta_e / 2 * _CROWDING * t ** (_CROWDING - 1) * weights / 2
        other = self.delta_e - omega
        gaps = self._gaps_outside()[:, None]
        squares = np.zeros(_NODES)
        for k in RANKS:
            resolvent = 1 / (gaps + omega) + (-1) ** k / (gaps + other)
            T = abs(self.products[k] @ resolvent) + doubt * abs(self.products[k]) @ abs(resolvent)
            squares += T**2
        integral = 2 * (omega**3 * other**3 * squares) @ d_omega
        return float(4 * units.FINE_STRUCTURE**6 / (9 * math.pi * (2 * self.L + 1)) * integral / units.SECOND)

    def _gaps_outside(self) -> Reals:
        """A root that is degenerate with one of the levels must not put a pole just inside the integral."""
        is_above_the_middle = self.gaps > -self.delta_e / 2
        return np.where(is_above_the_middle, np.maximum(self.gaps, 0), np.minimum(self.gaps, -self.delta_e))


def photon_pairs(upper: Source, lower: Source, blocks: Sequence[SolvedBasis]) -> PhotonPairs:
    gaps = []
    products = []
    for block in blocks:
        from_upper = excitations(upper, block)
        from_lower = excitations(lower, block)
        couplings = [_coupling(lower.sector.L, block.sector.L, upper.sector.L, k) for k in RANKS]
        gaps.append(from_upper.gaps)
        products.append(np.outer(couplings, from_upper.dipoles * from_lower.dipoles))
    return PhotonPairs(np.concatenate(gaps), np.hstack(products), delta_e=upper.energy - lower.energy, L=upper.sector.L)


@functools.cache
def _coupling(L_f: int, L_n: int, L_i: int, k: int) -> float:
    """cₖ, from ⟨f|[μ ⊗ μ]ₖ|i⟩ between the states of the highest M. In it, ⟨f|μ_p|n⟩ = (−1)^p ⟨n|μ_−p|f⟩."""
    if not abs(L_f - L_i) <= k <= L_f + L_i:
        return 0.0
    element = 0.0
    for p, q in itertools.product((-1, 0, 1), repeat=2):
        M_n = L_i + q
        if M_n + p == L_f and abs(M_n) <= L_n:
            dipoles = (-1) ** p * component(L_n, M_n, L_f, L_f) * component(L_n, M_n, L_i, L_i)
            element += clebsch_gordan(1, p, 1, q, k, p + q) * dipoles
    return element / component(L_f, L_f, L_i, L_i, k)
