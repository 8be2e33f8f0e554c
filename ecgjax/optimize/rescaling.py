"""One common scaling of all A, which makes the virial theorem hold."""

import numpy as np

from ..core.errors import EcgError
from ..matrices.eigenproblem import Eigenproblem
from ..matrices.functions import Functions
from ..matrices.roots import NumericalFault
from ..system.symmetry import Sector


def rescaled(sector: Sector, functions: Functions, roots: list[int]) -> Functions:
    """The scale s at which d/ds of the roots' summed energy, 2s⟨T⟩ + ⟨V⟩, vanishes; unchanged if that is no gain."""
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
        return energies[roots].sum(), np.sum(c * (2 * scale * (problem.T @ c) + problem.V @ c))

    start, slope = energy_and_slope(1.0)
    scale, step, energy = 1.0, -np.sign(slope) * 1e-3, start
    for _ in range(6):
        following_energy, following = energy_and_slope(scale + step)
        if following == slope:
            break
        scale, energy, step, slope = scale + step, following_energy, step * following / (slope - following), following
        if abs(slope) < 1e-12 * abs(energy) or not abs(step) < 0.2:
            break
    return functions._replace(G=functions.G * scale) if energy <= start + 1e-13 * abs(start) else functions
