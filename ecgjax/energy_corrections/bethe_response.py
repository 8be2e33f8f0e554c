"""A basis for the response of a level to J, the electrons' total momentum, and the spectrum of Jψ in it.

In each sector that J reaches, many functions are borrowed from the level's own basis, and a few are optimised.
"""

import functools
import math

import numpy as np

from ..core.arrays import Reals
from ..device.processes import fetch
from ..integrals.algebra import Vector
from ..integrals.dipole import Dipole
from ..kinds.bond import FREE_SHARE_OF_A_RESPONSE
from ..kinds.functions import Functions, from_basis
from ..matrices.coupling import VELOCITY, Coupling
from ..matrices.elements import Subspace
from ..optimize.fits import Driving
from ..optimize.objective import Objective
from ..optimize.ranges import default_highest_K
from ..optimize.stages import BriefGrow, LongRefine, Stage
from ..properties.borrowing import carried_over, partly_free
from ..properties.response_basis import Source
from ..properties.spanning import spanning
from ..runs.auxiliary import auxiliary_run
from ..runs.driver import DriverSettings
from ..runs.run import Run, digest
from ..system.bonds import electrons
from ..system.coordinates import internal_coordinates
from ..system.symmetry import Sector
from .bethe_integral import gaps_and_strengths

# The optimised functions and their ladder of photon energies, which is in units of Z². All are judgements.
_SIZE = 60
_SIZE_FOR_TWO_PARTICLES = 30
_UNNATURAL_SIZE_PER_PARTICLE = 120  # at most, for each particle past the second
_GROWING_STEPS = 80
_REFINING_STEPS = 100
_PHOTONS = 5
_SOFTEST = 0.1  # above the k that would put a functional's pole on the lowest root
_HARDEST = 100
_HARDEST_FOR_TWO_PARTICLES = 300

_SEED = 0
_ENERGY_DECIMALS = 9  # in the key of saved work


def total_momentum(sector: Sector) -> Reals:
    """The e of J = eᵀp."""
    U = internal_coordinates(sector.system).U
    return U[:, electrons(sector.system)].sum(axis=1)


def borrowed(sector: Sector, lender: Source) -> Functions:
    if lender.sector.unnatural:
        return _brought_down(sector, lender.psi.subspace)
    return spanning(sector, lender.sector, lender.functions)


def optimised(sector: Sector, source: Source, small_source: Source, unit: float, run: Run) -> Functions:
    """What the borrowed functions leave to be added: little, unless the source has unnatural parity.

    The `small_source`, with fewer functions, drives the optimisation. `unit` is the largest Z².
    """
    highest_K = _highest_K(sector, source.functions)
    size = _optimised_size(source)
    start = _start(sector, source, size // 2)
    stages: list[Stage] = [BriefGrow(goal, _GROWING_STEPS) for goal in (size * 3 // 4, size, size)]
    stages.append(LongRefine(_REFINING_STEPS))
    record = auxiliary_run(
        f"Bethe logarithm of {source.name} in {sector.label}",
        key=("bethe", round(source.energy, _ENERGY_DECIMALS), digest(*source.functions)),
        sector=sector,
        objective=functools.partial(_Photons, sector, highest_K, small_source, unit, start),
        stages=stages,
        start=start,
        options=DriverSettings(highest_K),
        run=run,
    )
    return from_basis(sector.system, record.basis)


def spectrum(sector: Sector, functions: Functions, source: Source) -> tuple[Reals, Reals]:
    """Eₙ − E and |⟨n|J|ψ⟩|², averaged over M."""
    highest_K = _highest_K(sector, functions)
    problem = Objective(sector, highest_K).problem(functions.sorted())
    sources = fetch(_coupling(sector, highest_K, source).sources(problem.rows, problem.span))[:, 0]
    gaps, strengths = gaps_and_strengths(fetch(problem.spectrum), sources, source.energy)
    return gaps, strengths / (2 * source.sector.L + 1)


class _Photons(Objective):
    """Hylleraas's functionals at a ladder of k, weighted as they enter the logarithm. All lie below the spectrum."""

    def __init__(self, sector: Sector, highest_K: int, source: Source, unit: float, start: Functions) -> None:
        super().__init__(sector, highest_K)
        self.couplings = [_coupling(sector, highest_K, source)]
        self.nodes = 1
        self.free_share = FREE_SHARE_OF_A_RESPONSE
        roots = fetch(self.problem(start).spectrum)
        lowest_energy = float(roots.sigma + 1 / roots.mu[0])
        softest = max(0.0, source.energy - lowest_energy) + _SOFTEST * unit
        hardest = _HARDEST_FOR_TWO_PARTICLES if len(sector.system) == 2 else _HARDEST
        k = np.geomspace(softest, hardest * unit, _PHOTONS)
        self.driving = Driving(
            shifts=source.energy - k,
            strengths=np.hypot(k, unit)[None] / math.sqrt(unit),
            lower_roots=np.zeros(len(k)),
            offset=0.0,
            below_spectrum=True,
        )


def _coupling(sector: Sector, highest_K: int, source: Source) -> Coupling:
    """J is the velocity gauge of a dipole that only the electrons have."""
    e = Vector(total_momentum(sector))
    return Coupling(Dipole(e, e), sector, highest_K, source.psi, VELOCITY)


def _optimised_size(source: Source) -> int:
    particles = len(source.sector.system)
    if particles == 2:
        return _SIZE_FOR_TWO_PARTICLES
    if not source.sector.unnatural:
        return _SIZE
    largest = _UNNATURAL_SIZE_PER_PARTICLE * (particles - 2)
    return min(largest, max(_SIZE, source.functions.size))


def _start(sector: Sector, source: Source, size: int) -> Functions:
    """From the source's functions with the largest coefficients."""
    strongest = np.argsort(-abs(source.coefficients))[:size]
    lender = Subspace(source.sector, source.functions.take(np.sort(strongest)))
    return partly_free(sector, _brought_down(sector, lender), _SEED)


def _brought_down(sector: Sector, lender: Subspace) -> Functions:
    """One function for each of the lender's. A new global vector is the one that J brings down from the exponent."""
    vectors = lender.functions.A @ total_momentum(sector)
    return carried_over(sector, lender, _SEED, vectors[:, None])


def _highest_K(sector: Sector, functions: Functions) -> int:
    return max(default_highest_K(sector.system), functions.highest_K)
