"""The expectation values behind the terms of order α², for electrons between two nuclei that stand still."""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..integrals.algebra import Vector
from ..integrals.bond_cusps import ClampedContact, ClampedOrbitOrbit, ClampedSquare, NarrowedHamiltonian
from ..integrals.bond_hamiltonian import clamped_hamiltonian
from ..integrals.operator import Operator
from ..kinds.factors import widths_and_centres
from ..matrices.elements import Subspace, matrices
from ..properties.singular import inverse_and_logarithm
from ..rovibration.electronic import ElectronicProblem
from ..runs.run import Run, digest
from ..system.bonds import electrons
from ..system.coordinates import internal_coordinates
from .breit_pauli import CuspResidual
from .kept_values import AtContact, KeptValues, Pairs, classes_of_pairs


class OfSquare(NamedTuple):
    """⟨K⟩, ⟨K²⟩ and ⟨Kψ|ρ⟩, for K = ½ (eᵀp)² and the residual ρ = (H − E)ψ."""

    mean: float
    square: float
    residual: float


class ClampedState:
    """The lowest electronic root at the bond length `R`. The `factors` are sorted, and those of `Molecule.clamped`."""

    def __init__(self, factors: Subspace, R: float) -> None:
        self.factors = factors
        self.R = R
        self.system = factors.sector.system
        self.hamiltonian = clamped_hamiltonian(self.system, R)
        self.electrons = len(electrons(self.system))
        self.key = (self.system.particles, factors.sector.label, digest(*factors.functions), R)

    @functools.cached_property
    def c(self) -> Reals:
        return ElectronicProblem(self.factors).roots_with_stretching(self.R, count=1).vectors[:, 0]

    @functools.cached_property
    def energy(self) -> float:
        S, T, V = self.expectation(self.hamiltonian)
        return float((T + V) / S)

    def expectation(self, operator: Operator) -> Reals:
        """The operator need not be symmetric."""
        return matrices(operator, self.factors, self.factors) @ self.c @ self.c

    def of_square(self, e: Reals) -> OfSquare:
        K, K_K, K_H = self.expectation(ClampedSquare(self.R, Vector(e), self.hamiltonian.couplings))
        return OfSquare(mean=K, square=K_K, residual=K_H - self.energy * K)


def clamped_values(state: ClampedState, run: Run) -> KeptValues:
    """The nuclei never meet, and so their class has no contact."""
    light = set(electrons(state.system))
    classes = classes_of_pairs(state.factors.sector)
    meeting = [pairs for pairs in classes if light.intersection(pairs[0])]
    mass_velocity, orbit_orbit, *rest = run.kept(("clamped", *state.key), lambda: _numbers(state, meeting, run))
    at_contact = [AtContact(pairs, 0.0, 0.0, residual=None) for pairs in classes if pairs not in meeting]
    for pairs, (density, araki_sucher, *residual) in zip(meeting, np.reshape(rest, (len(meeting), -1)).tolist()):
        at_contact.append(AtContact(pairs, density, araki_sucher, CuspResidual(*residual)))
    return KeptValues(mass_velocity, orbit_orbit, at_contact)


def _numbers(state: ClampedState, classes: Sequence[Pairs], run: Run) -> list[float]:
    """Mass–velocity and orbit–orbit, and then the five numbers of an `AtContact` for each class."""
    n = state.electrons
    of_each = [state.of_square(e) for e in np.eye(n)]
    fourth_powers = 4 * sum(own.square for own in of_each)
    # These are sums of ⟨pᵢ·pⱼ ψ|ρ⟩. The nuclei's momenta add up to minus the electrons' total.
    total_squared = 2 * state.of_square(np.ones(n)).residual
    among_electrons = total_squared / 2 - sum(own.residual for own in of_each)
    with_nuclei = -total_squared
    numbers = [-fourth_powers / 8, _orbit_orbit(state)]
    for pairs in classes:
        is_of_electrons = set(pairs[0]) <= set(electrons(state.system))
        # Only the sum over both nuclei enters p⁴, so each of their 2n pairs gets an equal share.
        momenta = among_electrons / len(pairs) if is_of_electrons else with_nuclei / (2 * n)
        numbers += [*_at_contact(state, pairs, run), momenta]
    return numbers


def _orbit_orbit(state: ClampedState) -> float:
    total = 0.0
    for e, e_ket in itertools.combinations(np.eye(state.electrons), 2):
        operator = ClampedOrbitOrbit(state.R, Vector(e), Vector(e_ket), w=Vector([*(e - e_ket), 0.0]))
        total += state.expectation(operator)[0]
    return -total / 2


def _at_contact(state: ClampedState, pairs: Pairs, run: Run) -> Reals:
    """⟨δ³(r)⟩, ⟨P(1/r³)⟩, ⟨ψ/r|ρ⟩ and ⟨ψ ln r/r|ρ⟩, each as the mean over the equivalent `pairs`."""
    V = internal_coordinates(state.system).V
    vectors = [V[i] - V[j] for i, j in pairs]
    B, _ = widths_and_centres(state.factors.functions)
    least_variance = min((np.linalg.inv(B) @ w[:-1] @ w[:-1]).min() for w in vectors)
    bohr_radius = 1 / abs(state.system.charges[list(pairs[0])].prod())

    def after_gaussian(w: Reals, t: float) -> float:
        run.poll()
        S, T, potential = state.expectation(NarrowedHamiltonian(state.hamiltonian, Vector(w), tau=2 * t))
        return float(T + potential - state.energy * S)

    found = []
    for w in vectors:
        residual = inverse_and_logarithm(functools.partial(after_gaussian, w), least_variance, length=bohr_radius)
        found.append([*state.expectation(ClampedContact(state.R, Vector(w))), *residual])
    return np.mean(found, axis=0)
