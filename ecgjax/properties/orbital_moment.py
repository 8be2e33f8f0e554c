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
from ..system.moments import NUCLEAR_MAGNETON, relativistic_share
from .response_basis import MOST_BORROWED
from .spanning import count_for_each, spanning

_OF_BASIS = 8  # times the root of the energy's relative error; chosen on H₂⁺ with 12 to 100 functions


def rotational_g_factor(state: State) -> Estimate:
    """The g of the moment g μ_N L that the level has without its spins. It is positive if the nuclei's share wins."""
    if require_state(state, "state").L == 0:
        raise EcgError(f"{state.name} has L = 0, and so no rotational g factor; take a level with L > 0")
    gamma, error = orbital_gamma(state)
    return Estimate(gamma / NUCLEAR_MAGNETON, error / NUCLEAR_MAGNETON)


def orbital_gamma(state: State) -> Estimate:
    """In atomic units, where an electron around a clamped nucleus has −1/2."""
    # Charge conjugation reverses the moment, so a level of one charge parity has none.
    if state.L == 0 or state.charge_parity is not None:
        return Estimate(0.0, 0.0)
    return state.remembered("orbital gamma", lambda: _computed(state))


def _computed(state: State) -> Estimate:
    L = state.L
    functions, c = _with_pi_admixture(state)
    reduced = c @ multipole_matrices(state.sector, functions, state.sector, functions, "M1")[LENGTH] @ c
    # The operator leaves out the multiple of L that the particles which carry most of it would give alone.
    of_the_carriers = rotating_ratio(state.system) / 2
    of_the_others = float(reduced) / math.sqrt(L * (L + 1) * (2 * L + 1))
    gamma = of_the_carriers + of_the_others
    of_basis = _OF_BASIS * math.sqrt(state.error_or_guess / energy_scale(state.system)) * abs(of_the_others)
    of_relativity = relativistic_share(state.system) * max(abs(gamma), abs(of_the_others))
    return Estimate(gamma, float(of_basis + of_relativity))


def _with_pi_admixture(state: State) -> tuple[Functions, Reals]:
    """The level's functions and coefficients, in a molecule with all of its Π admixture.

    The electrons' whole share of the moment comes from that admixture. It lowers the energy so little that an optimised
    basis holds only a part, so the functions on the bond get their tilted and sheared forms.
    """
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
