"""The Bethe logarithm ln k₀ = ⟨J (H − E) ln|2(H − E)| J⟩ / ⟨J (H − E) J⟩, with J the electrons' total momentum.

Following Schwartz, take h(k) = ⟨J²⟩ − k ⟨J (H − E + k)⁻¹ J⟩. The numerator is the limit of D ln 2Λ − ∫₀^Λ h dk, where
D = 2π Σ Z ⟨δ³(r)⟩ is the denominator. A response basis gives h up to a photon energy k of some hundred Z². Beyond, the
electron near one nucleus decides, and for each nucleus

    k h = D (1 − 2√2 Z/√k + 2Z² ln k / k) + a series in 1/√k, whose coefficients are fitted.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..device.processes import fetch
from ..integrals.algebra import Vector
from ..integrals.dipole import Dipole
from ..kinds.bond import FREE_SHARE_OF_A_RESPONSE
from ..kinds.functions import Functions, from_basis
from ..matrices.coupling import VELOCITY, Coupling
from ..optimize.fits import Driving
from ..optimize.objective import Objective
from ..optimize.ranges import default_highest_K
from ..optimize.stages import BriefGrow, LongRefine
from ..properties import singular
from ..properties.response_basis import Source, converted, dipole_sectors, partly_free
from ..runs.auxiliary import auxiliary_run
from ..runs.driver import Options
from ..runs.run import Run, digest
from ..states.state import State
from ..system.bonds import electrons
from ..system.coordinates import internal_coordinates
from ..system.symmetry import Sector
from .momentum_basis import count_for_each, spanning

_MOST_BORROWED = 2300  # functions that the response takes over from the level's own basis
_SOURCE_SIZE = 80  # enough of the level's functions to shape the optimised part of the response
_TOPS = (3000, 1000, 300, 100, 30)  # where the fitted tail may begin, in Z²


class Nucleus(NamedTuple):
    """`share` is 2πZ times the electrons' density there, and `mass` their reduced mass."""

    charge: float
    mass: float
    share: float


def numerator(state: State, nuclei: Sequence[Nucleus], run: Run) -> list[float]:
    """⟨J (H − E) ln|2(H − E)| J⟩ in atomic units, and an estimate of its error."""
    sector, functions = state.sector, state.functions
    source = Source(state.name, sector, functions, state.coefficients, state.root, state.energy, 0.0)
    key = "bethe", state.system.particles, sector.label, state.root, digest(*functions)
    return run.kept(key, lambda: _numerator(source, nuclei, run))


