"""The attraction −C₆/R⁶ of two levels far apart, averaged over their M.

With the weights w = |⟨n|μ_z|ψ⟩|² and the gaps Δ of the two,

    C₆ = 6 Σₙₘ wₙ w′ₘ / (Δₙ + Δ′ₘ).

For two ground levels that is (3/π) ∫ α(iω) α′(iω) dω. Unlike the integral, it also holds where a gap is negative.
"""

import numpy as np

from ..core.errors import EcgError
from ..core.estimate import Estimate
from ..properties.polarisation import Response
from ..properties.responding import as_response
from ..properties.sums import DipoleSpectrum, Weighting
from ..runs.run import started_run
from ..states.state import State

_RESONANT = 0.5  # the share of C₆ that the errors of the gaps leave open, if two of them cancel; a judgement


def dispersion_coefficient(a: State | Response, b: State | Response, *, progress: bool = True) -> Estimate:
    """C₆ in atomic units. The two levels may belong to different systems, and each may be given by its response."""
    with started_run(progress) as run:
        return dispersion_between(as_response(a, 0.0, run), as_response(b, 0.0, run))


def dispersion_between(a: Response, b: Response) -> Estimate:
    with np.errstate(divide="ignore", invalid="ignore"):  # where two gaps cancel, which is refused
        value = a.spectrum.mean(_beside(b.spectrum))
        of_a = a.spectrum.errors(_beside(b.spectrum))
        of_b = b.spectrum.errors(_beside(a.spectrum))
    error = of_a.total + of_b.total
    is_sharp = of_a.of_energy + of_b.of_energy + of_a.of_bases + of_b.of_bases <= _RESONANT * of_a.magnitude
    if not is_sharp:
        raise EcgError(
            f"{a.state.name} and {b.state.name} can exchange a photon at no cost in energy, as far as their bases "
            "tell. They then attract as 1/R³, and have no C₆; if they should not, solve them with a larger size"
        )
    return Estimate(float(value), float(error))


def _beside(other: DipoleSpectrum) -> Weighting:
    return lambda gaps: 6 * (1 / (gaps[:, None] + other.gaps)) @ other.weights
