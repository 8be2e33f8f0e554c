"""The numerator of the Bethe logarithm, for electrons between two nuclei that stand still.

The electrons' total momentum J moves each factor. Across the bond that gives its Π partners, and along the bond its
difference from a factor with a shifted centre. These span Jψ, so nothing has to be optimised.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Reals
from ..core.errors import EcgError
from ..core.estimate import Estimate
from ..integrals.bond_cusps import ClampedGradient
from ..integrals.coulomb import energy_floor
from ..kinds.factors import displaced, pi_partners
from ..matrices.along_bond import guard_of
from ..matrices.eigensolver import spectrum, sufficient_guard
from ..matrices.elements import Subspace, matrices
from ..rovibration.molecule import of_other_inversion
from ..runs.run import Run
from .bethe_integral import PseudoSpectrum, gaps_and_strengths, integrated
from .clamped import ClampedState
from .radiative import Nucleus

# In widths of the factor. What a difference misses grows as the square of this step, and its rounding as the inverse.
_SHIFT = 1e-3


def clamped_numerator(state: ClampedState, nuclei: Sequence[Nucleus], run: Run) -> Estimate:
    return Estimate(*run.kept(("clamped bethe", *state.key), lambda: _numerator(state, nuclei, run)))


def _numerator(state: ClampedState, nuclei: Sequence[Nucleus], run: Run) -> Estimate:
    gaps_along, along = _excitations(state, _along_the_bond(state))
    run.poll()
    gaps_across, across = _excitations(state, _across_the_bond(state))
    gaps = np.concatenate([gaps_along, gaps_across])
    strengths = np.concatenate([along, 2 * across])  # two directions lie across
    J_squared = 2 * state.of_square(np.ones(state.electrons)).mean
    excitations = PseudoSpectrum(gaps, strengths, missed=J_squared - strengths.sum())
    return integrated(excitations, nuclei, unit=max(nucleus.charge**2 for nucleus in nuclei))


def _along_the_bond(state: ClampedState) -> Subspace:
    """This part of J changes its sign when like nuclei change places."""
    sector, factors = state.factors
    return Subspace(of_other_inversion(sector), factors.join(displaced(factors, _SHIFT / state.R)).sorted())


def _across_the_bond(state: ClampedState) -> Subspace:
    """This part keeps its sign. In `Molecule.pi` it is the rotor's function that changes it, and here there is none."""
    sector, factors = state.factors
    return Subspace(replace(sector, L=1), pi_partners(factors).sorted())


def _excitations(state: ClampedState, response: Subspace) -> tuple[Reals, Reals]:
    """Eₙ − E and |⟨n|J|ψ⟩|², for one direction of J."""
    S_T_V = matrices(state.hamiltonian, response)
    floor = float(energy_floor(state.system.masses, state.system.charges))
    roots = spectrum(S_T_V, sufficient_guard(S_T_V, guard_of(response), floor), floor)
    if roots.fault:
        raise EcgError("the response of these factors is lost in rounding; begin anew, with another seed")
    (sources,) = matrices(ClampedGradient(state.R), response, state.factors) @ state.c
    return gaps_and_strengths(roots, sources, state.energy)
