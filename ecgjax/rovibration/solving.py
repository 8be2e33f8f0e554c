"""The roots of H c = E S c, on an accelerator if there is one."""

import numpy as np

from ..core.arrays import Reals
from ..core.errors import EcgError
from ..device.processes import fetch
from ..matrices.eigenproblem import Roots
from ..matrices.eigensolver import Spectrum
from ..matrices.rounding import EPSILON
from ..optimize.roots import lowest


def spectrum_of(S: Reals, H: Reals, guard: Reals, floor: float, count: int) -> Spectrum:
    """The lowest `count` roots or more. The `floor` lies below them, and the `guard` is added to H's diagonal."""
    S_T_V = np.array([S, H, np.zeros_like(S)])
    found = fetch(lowest(S_T_V, guard, floor, count))
    if found.fault:
        raise EcgError("the integrals of these factors are lost in rounding; begin anew, with another seed")
    return found


def roots_of(spectrum: Spectrum, count: int) -> Roots:
    """The lowest ones."""
    mu = np.maximum(np.asarray(spectrum.mu[:count]), EPSILON)  # a direction that is lost in rounding lies far above
    return Roots(spectrum.sigma + 1 / mu, np.asarray(spectrum.vectors[:, :count]) / np.sqrt(mu))
