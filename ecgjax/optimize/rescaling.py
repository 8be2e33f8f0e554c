"""One common scaling of all A, which makes the virial theorem hold."""

import numpy as np

from ..core.errors import EcgError
from ..integrals.coulomb import scaling_slope
from ..kinds.functions import Functions
from ..matrices.eigenproblem import Eigenproblem
from ..matrices.eigensolver import NumericalFault
from ..system.symmetry import Sector

_FIRST_STEP, _LONGEST_STEP = 1e-3, 0.2  # of the scale, in the secant method
_MOST_STEPS = 6
_FLAT = 1e-12  # a slope of this share of the energy is zero
_ROUNDING = 1e-13  # and a rise of this share is none


def rescaled(sector: Sector, functions: Functions, roots: list[int]) -> Functions:
    """At the scale where the slope of the roots' summed energy vanishes; unchanged if that is no gain."""
    try:
        return _rescaled(Eigenproblem(sector, functions), functions, roots)
    except EcgError:  # for a user's basis that is bad input, but here it only costs the move
        raise NumericalFault("not_finite") from None


def _rescaled(problem: Eigenproblem, functions: Functions, roots: list[int]) -> Functions:
    if problem.rank <= roots[-1]:
        return functions

    def energy_and_slope(scale: float) -> tuple[float, float]:
        energies, vectors = problem.roots(roots[-1] + 1, scale)
        c = vectors[:, roots]
        return energies[roots].sum(), np.sum(c * scaling_slope(problem.T @ c, problem.V @ c, scale))

    scale = 1.0
    first_energy, slope = energy_and_slope(scale)
    energy = first_energy
    step = -np.sign(slope) * _FIRST_STEP
    for _ in range(_MOST_STEPS):
        next_energy, next_slope = energy_and_slope(scale + step)
        if next_slope == slope:
            break
        scale += step
        step = step * next_slope / (slope - next_slope)
        energy, slope = next_energy, next_slope
        is_short = abs(step) < _LONGEST_STEP  # and not NaN
        if abs(slope) < _FLAT * abs(energy) or not is_short:
            break
    if energy <= first_energy + _ROUNDING * abs(first_energy):
        return functions._replace(G=functions.G * scale)
    return functions
