"""The magnetic moment of a level, μ_z = γ_L M_L + Σ γ M over the total spins, which is diagonal in |M_L, spins⟩."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..core.estimate import Estimate
from ..integrals.radiation import dipole_vectors
from ..properties.expectation import dipole_squared
from ..properties.orbital_moment import orbital_gamma
from ..states.state import State
from ..system.moments import BOHR_MAGNETON, Moment, relativistic_share
from ..system.particles import Particle
from .momenta import ORBITAL, AngularMomenta

_DECIMALS = 14  # of a Landé factor, so that moments which cancel give zero


class Magnetism(NamedTuple):
    """Each angular momentum has one of the `gammas` and of the `gamma_errors`, and a row of `projections`, which holds
    its M in each state. The term in B² that is left out is about `diamagnetism` times B².

    If a particle's moment is `unknown`, its spin is missing here.
    """

    gammas: Reals
    gamma_errors: Reals
    projections: Reals
    diamagnetism: float
    unknown: Particle | None

    @property
    def mu_z(self) -> Reals:
        return self.gammas @ self.projections

    def between(self, states: Reals) -> Reals:
        """The matrix of μ_z between columns."""
        return states.T @ (self.mu_z[:, None] * states)

    def errors(self, states: Reals, admixed: Reals | float) -> Reals:
        """Of ⟨μ_z⟩, for one state or for each column. The `admixed` share of other spins may have any moment."""
        of_gammas = self.gamma_errors @ abs(self.projections @ states**2)
        return of_gammas + admixed * abs(self.gammas).max()

    def lande(self, top: Reals, F: float, admixed: float) -> Estimate | None:
        """From the state with M = F."""
        if self.unknown is not None:
            return None
        if F == 0:
            return Estimate(0.0, 0.0)
        g = -(self.mu_z @ top**2) / (BOHR_MAGNETON * F)
        error = self.errors(top, admixed) / (BOHR_MAGNETON * F)
        return Estimate(round(float(g), _DECIMALS) + 0.0, float(error))  # adding zero leaves no −0


def magnetism_of(state: State, momenta: AngularMomenta, moments: Sequence[Moment]) -> Magnetism:
    system = state.system
    gammas: dict[str | None, Estimate] = {ORBITAL: orbital_gamma(state)}
    unknown = None
    for name in momenta.spins:
        place = system.groups[name][0]
        gamma = moments[place].gamma
        if gamma is None:
            unknown = system.particles[place]
        else:
            gammas[name] = Estimate(gamma, relativistic_share(system) * abs(gamma))
    return Magnetism(
        gammas=np.array([gamma.value for gamma in gammas.values()]),
        gamma_errors=np.array([gamma.estimated_error for gamma in gammas.values()]),
        projections=np.array([momenta.projections[name] for name in gammas]),
        diamagnetism=_diamagnetism(state),
        unknown=unknown,
    )


def _diamagnetism(state: State) -> float:
    """Σ (q²/8m) ⟨r²⟩, with the dipole for each distance. That is up to a few times too much."""
    d, e = dipole_vectors(state.system)
    return float(d @ e) * dipole_squared(state) / 8
