"""Coulomb's law, V = q q′ / r, and all that rests on its form: its element, its scaling, and its energies."""

import math

import numpy as np

from ..core.array_api import namespace
from ..core.arrays import Scalar, Values
from ..system.particles import Particle
from ..system.system import System, reduced_mass
from .algebra import Vector, inverse_root
from .boys import boys
from .distance import Distance, Integral
from .pair import Pair


def couplings(charges: Values) -> Values:
    """q q′ of each pair of particles i < j."""
    first, second = np.triu_indices(len(charges), 1)
    return charges[first] * charges[second]


def coulomb(pair: Pair, w: Vector, coupling: Scalar) -> Integral:
    """V = q q′ g √(2/πc) ∫₀¹ F(y) dy, for the distance r = wᵀx."""
    distance = Distance(pair, w)
    strength = pair.g * math.sqrt(2 / math.pi) * coupling * distance.inverse_root_c
    return Integral(strength, distance)


def displaced_coulomb(D: Scalar, c: Scalar) -> tuple[Scalar, Scalar]:
    """U = ⟨1/r⟩ = erf(D / √(2c)) / D, and its bend (dU/dD) / D.

    The vector r is Gaussian, with a mean of length D and the variance c in each direction.
    """
    inverse_root_c = inverse_root(c)
    inverse_c = inverse_root_c * inverse_root_c
    T = 0.5 * D * D * inverse_c
    strength = math.sqrt(2 / math.pi) * inverse_root_c
    return strength * boys(0, T), -strength * inverse_c * boys(1, T)


# Dividing every length by s turns T into s²T and V into sV. A complex s = e^(−iθ) is the complex rotation.


def scaled(T: np.ndarray, V: np.ndarray, s: complex) -> tuple[np.ndarray, np.ndarray]:
    """T and V with every length divided by s."""
    return s**2 * T, s * V


def scaling_slope(T: np.ndarray, V: np.ndarray, s: complex) -> np.ndarray:
    """The derivative of their sum by s."""
    return 2 * s * T + V


def virial_ratio(T: float, V: float) -> float:
    """η = |1 + ⟨V⟩ / 2⟨T⟩|, which is zero where no scaling lowers the energy."""
    return abs(1 + V / (2 * T))


def two_body_energy(a: Particle, b: Particle, *, n: int = 1) -> float:
    """The exact energy of the level n, or 0 if the two do not attract."""
    return -reduced_mass(a, b) * min(0.0, a.charge * b.charge) ** 2 / 2 / n**2


def energy_scale(system: System) -> float:
    """The hartree μ (q q′)² of the pair that attracts most strongly; failing that of one that repels; or else 1."""
    return float(_largest_hartree(system.masses, system.charges))


# The masses and charges below may be traced, so each function works in the namespace of its arrays.


def energy_floor(masses: Values, charges: Values) -> Scalar:
    """Below every level: each attracting pair binds alone, with its share 1/(N − 1) of the kinetic energy."""
    bound = -(len(masses) - 1) / 2 * _attracting_hartrees(masses, charges).sum()
    margin = _largest_hartree(masses, charges) / 4  # for two particles the bound is the ground level itself
    return bound - margin


def _largest_hartree(masses: Values, charges: Values) -> Scalar:
    xp = namespace(masses)
    attracting = _attracting_hartrees(masses, charges).max()
    any_pair = _hartrees(masses, charges).max()
    otherwise = xp.where(any_pair > 0, any_pair, 1.0)
    return xp.where(attracting > 0, attracting, otherwise)


def _hartrees(masses: Values, charges: Values) -> Values:
    first, second = np.triu_indices(len(masses), 1)
    return couplings(charges) ** 2 / (1 / masses[first] + 1 / masses[second])


def _attracting_hartrees(masses: Values, charges: Values) -> Values:
    xp = namespace(masses)
    return xp.where(couplings(charges) < 0, _hartrees(masses, charges), 0.0)
