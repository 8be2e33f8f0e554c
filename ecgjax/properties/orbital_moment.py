"""The magnetic moment Σ (qᵢ/2mᵢ) lᵢ of a level's motion about its centre of mass, which is γ times L."""

import math

import numpy as np

from ..core.arrays import Reals
from ..core.errors import EcgError
from ..core.estimate import Estimate
from ..integrals.coulomb import energy_scale
from ..integrals.radiation import rotating_ratio
from ..kinds.functions import Functions
from ..matrices.coupling import LENGTH, multipole_matrices
from ..matrices.eigenproblem import Eigenproblem
from ..states.state import State, require_state
from ..system.bonds import bonds
from ..system.particles import BUILT_IN
from ..system.symmetry import conjugation
from ..system.system import System
from ..units import FINE_STRUCTURE as ALPHA
from .response_basis import MOST_BORROWED
from .spanning import count_for_each, spanning

_NUCLEAR_MAGNETON = 1 / (2 * BUILT_IN["p"].mass)
_OF_BASIS = 8  # times the root of the energy's relative error; chosen on H₂⁺ with 12 to 100 functions


def rotational_g_factor(state: State) -> Estimate:
    """The g of the moment g μ_N L that the level has without its spins. It is positive if the nuclei's share wins."""
    if require_state(state, "state").L == 0:
        raise EcgError(f"{state.name} has L = 0, and so no rotational g factor; take a level with L > 0")
    gamma, error = orbital_gamma(state)
    return Estimate(gamma / _NUCLEAR_MAGNETON, error / _NUCLEAR_MAGNETON)


def orbital_gamma(state: State) -> Estimate:
    """In atomic units, where an electron around a clamped nucleus has −1/2."""
    is_odd_under_conjugation = state.charge_parity is not None and conjugation(state.system)
    if state.L == 0 or is_odd_under_conjugation:
        return Estimate(0.0, 0.0)
    return state.remembered("orbital gamma", lambda: _computed(state))


def share_of_binding(system: System) -> float:
    """(Zα)², by which binding may change the moment of a free particle."""
    return float(ALPHA * abs(system.charges).max()) ** 2


def _computed(state: State) -> Estimate:
    L = state.L
    functions, c = _with_pi_admixture(state)
    reduced = c @ multipole_matrices(state.sector, functions, state.sector, functions, "M1")[LENGTH] @ c
    # The operator leaves out the multiple of L that the particles which carry most of it would give alone.
    of_the_carriers = rotating_ratio(state.system) / 2
    of_the_others = float(reduced) / math.sqrt(L * (L + 1) * (2 * L + 1))
    gamma = of_the_carriers + of_the_others
    of_basis = _OF_BASIS * math.sqrt(state.error_or_guess / energy_scale(state.system)) * abs(of_the_others)
    of_relativity = share_of_binding(state.system) * max(abs(gamma), abs(of_the_others))
    return Estimate(gamma, float(of_basis + of_relativity))


def _with_pi_admixture(state: State) -> tuple[Functions, Reals]:
    """A molecule's electrons have their whole share from it. It lowers the energy so little that an optimised basis
    holds only some, and the functions that span a gradient of those on the bond hold all."""
    sector = state.sector
    on_bond = state.functions.on_bond
    if not bonds(state.system) or sector.unnatural or not on_bond.any():
        return state.functions, state.coefficients
    affordable = MOST_BORROWED // count_for_each(sector, state.functions)
    strongest_first = np.argsort(-abs(state.coefficients))
    lenders = strongest_first[on_bond[strongest_first]][:affordable]
    others = np.setdiff1d(np.arange(state.size), lenders)
    functions = spanning(sector, sector, state.functions.take(lenders)).join(state.functions.take(others))
    return functions, Eigenproblem(sector, functions).roots(state.root + 1).vectors[:, state.root]
