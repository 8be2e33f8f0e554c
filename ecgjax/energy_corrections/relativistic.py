"""The corrections of order α², from the Breit–Pauli Hamiltonian averaged over fine and hyperfine structure.

Gaussians have no cusp, so δ³(r) and p⁴ converge slowly. Adding ⟨Qψ|(H − E)ψ⟩ changes nothing for an exact level, and
with the right Q cancels the error at the cusp. For δ³(r) that is Drachman's identity, Q = −μ/(πr). The kinetic energy
is a sum over the pairs of D = −pᵢ·pⱼ/2μ, each singular only at its own cusp, and the D² in p⁴ takes
Q = qᵢqⱼ/r − D.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..device.resources import quiet_blas
from ..integrals.radial import POWERS
from ..matrices.elements import WaveFunction
from ..properties.distances import mean_moments
from ..properties.singular import Residual, fourth_power, orbit_orbit
from ..runs.run import Run, digest, started_run
from ..states.state import State, require_state
from ..system.bonds import bonds
from ..system.coordinates import internal_coordinates
from ..system.particles import Particle, annihilate
from ..system.symmetry import Sector, equivalent_pairs
from ..system.system import reduced_mass
from ..units import FINE_STRUCTURE

Pairs = list[tuple[int, int]]


class Terms(NamedTuple):
    """In hartree, α² included."""

    mass_velocity: float
    darwin: float
    orbit_orbit: float
    spin_contact: float
    total: float


class Contact(NamedTuple):
    """For one pair of particles: ⟨δ³(r)⟩ and Araki and Sucher's ⟨P(1/r³)⟩, regularised and as they stand."""

    density: float
    araki_sucher: float
    plain_density: float
    plain_araki_sucher: float


class Relativistic(NamedTuple):
    """The regularised terms in hartree, α² included, and the `plain` ones. `contacts` goes by pairs of names.
    `spin_contact` includes the virtual annihilation of each electron with each positron."""

    mass_velocity: float
    darwin: float
    orbit_orbit: float
    spin_contact: float
    total: float
    plain: Terms
    contacts: dict[tuple[str, str], Contact]


def relativistic(state: State) -> Relativistic:
    """The corrections of order α² to a level, which stays averaged over fine and hyperfine structure."""
    with started_run() as run:
        return relativistic_of(require_state(state, "state"), run)


def relativistic_of(state: State, run: Run) -> Relativistic:
    return state.remembered("relativistic", lambda: _relativistic(state, run))


def _relativistic(state: State, run: Run) -> Relativistic:
    sector, functions = state.sector, state.functions
    particles, classes, done = state.system.particles, _classes(sector), 0
    count = 2 + 2 * len(classes) + math.comb(len(particles), 2) - len(bonds(state.system))

    psi = WaveFunction(sector, functions, state.coefficients)

    def tick() -> None:
        bar.show(done, ())
        run.poll()

    @functools.cache
    def rho() -> Residual:
        return Residual(psi, tick)

    def kept(part: object, compute: Callable[[], Sequence[float]]) -> list[float]:
        nonlocal done
        found, done = run.kept((part, particles, sector.label, state.root, digest(*functions)), compute), done + 1
        bar.show(done, ())
        return found

    def at_cusp(pairs: Pairs) -> list[float]:
        V = internal_coordinates(state.system).V
        vectors = [V[i] - V[j] for i, j in pairs]
        *moments, density, cubes = kept(("moments", pairs), lambda: mean_moments(psi, vectors).tolist())
        if pairs[0] in bonds(state.system):  # two nuclei of a bond never meet, so there is no cusp to mend
            return [density, cubes, 0, 0]

        def residual(which: int) -> tuple[float, float]:
            return rho().by_distance(pairs, which, moments[POWERS.index(1)])

        parts = [kept(("cusp", pairs, k), functools.partial(residual, k)) for k in range(len(pairs))]
        return [density, cubes, *np.mean(parts, axis=0)]

    with run.bar(f"relativistic terms of {state.name}", count, "parts") as bar, quiet_blas(0):
        moving = [(i, p.mass) for i, p in enumerate(particles) if math.isfinite(p.mass)]
        (velocity,) = kept("p4", lambda: [-sum(fourth_power(psi, i) / mass**3 for i, mass in moving) / 8])
        everything = [pair for pairs in classes for pair in pairs]
        momenta = dict(zip(everything, kept("momenta", lambda: rho().by_momenta(everything))))
        cusps = [at_cusp(pairs) for pairs in classes]
        orbit = sum(kept(("orbit", pairs), functools.partial(_orbit_orbit, psi, pairs))[0] for pairs in classes)
    regular, plain, contacts = np.array([velocity, 0, orbit, 0]), np.array([velocity, 0, orbit, 0]), {}
    for pairs, (density, cubes, inverse, logarithmic) in zip(classes, cusps):
        a, b = (particles[place] for place in pairs[0])
        mass, charges = reduced_mass(a, b), a.charge * b.charge
        change = -mass / math.pi * inverse
        regular_cubes = cubes + 4 * math.pi * (1 + np.euler_gamma) * change - 4 * mass * logarithmic
        for i, j in pairs:
            first, second = sorted((particles[i].name, particles[j].name))
            contacts[first, second] = Contact(density + change, regular_cubes, density, cubes)
        weights = len(pairs) * np.array(
            [0, _darwin(a, b), 0, 0 if pairs[0] in bonds(state.system) else _spin_contact(a, b)]
        )
        plain, regular = plain + density * weights, regular + (density + change) * weights
        if pairs[0] not in bonds(state.system):
            mended = sum(momenta[pair] / (2 * mass) + charges * inverse for pair in pairs)
            regular[0] -= mass**2 / 2 * (a.mass**-3 + b.mass**-3) * mended
    return Relativistic(*_terms(regular), _terms(plain), contacts)


def _darwin(a: Particle, b: Particle) -> float:
    """The factor of δ³(r). Only a half-integer spin has this term."""
    return -math.pi / 2 * a.charge * b.charge * sum(p.mass**-2 for p in (a, b) if p.spin % 1)


def _spin_contact(a: Particle, b: Particle) -> float:
    """The factor of δ³(r). Two like leptons that meet are in a singlet, and three quarters of the pairs of a lepton and
    its antiparticle are in the triplet that annihilates into one photon."""
    if a == b and a.spin == 0.5:
        return 2 * math.pi * a.charge**2 / a.mass**2
    return 1.5 * math.pi / a.mass**2 if annihilate(a, b) else 0.0


def _classes(sector: Sector) -> list[Pairs]:
    """The pairs of particles, grouped with those that the symmetry makes equivalent."""
    pairs = itertools.combinations(range(len(sector.system)), 2)
    return [list(found) for found in dict.fromkeys(tuple(equivalent_pairs(sector, *pair)) for pair in pairs)]


def _orbit_orbit(psi: WaveFunction, pairs: Pairs) -> list[float]:
    a, b = (psi.sector.system.particles[place] for place in pairs[0])
    factor = -a.charge * b.charge / (2 * a.mass * b.mass)
    return [factor and factor * sum(orbit_orbit(psi, i, j) for i, j in pairs)]


def _terms(values: np.ndarray) -> Terms:
    return Terms(*(FINE_STRUCTURE**2 * np.append(values, values.sum()) + 0.0).tolist())
