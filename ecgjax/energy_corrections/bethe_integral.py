"""Schwartz's integral over the photon's energy k, for the numerator N of the Bethe logarithm.

With h(k) = ⟨J²⟩ − k ⟨J (H − E + k)⁻¹ J⟩ and the denominator D = 2π Σ Z ⟨δ³(r)⟩, it is for any Λ

    N = D ln 2Λ − ∫₀^Λ h dk − ∫_Λ^∞ (h − D/k) dk.

A response basis gives h up to a k of some hundred Z². Beyond, the electron near one nucleus decides, and for each
nucleus

    k h = D (1 − 2√2 Z/√k + 2Z² ln k / k) + a series in 1/√k, whose coefficients are fitted.

With a reduced mass μ, Z² stands for μZ².
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..core.estimate import Estimate
from ..matrices.eigensolver import Spectrum
from .radiative import Nucleus

# All of these are judgements.
_TOPS = (3000, 1000, 300, 100, 30)  # the values of Λ that are tried, in Z²
_FITTED_RANGE = 10  # the series is fitted from Λ over this up to Λ
_FITTED_POINTS = 40
_FITTED_TERMS = 4
_OF_MISSED = 0.2  # the share of the missed strength's effect that counts as an error

_LEAST_GAP = 1e-300  # keeps the logarithm finite for a level that is degenerate with the source


class PseudoSpectrum(NamedTuple):
    """Eₙ − E and |⟨n|J|ψ⟩|². What the strengths lack of ⟨J²⟩ is `missed`, and counts as lying infinitely high."""

    gaps: Reals
    strengths: Reals
    missed: float

    def h(self, k: Reals) -> Reals:
        terms = self.strengths * self.gaps / (self.gaps + k[:, None])
        return self.missed + terms.sum(axis=1)

    def integral_up_to(self, top: float) -> float:
        """∫₀^Λ h dk, as a principal value where a level lies below the source."""
        logarithms = np.log(np.abs(self.gaps + top) / np.maximum(np.abs(self.gaps), _LEAST_GAP))
        return float(self.missed * top + self.strengths @ (self.gaps * logarithms))


def gaps_and_strengths(roots: Spectrum, sources: Reals, energy: float) -> tuple[Reals, Reals]:
    """Eₙ − E and |⟨n|J|ψ⟩|², from ⟨φ|J|ψ⟩ for each function φ of the response."""
    energies, vectors = roots.resolved_roots()
    return energies - energy, (sources @ vectors) ** 2


class _Asymptote(NamedTuple):
    """The known part of k h, which is D − a/√k + b ln k / k."""

    D: float
    a: float
    b: float

    def at(self, k: Reals) -> Reals:
        return self.D - self.a / np.sqrt(k) + self.b * np.log(k) / k

    def integral_from(self, top: float) -> float:
        """Its part of ∫_Λ^∞ (h − D/k) dk."""
        return -2 * self.a / math.sqrt(top) + self.b * (math.log(top) + 1) / top


def integrated(excitations: PseudoSpectrum, nuclei: Sequence[Nucleus], unit: float) -> Estimate:
    """With the Λ that leaves the least error. `unit` is the largest Z².

    A higher Λ makes the fit better, and what the basis misses weigh more.
    """
    asymptote = _asymptote(nuclei)
    candidates = [_with_error(excitations, asymptote, top * unit) for top in _TOPS]
    return min(candidates, key=lambda candidate: candidate.estimated_error)


def _asymptote(nuclei: Sequence[Nucleus]) -> _Asymptote:
    D = a = b = 0.0
    for nucleus in nuclei:
        Z = nucleus.charge * math.sqrt(nucleus.reduced_mass)
        D += nucleus.D
        a += nucleus.D * 2 * math.sqrt(2) * Z
        b += nucleus.D * 2 * Z**2
    return _Asymptote(D, a, b)


def _with_error(excitations: PseudoSpectrum, asymptote: _Asymptote, top: float) -> Estimate:
    best = _schwartz(excitations, asymptote, top, _FITTED_TERMS)
    with_a_term_less = _schwartz(excitations, asymptote, top, _FITTED_TERMS - 1)
    without_missed = _schwartz(excitations._replace(missed=0.0), asymptote, top, _FITTED_TERMS)
    return Estimate(best, abs(best - with_a_term_less) + _OF_MISSED * abs(best - without_missed))


def _schwartz(excitations: PseudoSpectrum, asymptote: _Asymptote, top: float, terms: int) -> float:
    """N, for Λ = `top`."""
    tail = asymptote.integral_from(top) + _fitted_tail(excitations, asymptote, top, terms)
    return asymptote.D * math.log(2 * top) - excitations.integral_up_to(top) - tail


def _fitted_tail(excitations: PseudoSpectrum, asymptote: _Asymptote, top: float, terms: int) -> float:
    """What the first `terms` of the series add to ∫_Λ^∞ h dk. With x = Λ/k, a term t(x) of k h adds ∫₀¹ t dx/x."""
    k = np.geomspace(top / _FITTED_RANGE, top, _FITTED_POINTS)
    x = top / k
    series = np.stack([x, x**1.5, x**2 * np.log(x), x**2], axis=1)
    integrals = np.array([1, 2 / 3, -1 / 4, 1 / 2])
    rest = k * excitations.h(k) - asymptote.at(k)
    coefficients = np.linalg.lstsq(series[:, :terms] / x[:, None], rest / x)[0]
    return float(coefficients @ integrals[:terms])
