"""The Hamiltonian on an open bond, whose functions `open_bond` describes.

With the metric Λ of the kinetic energy, its last column ρ and its last entry 1/μ, two radial functions f and g have

    S = ∫ s e f g R² dR,
    H = ∫ s [h f g + ½ e R (ρ·slopes′ ∂f g + ρ·slopes f ∂g) + e (∂f ∂g + J(J+1) f g / R²) / 2μ] R² dR.

Here ∂ is d/dR of the one function after it, and h is the sum of `kinetic` and `potential`. One part of h is the
`stretching` of the bond. The rest is an operator at a fixed bond length, and its roots are the electronic states.
Rotation also joins Σ and Π, by `Coriolis`.
"""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np

from ..core.arrays import Reals, Scalar
from ..system.coordinates import internal_coordinates, light_to_heavy
from ..system.system import System
from .algebra import Matrix, Vector, sum_of, times
from .coulomb import couplings, displaced_coulomb
from .open_bond import FactorPair, distances_with_an_electron, of_electrons
from .operator import UNSET, AlongBond, Derivatives, Operator
from .pair import Pair


def kinetic(pair: FactorPair, metric: Matrix) -> Scalar:
    """Over s, and at a fixed f and J: e (3 tr(G EΛE′ᵀ) + R² slopesᵀ Λ slopes′) / 2, and for Π also (A′Cd)ᵀΛ(ACd′)."""
    between_displacements = pair.bra.displacements @ metric @ pair.ket.displacements.T
    of_widths = 1.5 * pair.G.contracted(between_displacements)
    of_centres = 0.5 * pair.R * pair.R * (pair.slopes @ (metric @ pair.slopes_ket))
    of_gaussians = times(pair.e, of_widths + of_centres)
    if pair.bra.d is None:
        return of_gaussians
    return of_gaussians + pair.pull_on_ket @ (metric @ pair.pull_on_bra)


def stretching(pair: FactorPair, rho: Vector) -> Scalar:
    """Over s: ⟨∂χ|∂χ′⟩/2μ, with the electrons at rest. It is the part of `kinetic` from μ ρρᵀ along the bond."""
    of_widths = (pair.bra.displacements @ rho) @ (pair.G @ (pair.ket.displacements @ rho))
    of_centres = pair.R * pair.R * (rho @ pair.slopes) * (rho @ pair.slopes_ket)
    mu = jnp.where(rho[-1] > 0, 1 / rho[-1], 0.0)  # the kinetic energy of the electrons alone has no ρ
    return times(pair.e, 0.5 * mu * (of_widths + of_centres))


def potential(pair: FactorPair, all_couplings: Vector) -> Scalar:
    """Over s. The last pair of particles is that of the nuclei."""
    *of_the_electrons, of_the_nuclei = all_couplings
    distances = distances_with_an_electron(len(pair.means))
    terms = [times(pair.e, of_the_nuclei / pair.R)]
    for w, coupling in zip(distances, of_the_electrons, strict=True):
        terms.append(coupling * _inverse_distance(pair, w))
    return sum_of(terms)


def _inverse_distance(pair: FactorPair, w: Vector) -> Scalar:
    """e U, and for Π also (dᵀCw)(d′ᵀCw) (dU/dD) / D."""
    r = pair.separation(w)
    U, bend = displaced_coulomb(r.D, r.c)
    if pair.bra.d is None:
        return U
    w_x = of_electrons(w)
    return pair.e * U + (w_x @ pair.C_d) * (w_x @ pair.C_d_ket) * bend


class ClampedHamiltonian(Operator):
    """S, T and V of the electrons between nuclei that stand still. The factors are optimised for it."""

    outputs = 3

    R: Scalar
    couplings: Vector

    def elements(self, pair: Pair) -> list[Scalar]:
        factors = FactorPair(pair, self.R)
        n = len(factors.means)
        of_electrons_alone = [Vector.unit(n, axis) for axis in range(n - 1)]
        metric = Matrix([*of_electrons_alone, [0.0] * n])
        over_s = [factors.e, kinetic(factors, metric), potential(factors, self.couplings)]
        return [times(factors.s, element) for element in over_s]


# The places of the outputs below.
BOND_OVERLAP, CENTRIFUGAL, AT_FIXED_LENGTH, STRETCHING, BRA_SLOPE, KET_SLOPE, BOTH_SLOPES = range(7)
BOND_ENERGY = slice(AT_FIXED_LENGTH, None)  # their sum is H at J = 0


class BondHamiltonian(AlongBond):
    """S, the factor of J(J+1) in H, the two parts of h, and then the terms of H in ∂f g, f ∂g and ∂f ∂g.

    Without `couplings` it is the kinetic energy alone.
    """

    outputs = 7
    transposes = (BOND_OVERLAP, CENTRIFUGAL, AT_FIXED_LENGTH, STRETCHING, KET_SLOPE, BRA_SLOPE, BOTH_SLOPES)
    _DERIVATIVES: ClassVar[tuple[Derivatives, ...]] = ((0, 0), (0, 0), (0, 0), (0, 0), (1, 0), (0, 1), (1, 1))

    metric: Matrix
    couplings: Vector | None

    @property
    def derivatives(self) -> tuple[Derivatives, ...]:
        return self._DERIVATIVES

    def elements(self, pair: Pair) -> list[Scalar]:
        R = self.R
        factors = FactorPair(pair, R)
        rho = self.metric.rows[-1]
        overlap = times(factors.s, factors.e)
        over_two_mu = 0.5 * rho[-1] * overlap
        h = kinetic(factors, self.metric)
        if self.couplings is not None:
            h += potential(factors, self.couplings)
        of_stretching = stretching(factors, rho)
        return [
            overlap,
            over_two_mu / (R * R),
            factors.s * (h - of_stretching),
            factors.s * of_stretching,
            0.5 * overlap * R * (rho @ factors.slopes_ket),
            0.5 * overlap * R * (rho @ factors.slopes),
            over_two_mu,
        ]


class Coriolis(AlongBond):
    """From a Σ ket to a Π bra of the natural parity, H is √(J(J+1)) times s ρ·(A′Cd) / R."""

    metric: Matrix

    def elements(self, pair: Pair) -> list[Scalar]:
        factors = FactorPair(pair, self.R)
        rho = self.metric.rows[-1]
        return [factors.s * (rho @ factors.pull_on_ket) / self.R]


def clamped_hamiltonian(system: System, R: float) -> ClampedHamiltonian:
    return ClampedHamiltonian(R, _couplings(system))


def bond_hamiltonian(system: System) -> BondHamiltonian:
    return BondHamiltonian(UNSET, _metric(system, 1 / system.masses), _couplings(system))


def bond_kinetic_energy(system: System, name: str) -> BondHamiltonian:
    """Of all particles of that name."""
    is_named = np.array([particle.name == name for particle in system.particles])
    return BondHamiltonian(UNSET, _metric(system, is_named / system.masses), couplings=None)


def coriolis(hamiltonian: BondHamiltonian) -> Coriolis:
    return Coriolis(hamiltonian.R, hamiltonian.metric)


def _metric(system: System, inverse_masses: Reals) -> Matrix:
    U = internal_coordinates(system).U
    return Matrix(U * inverse_masses @ U.T)


def _couplings(system: System) -> Vector:
    return Vector(couplings(system.charges[np.array(light_to_heavy(system))]))
