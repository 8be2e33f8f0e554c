"""How far each spin term may be from the measured one, as a share of itself."""

import math

from ..integrals.coulomb import energy_scale
from ..states.state import State
from ..system.bonds import bonds, light_groups
from ..system.particles import charge_radius
from ..system.system import reduced_mass
from ..units import FEMTOMETRE
from ..units import FINE_STRUCTURE as ALPHA
from .terms import SpinTerm

_OF_BASIS = 8  # times the root of the energy's relative error; chosen on lithium's 2²P from 100 to 500 functions
_PI_ENERGY = 0.03  # what the Π admixture gives HD⁺, in L(L + 1) (m/M)² hartree
_LARGEST_RADIUS = 3.0  # fm, for an unknown one


def orders_left_out(state: State, term: SpinTerm) -> float:
    system = state.system
    light, heavy = sorted((system.particles[place] for place in term.pair), key=lambda particle: particle.mass)
    Z = float(abs(system.charges).max())
    share = (Z * ALPHA) ** 2
    if system.masses.min() > 2:  # a muon's orbit lies inside the polarised vacuum
        share += ALPHA
    ratio = light.mass / heavy.mass
    if term.kind != "contact":
        return share + ALPHA**2 + (Z * ALPHA * ratio if light != heavy and ratio > 0.9 else 0.0)
    radius = charge_radius(heavy)
    binding, radiative = share / 2, (2.5 - math.log(2)) * Z * ALPHA**2
    recoil = Z * ALPHA * ratio * max(1.0, -math.log(ratio)) if ratio else 0.0
    zemach = 2.6 * Z * reduced_mass(light, heavy) * (_LARGEST_RADIUS if radius is None else radius) / FEMTOMETRE
    return share + binding + radiative + recoil + zemach


def basis_error(state: State, term: SpinTerm) -> float:
    """For a term in 1/r³, which is of first order in the error of the wave function."""
    system, error = state.system, state.error_or_guess / energy_scale(state.sector.system)
    share = _OF_BASIS * math.sqrt(error)
    if term.kind == "spin-orbit" and bonds(system) and not state.sector.unnatural:
        # In a Σ state, the light particles' share of the rotation comes from the Π admixture alone.
        nuclei = reduced_mass(*(system.particles[place] for place in bonds(system)[0]))
        admixture = _PI_ENERGY * state.L * (state.L + 1) * (system.masses.min() / nuclei) ** 2
        if any(system.particles[place].name in light_groups(system) for place in term.pair):
            share += error / (error + admixture)
    return share
