"""The energy scales of a system, and how much rounding a function's integrals carry."""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from ..core.arrays import Values
from ..system import permutations as perm
from ..system.coordinates import internal_coordinates
from ..system.symmetry import Sector
from .functions import Functions

EPSILON = float(np.finfo(float).eps)


class Rounding(NamedTuple):
    """Per function, a generous estimate of the rounding error of its elements of S and of H."""

    overlap: Values
    energy: Values


class Sensitivity(NamedTuple):
    """What that estimate needs of a sector: the kinetic metric Λ, |T| and T⁻¹ for the permutations that move the
    origin, and then the rounding of a sum over all permutations, L, and the energy scale."""

    metric: Values
    sizes: Values
    inverses: Values
    numbers: Values


@functools.lru_cache(maxsize=256)
def sensitivity(sector: Sector) -> Sensitivity:
    frame = internal_coordinates(sector.system)
    origin = int(np.argmin(frame.U.sum(axis=0)))
    T = np.array([frame.permutation(image) for image in {x.index(origin): x for x in sector.weights}.values()])
    numbers = [EPSILON * math.sqrt(perm.squared_norm(sector.weights)), sector.L, energy_scale(sector)]
    return Sensitivity(frame.U / sector.system.masses @ frame.U.T, abs(T), np.linalg.inv(T), np.array(numbers))


def rounding(of: Sensitivity, functions: Functions) -> Rounding:
    """Inverting A loses digits by its balanced condition number, which a permutation that moves the origin changes."""
    G, (epsilon, L, scale) = functions.G, of.numbers
    A = (G[:, :, None] * G[:, None]).sum(axis=3)
    columns = of.inverses.transpose(2, 0, 1).reshape(G.shape[1], -1)
    inverse_diagonal = (solve_triangular(G, jnp.broadcast_to(columns, (len(G), *columns.shape)), lower=True) ** 2).sum(
        1
    )
    diagonal = (abs(A)[:, None, :, :, None] * of.sizes[:, :, None] * of.sizes[:, None]).sum(axis=(2, 3))
    condition = (diagonal * inverse_diagonal.reshape(diagonal.shape)).sum(axis=2).max(axis=1)
    overlap = epsilon * (condition + 2 * functions.K + L + 2)
    return Rounding(overlap, overlap * (1.5 * (A * of.metric).sum(axis=(1, 2)) + scale))


def energy_scale(sector: Sector) -> float:
    """The hartree of the most strongly interacting pair, attractive ones first."""
    scales = _pair_hartrees(sector, attractive=True) or _pair_hartrees(sector, attractive=False)
    return max(scales, default=1.0)


def energy_floor(sector: Sector) -> float:
    """Below every level: each attractive pair binds alone, with its share of the kinetic energy."""
    return -(len(sector.system) - 1) / 2 * sum(_pair_hartrees(sector, attractive=True)) - energy_scale(sector) / 4


def _pair_hartrees(sector: Sector, attractive: bool) -> list[float]:
    particles = sector.system.particles
    pairs = [(a, b) for i, a in enumerate(particles) for b in particles[:i] if a.charge * b.charge]
    return [
        (a.charge * b.charge) ** 2 / (1 / a.mass + 1 / b.mass)
        for a, b in pairs
        if (a.charge * b.charge < 0) == attractive
    ]
