"""How far each spin term may be from the measured one, as a share of itself."""

import math

from ..integrals.coulomb import energy_scale
from ..states.state import State
from ..system.bonds import bonds, light_groups
from ..system.particles import Particle, charge_radius
from ..system.system import System, reduced_mass
from ..units import FEMTOMETRE
from ..units import FINE_STRUCTURE as ALPHA
from .terms import SpinTerm

_OF_BASIS = 8  # times the root of the energy's relative error; chosen on lithium's 2²P from 100 to 500 functions
_PI_ENERGY = 0.03  # what the Π admixture gives HD⁺, in L(L + 1) (m/M)² hartree

# These are judgements.
_OF_BASIS_AT_CONTACT = 1 / 8  # of the error of a term in 1/r³, since a contact term is regularised
_ZEMACH_RADIUS = 1.3  # in charge radii
UNKNOWN_RADIUS = 3.0  # in fm; it stands for a charge radius that is not known, in errors alone
_HEAVIEST_ELECTRON = 2  # a particle above this mass has its orbit inside the polarised vacuum, as a muon does
_LIKE_MASSES = 0.9  # the ratio above which two particles recoil as in positronium


def orders_left_out(system: System, term: SpinTerm) -> float:
    pair = [system.particles[place] for place in term.pair]
    light, heavy = sorted(pair, key=lambda particle: particle.mass)
    Z = float(abs(system.charges).max())
    binding = (Z * ALPHA) ** 2
    if system.masses.min() > _HEAVIEST_ELECTRON:
        binding += ALPHA
    if term.kind == "contact":
        return _left_out_at_contact(light, heavy, Z, binding)

    ratio = light.mass / heavy.mass
    is_like_positronium = light != heavy and ratio > _LIKE_MASSES
    recoil = Z * ALPHA * ratio if is_like_positronium else 0.0
    return binding + ALPHA**2 + recoil


def _left_out_at_contact(light: Particle, heavy: Particle, Z: float, binding: float) -> float:
    breit = 1.5 * binding
    radiative = (2.5 - math.log(2)) * Z * ALPHA**2
    return breit + radiative + _recoil_at_contact(light.mass / heavy.mass, Z) + _zemach(light, heavy, Z)


def _recoil_at_contact(ratio: float, Z: float) -> float:
    """Zα (m/M) ln(M/m), where the logarithm counts as 1 at least."""
    if ratio == 0:
        return 0.0
    return Z * ALPHA * ratio * max(1.0, -math.log(ratio))


def _zemach(light: Particle, heavy: Particle, Z: float) -> float:
    """2 Z μ times Zemach's radius."""
    radius = charge_radius(heavy)
    if radius is None:
        radius = UNKNOWN_RADIUS
    return 2 * _ZEMACH_RADIUS * Z * reduced_mass(light, heavy) * radius / FEMTOMETRE


def basis_error(state: State, term: SpinTerm) -> float:
    """For a term in 1/r³, which is of first order in the error of the wave function."""
    error = state.error_or_guess / energy_scale(state.system)
    share = _OF_BASIS * math.sqrt(error)
    if _comes_from_the_pi_admixture(state, term):
        share += error / (error + _pi_energy(state.system, state.L))
    return share


def basis_error_at_contact(state: State, term: SpinTerm, relative_change: float) -> float:
    """The regularisation leaves about the square of the `relative_change` that it makes."""
    return min(1.0, 2 * relative_change**2) + _OF_BASIS_AT_CONTACT * basis_error(state, term)


def _comes_from_the_pi_admixture(state: State, term: SpinTerm) -> bool:
    """In a Σ state, the light particles' share of the rotation has no other source."""
    system = state.system
    is_sigma = bool(bonds(system)) and not state.sector.unnatural
    has_a_light_particle = any(system.particles[place].name in light_groups(system) for place in term.pair)
    return term.kind == "spin-orbit" and is_sigma and has_a_light_particle


def _pi_energy(system: System, L: int) -> float:
    i, j = bonds(system)[0]
    M = reduced_mass(system.particles[i], system.particles[j])
    m = float(system.masses.min())
    return _PI_ENERGY * L * (L + 1) * (m / M) ** 2
