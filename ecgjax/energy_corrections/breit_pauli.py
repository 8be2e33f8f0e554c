"""The terms of order α², from the Breit–Pauli Hamiltonian averaged over fine and hyperfine structure.

With r = rᵢ − rⱼ they are α² times

    mass–velocity   −(1/8) Σ pᵢ⁴ / mᵢ³
    Darwin          −(π/2) Σ_{i<j} qᵢqⱼ (dᵢ/mᵢ² + dⱼ/mⱼ²) δ³(r)
    orbit–orbit     −(1/2) Σ_{i<j} (qᵢqⱼ / mᵢmⱼ) pᵢᵃ (δᵃᵇ/r + rᵃrᵇ/r³) pⱼᵇ
    spin contact    what the contact terms of the spins leave on average

Gaussians have no cusp, so δ³(r) and p⁴ converge slowly. Adding ⟨Qψ|ρ⟩, with the residual ρ = (H − E)ψ, changes nothing
for an exact level, and with the right Q cancels the error at the cusp.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..matrices.elements import WaveFunction
from ..properties import singular
from ..properties.singular import ParticlePair
from ..system.particles import Particle, annihilate
from ..system.system import reduced_mass


class CuspResidual(NamedTuple):
    """For one pair of particles."""

    inverse: float  # ⟨ψ/r|ρ⟩
    logarithmic: float  # ⟨ψ ln r/r|ρ⟩
    momenta: float  # ⟨pᵢ·pⱼ ψ|ρ⟩


def mass_velocity(psi: WaveFunction) -> float:
    """As it stands, for all particles."""
    total = 0.0
    for i, particle in enumerate(psi.sector.system.particles):
        if math.isfinite(particle.mass):
            total += singular.fourth_power(psi, i) / particle.mass**3
    return -total / 8


def darwin(a: Particle, b: Particle, density: float) -> float:
    """For one pair with ⟨δ³(r)⟩ = `density`. d is 1 for a half-integer spin, and else 0."""
    d_over_m_squared = sum(particle.mass**-2 for particle in (a, b) if particle.spin % 1)
    return -math.pi / 2 * a.charge * b.charge * d_over_m_squared * density


def orbit_orbit(psi: WaveFunction, pairs: Sequence[ParticlePair]) -> float:
    """Summed over equivalent `pairs`."""
    a, b = (psi.sector.system.particles[place] for place in pairs[0])
    factor = -a.charge * b.charge / (2 * a.mass * b.mass)
    if factor == 0:  # which spares the integrals
        return 0.0
    return factor * sum(singular.orbit_orbit(psi, i, j) for i, j in pairs)


def spin_contact(a: Particle, b: Particle, density: float) -> float:
    """For one pair with ⟨δ³(r)⟩ = `density`."""
    if a == b and a.spin == 0.5:  # two like leptons that meet are in a singlet
        return 2 * math.pi * a.charge**2 / a.mass**2 * density
    if annihilate(a, b):  # three quarters of the pairs are in the triplet that annihilates into one photon
        return 0.75 * 2 * math.pi / a.mass**2 * density
    return 0.0


def change_of_density(a: Particle, b: Particle, rho: CuspResidual) -> float:
    """Drachman's identity: δ³(r) takes Q = −μ/(πr)."""
    return singular.drachman_change(a, b, rho.inverse)


def change_of_araki_sucher(a: Particle, b: Particle, rho: CuspResidual) -> float:
    """P(1/r³) takes Q = −4μ (1 + γ + ln r)/r, with Euler's γ."""
    return -4 * reduced_mass(a, b) * ((1 + np.euler_gamma) * rho.inverse + rho.logarithmic)


def change_of_mass_velocity(a: Particle, b: Particle, rho: CuspResidual) -> float:
    """The kinetic energy is a sum over the pairs of D = −pᵢ·pⱼ/2μ, each singular only at its own cusp. Both pᵢ⁴ and pⱼ⁴
    hold (2μD)², and D² takes Q = qᵢqⱼ/r − D."""
    mu = reduced_mass(a, b)
    change_of_D_squared = a.charge * b.charge * rho.inverse + rho.momenta / (2 * mu)
    return -(a.mass**-3 + b.mass**-3) / 8 * (2 * mu) ** 2 * change_of_D_squared