def _numerator(source: Source, nuclei: Sequence[Nucleus], run: Run) -> tuple[float, float]:
    unit = max(nucleus.charge**2 * nucleus.mass for nucleus in nuclei)
    squared_momentum = singular.squared_momentum(source.psi, _momentum(source.sector))
    small = source.pruned(_SOURCE_SIZE)
    optimised = {sector: _optimised(sector, source, small, unit, run) for sector in dipole_sectors(source.sector)}

    def borrowing_from(lender: Source) -> tuple[float, float]:
        bases = {sector: own.join(_borrowed(sector, lender)) for sector, own in optimised.items()}
        spectra = [_spectrum(sector, functions, source, run) for sector, functions in bases.items()]
        gaps, strengths = (np.concatenate(parts) for parts in zip(*spectra))
        return _from_spectrum(gaps, strengths, squared_momentum - strengths.sum(), nuclei, unit)

    lender = source.pruned(_MOST_BORROWED // _borrowed_for_each(source))
    best, error = borrowing_from(lender)
    # No sum rule tells how well the basis holds the response, so a smaller one is asked.
    rougher, _ = borrowing_from(lender.pruned(lender.functions.size // 2))
    return best, error + abs(best - rougher)


def _from_spectrum(
    gaps: Reals, strengths: Reals, missed: float, nuclei: Sequence[Nucleus], unit: float
) -> tuple[float, float]:
    """The numerator and the error of its tail. `missed` is what the strengths lack of ⟨J²⟩."""

    def with_tail_from(top: float) -> tuple[float, float]:
        """A higher start makes the fit better, and what the basis misses weigh more."""
        best, shorter = (_extrapolated(gaps, strengths, missed, nuclei, top, terms) for terms in (4, 3))
        return best, abs(best - shorter) + 0.2 * abs(best - _extrapolated(gaps, strengths, 0.0, nuclei, top, 4))

    return min((with_tail_from(top * unit) for top in _TOPS), key=lambda found: found[1])


def _extrapolated(
    gaps: Reals, strengths: Reals, missed: float, nuclei: Sequence[Nucleus], top: float, terms: int
) -> float:
    """With h = `missed` + Σ strengths · gaps / (gaps + k), and `terms` coefficients fitted to its last decade."""
    k, logarithm = np.geomspace(top / 10, top, 40), math.log(top)
    denominator, root, log = (sum(x.share * (x.charge * math.sqrt(x.mass)) ** n for x in nuclei) for n in (0, 1, 2))
    known = denominator - math.sqrt(8) * root / np.sqrt(k) + 2 * log * np.log(k) / k
    x = top / k
    series, integrals = np.stack([x, x**1.5, x**2 * np.log(x), x**2], axis=1), np.array([1, 2 / 3, -1 / 4, 1 / 2])
    rest = k * (missed + (strengths * gaps / (gaps + k[:, None])).sum(axis=1)) - known
    fitted = np.linalg.lstsq(series[:, :terms] / x[:, None], rest / x)[0] @ integrals[:terms]
    tail = fitted - 2 * math.sqrt(8) * root / math.sqrt(top) + 2 * log * (logarithm + 1) / top
    below = missed * top + strengths @ (gaps * np.log(np.abs(gaps + top) / np.maximum(np.abs(gaps), 1e-300)))
    return float(denominator * math.log(2 * top) - below - tail)


def _momentum(sector: Sector) -> Reals:
    return internal_coordinates(sector.system).U[:, electrons(sector.system)].sum(axis=1)


def _coupling(sector: Sector, highest_K: int, source: Source) -> Coupling:
    """J is the velocity gauge of a dipole that only the electrons have."""
    e = Vector(_momentum(sector))
    return Coupling(Dipole(e, e), sector, highest_K, source.psi, VELOCITY)


class _Photons(Objective):
    """Hylleraas's functionals at a ladder of k, weighted as they enter the logarithm. All lie below the spectrum."""

    def __init__(self, sector: Sector, highest_K: int, source: Source, unit: float, start: Functions) -> None:
        super().__init__(sector, highest_K)
        self.couplings, self.nodes = [_coupling(sector, highest_K, source)], 1
        self.free_share = FREE_SHARE_OF_A_RESPONSE
        spectrum = fetch(self.problem(start).spectrum)
        lowest = max(0.0, source.energy - float(spectrum.sigma + 1 / spectrum.mu[0])) + 0.1 * unit
        k = np.geomspace(lowest, (300 if len(sector.system) == 2 else 100) * unit, 5)
        strengths = np.hypot(k, unit)[None] / math.sqrt(unit)
        self.driving = Driving(source.energy - k, strengths, np.zeros(len(k)), 0.0, below_spectrum=True)


def _optimised(sector: Sector, source: Source, small: Source, unit: float, run: Run) -> Functions:
    """What the borrowed functions leave to be added: little, unless the source has unnatural parity. The `small`
    version of the source drives the optimisation."""
    own, n = source.functions, len(sector.system) - 1
    highest_K = _highest_K(sector, own)
    size = 30 if n == 1 else 60
    if source.sector.unnatural:
        size = min(120 * (n - 1), max(size, own.size))
    strongest = own.take(np.sort(np.argsort(-abs(source.coefficients))[: size // 2]))
    start = partly_free(sector, _pulled(sector, source._replace(functions=strongest)), 0)
    stages = [*(BriefGrow(goal, 80) for goal in (size * 3 // 4, size, size)), LongRefine(100)]
    objective = functools.partial(_Photons, sector, highest_K, small, unit, start)
    label, key = f"Bethe logarithm of {source.name} in {sector.label}", ("bethe", round(source.energy, 9), digest(*own))
    record = auxiliary_run(label, key, sector, objective, stages, start, Options(highest_K), run)
    return from_basis(sector.system, record.basis)


def _highest_K(sector: Sector, functions: Functions) -> int:
    return max(default_highest_K(sector.system), functions.highest_K)


def _pulled(sector: Sector, source: Source) -> Functions:
    """One function for each of the source's. A new global vector is the one that J brings down from the exponent."""
    return converted(sector, source, 0, (source.functions.A @ _momentum(sector))[:, None])


def _borrowed(sector: Sector, lender: Source) -> Functions:
    return _pulled(sector, lender) if lender.sector.unnatural else spanning(sector, lender.sector, lender.functions)


def _borrowed_for_each(lender: Source) -> int:
    return 1 if lender.sector.unnatural else count_for_each(lender.sector, lender.functions)


def _spectrum(sector: Sector, functions: Functions, source: Source, run: Run) -> tuple[Reals, Reals]:
    """Eₙ − E and |⟨n|J|ψ⟩|², averaged over M."""
    run.poll()
    highest_K = _highest_K(sector, functions)
    problem = Objective(sector, highest_K).problem(functions.sorted())
    sources = _coupling(sector, highest_K, source).sources(problem.rows, problem.span)
    mu, V, elements = fetch(problem.spectrum.mu), fetch(problem.spectrum.V), fetch(sources)
    used = mu > 1e-16 * mu[0]
    strengths = (elements[:, 0] @ V[:, used]) ** 2 / mu[used] / (2 * source.sector.L + 1)
    return float(problem.spectrum.sigma) + 1 / mu[used] - source.energy, strengths
