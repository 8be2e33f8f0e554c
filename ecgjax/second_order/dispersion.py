"""The attraction −C₆/R⁶ of two levels far apart, averaged over their M.

With the weights w = |⟨n|μ_z|ψ⟩|² and the gaps Δ of the two,

    C₆ = 6 Σₙₘ wₙ w′ₘ / (Δₙ + Δ′ₘ).

For two ground levels that is (3/π) ∫ α(iω) α′(iω) dω. Unlike the integral, it also holds where a gap is negative.
"""

import warnings

import numpy as np

from ..core.errors import EcgError, EcgWarning
from ..core.estimate import Estimate
from ..matrices.coupling import forbidden_by
from ..properties.polarisation import Response
from ..properties.responding import as_response, state_of_level
from ..properties.sums import DipoleSpectrum, Weighting
from ..runs.run import Run, started_run
from ..states.alignment import aligned_record, particle_order
from ..states.state import State
from .intermediate import why_not_joined

_MOST_DOUBT = 0.5  # the share of C₆ that uncertain gaps may leave open; a judgement


def dispersion_coefficient(a: State | Response, b: State | Response, *, progress: bool = True) -> Estimate:
    """C₆ in atomic units. The two levels may belong to different systems, and each may be given by its response."""
    with started_run(progress) as run:
        return dispersion_between(a, b, run)


def dispersion_between(a: State | Response, b: State | Response, run: Run, seed: int = 0) -> Estimate:
    _check_the_exchange(state_of_level(a), state_of_level(b))
    return _from_spectra(as_response(a, 0.0, run, seed), as_response(b, 0.0, run, seed))


def _from_spectra(a: Response, b: Response) -> Estimate:
    with np.errstate(divide="ignore", invalid="ignore"):  # where two gaps cancel, which is refused
        value = a.spectrum.mean(_summed_over(b.spectrum))
        of_a = a.spectrum.errors(_summed_over(b.spectrum))
        of_b = b.spectrum.errors(_summed_over(a.spectrum))
    of_gaps = of_a.of_roots + of_b.of_roots
    if not of_gaps <= _MOST_DOUBT * of_a.magnitude:
        raise EcgError(
            f"a line of {a.state.name} and one of {b.state.name} cancel in energy, as far as their bases tell, which "
            "leaves C₆ open; solve the states with a larger size"
        )
    return Estimate(float(value), float(of_a.total + of_b.total))


def _check_the_exchange(a: State, b: State) -> None:
    """Two levels of one system can trade places at no cost in energy."""
    if particle_order(a.system, b.system) is None:
        return
    if not forbidden_by(a.sector, aligned_record(b, a.system).sector, "E1"):
        raise EcgError(f"a dipole line joins {a.name} and {b.name}, so they attract as 1/R³ and have no C₆")
    if not why_not_joined(a, b):
        warnings.warn(
            f"{a.name} and {b.name} can trade places by two photons. Their C₆ is the mean of the symmetric and the "
            "antisymmetric potential, and its error leaves out how far those differ",
            EcgWarning,
            stacklevel=4,
        )


def _summed_over(other: DipoleSpectrum) -> Weighting:
    """The weighting of one level's roots, with the sum over those of the `other` done."""
    return lambda gaps: 6 * (1 / (gaps[:, None] + other.gaps)) @ other.weights
