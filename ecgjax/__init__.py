"""Energies and transition dipoles of small Coulomb systems, without the Born–Oppenheimer approximation.

The names in `__all__` are the public interface. Modules below this one, but for `plot` and `units`, may change.
"""

import jax

from . import plot, units
from .continuum.cross_sections import cross_section
from .continuum.resonances import resonances
from .core.errors import EcgError, EcgWarning
from .derivatives.differentiable import dipole_matrices, energy, energy_matrices, transition_dipole
from .device.cache import cache_programs
from .energy_corrections.breakup import dissociation_energy, ionization_energy
from .energy_corrections.corrections import corrections
from .energy_corrections.relativistic import relativistic
from .energy_corrections.result import Corrections
from .formats.library import shipped
from .jobs.spectrum import line_list
from .optimize.stages import Grow, MoveK, Prune, Refine, Replace, Rescale, Sample
from .properties.expectation import dipole_squared, pair_distribution, pair_values, particle_density
from .properties.field import energy_in_field
from .properties.orbital_moment import rotational_g_factor
from .properties.polarisation import Response
from .properties.responding import polarizability, response
from .rovibration.level import RovibrationalLevel
from .rovibration.levels import rovibrational_levels
from .second_order.blackbody import blackbody_shift
from .second_order.dispersion import dispersion_coefficient
from .second_order.magic import magic_wavelengths
from .second_order.two_photons import two_photon
from .spectra.line import Transition
from .spectra.line_list import LineList
from .spectra.transitions import transition
from .spins.annihilation import annihilation_rate
from .spins.structures import fine_structure, hyperfine_structure
from .states.loading import evaluate, load
from .states.solving import solve, solve_roots
from .states.state import State
from .system.basis import Basis
from .system.particles import Particle
from .system.system import System

jax.config.update("jax_enable_x64", True)

__version__ = "0.1.0"

__all__ = [
    "Basis",
    "Corrections",
    "EcgError",
    "EcgWarning",
    "Grow",
    "LineList",
    "MoveK",
    "Particle",
    "Prune",
    "Refine",
    "Replace",
    "Rescale",
    "Response",
    "RovibrationalLevel",
    "Sample",
    "State",
    "System",
    "Transition",
    "annihilation_rate",
    "blackbody_shift",
    "cache_programs",
    "corrections",
    "cross_section",
    "dipole_matrices",
    "dipole_squared",
    "dispersion_coefficient",
    "dissociation_energy",
    "energy",
    "energy_in_field",
    "energy_matrices",
    "evaluate",
    "fine_structure",
    "hyperfine_structure",
    "ionization_energy",
    "line_list",
    "load",
    "magic_wavelengths",
    "pair_distribution",
    "pair_values",
    "particle_density",
    "plot",
    "polarizability",
    "relativistic",
    "resonances",
    "response",
    "rotational_g_factor",
    "rovibrational_levels",
    "shipped",
    "solve",
    "solve_roots",
    "transition",
    "transition_dipole",
    "two_photon",
    "units",
]
