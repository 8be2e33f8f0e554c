"""The shift of a level in thermal radiation, −(2α³/π) P∫ α(ω) ω³ / (exp(ω/kT) − 1) dω.

Each root of the response gives Farley and Wing's function of y = Δ/kT,

    F(y) = P∫ 2y x³ / ((y² − x²)(eˣ − 1)) dx = −π² y/3 − y³ (ln(|y|/2π) − Re ψ(iy/2π)),

where ψ is the digamma function. F has no pole, so a line within the thermal spectrum needs no special care.
"""

import math

import numpy as np
import scipy

from .. import units
from ..core.arrays import Reals
from ..core.errors import positive
from ..core.estimate import Estimate
from ..properties.polarisation import Response
from ..properties.responding import as_response
from ..runs.run import started_run
from ..states.state import State

_FAR = 40  # beyond this y the closed form cancels, and the series in 1/y is good to rounding
_TERMS = 12
_LEAST_Y = 1e-100  # the logarithm needs one


def blackbody_shift(state: State | Response, temperature: float, *, progress: bool = True) -> Estimate:
    """In hartree, at the `temperature` in kelvin."""
    temperature = positive(temperature, "a temperature in kelvin")
    with started_run(progress) as run:
        return shift_at(as_response(state, 0.0, run), temperature)


def shift_at(response: Response, temperature: float) -> Estimate:
    kT = temperature / units.KELVIN

    def g(gaps: Reals) -> Reals:
        return -2 * units.FINE_STRUCTURE**3 / math.pi * kT**3 * farley_wing(gaps / kT)

    return Estimate(float(response.spectrum.mean(g)), float(response.spectrum.errors(g).total))


def farley_wing(y: Reals) -> Reals:
    size = np.maximum(abs(y), _LEAST_Y)
    is_far = size > _FAR
    values = np.empty(len(y))
    values[is_far] = _by_series(size[is_far])
    values[~is_far] = _in_closed_form(size[~is_far])
    return np.sign(y) * values


def _in_closed_form(y: Reals) -> Reals:
    z = y / (2 * math.pi)
    return -(math.pi**2) * y / 3 - y**3 * (np.log(z) - scipy.special.digamma(1j * z).real)


def _by_series(y: Reals) -> Reals:
    """∫ xᵏ / (eˣ − 1) dx = k! ζ(k + 1), for k = 3, 5, …"""
    total = np.zeros(len(y))
    for k in range(3, 3 + 2 * _TERMS, 2):
        total += 2 * math.factorial(k) * scipy.special.zeta(k + 1) * (1 / y) ** (k - 2)
    return total
