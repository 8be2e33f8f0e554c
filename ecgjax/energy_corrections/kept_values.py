"""The expectation values behind the terms of order α², computed in parts that a run shows, keeps and resumes."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..device.resources import quiet_blas
from ..integrals.radial import POWERS
from ..properties.distances import mean_moments
from ..properties.expectation import wave_function
from ..properties.singular import ParticlePair, Residual
from ..runs.progress import Progress
from ..runs.run import Run, digest
from ..states.state import State
from ..system.bonds import bonds
from ..system.coordinates import internal_coordinates
from ..system.symmetry import Sector, equivalent_pairs
from . import breit_pauli
from .breit_pauli import CuspResidual

Pairs = list[ParticlePair]


class AtContact(NamedTuple):
    """⟨δ³(r)⟩ and ⟨P(1/r³)⟩ as they stand, and the residual, each for one of the equivalent `pairs`.

    The two nuclei of a bond never meet, so they have no cusp to mend, and no `residual`.
    """

    pairs: Pairs
    density: float
    araki_sucher: float
    residual: CuspResidual | None


class KeptValues(NamedTuple):
    """The two terms are as they stand, and without α²."""

    mass_velocity: float
    orbit_orbit: float
    at_contact: list[AtContact]


def kept_values(state: State, run: Run) -> KeptValues:
    classes = classes_of_pairs(state.sector)
    label = f"relativistic terms of {state.name}"
    with run.bar(label, _count_of_parts(state, classes), "parts") as bar, quiet_blas(0):
        parts = _KeptParts(state, run, bar)
        mass_velocity = parts.mass_velocity()
        momenta = parts.momenta([pair for pairs in classes for pair in pairs])
        at_contact = [parts.at_contact(pairs, momenta) for pairs in classes]
        orbit_orbit = sum(parts.orbit_orbit(pairs) for pairs in classes)
    return KeptValues(mass_velocity, orbit_orbit, at_contact)


def classes_of_pairs(sector: Sector) -> list[Pairs]:
    """The pairs of particles, grouped with those that the symmetry makes equivalent."""
    classes = []
    for i, j in itertools.combinations(range(len(sector.system)), 2):
        pairs = list(equivalent_pairs(sector, i, j))
        if pairs not in classes:
            classes.append(pairs)
    return classes


def _count_of_parts(state: State, classes: Sequence[Pairs]) -> int:
    of_the_whole = 2  # p⁴ and the momenta
    of_each_class = 2  # the moments and orbit–orbit
    cusps = math.comb(len(state.system), 2) - len(bonds(state.system))
    return of_the_whole + of_each_class * len(classes) + cusps


class _KeptParts:
    """The repr of a part's name goes into that of its file, so the names have to stay."""

    def __init__(self, state: State, run: Run, bar: Progress) -> None:
        self._state = state
        self._psi = wave_function(state)
        self._run = run
        self._bar = bar
        self._done = 0

    def mass_velocity(self) -> float:
        (value,) = self._kept("p4", lambda: [breit_pauli.mass_velocity(self._psi)])
        return value

    def orbit_orbit(self, pairs: Pairs) -> float:
        (value,) = self._kept(("orbit", pairs), lambda: [breit_pauli.orbit_orbit(self._psi, pairs)])
        return value

    def momenta(self, pairs: Pairs) -> dict[ParticlePair, float]:
        """⟨pᵢ·pⱼ ψ|ρ⟩."""
        values = self._kept("momenta", lambda: self._rho.by_momenta(pairs))
        return dict(zip(pairs, values))

    def at_contact(self, pairs: Pairs, momenta: dict[ParticlePair, float]) -> AtContact:
        system = self._state.system
        V = internal_coordinates(system).V
        vectors = [V[i] - V[j] for i, j in pairs]
        moments = self._kept(("moments", pairs), lambda: mean_moments(self._psi, vectors).tolist())
        density, araki_sucher = moments[len(POWERS) :]
        if pairs[0] in bonds(system):
            return AtContact(pairs, density, araki_sucher, residual=None)

        mean_distance = moments[POWERS.index(1)]
        of_each_pair = [self._by_distance(pairs, which, mean_distance) for which in range(len(pairs))]
        inverse, logarithmic = np.mean(of_each_pair, axis=0).tolist()
        mean_momenta = sum(momenta[pair] for pair in pairs) / len(pairs)
        return AtContact(pairs, density, araki_sucher, CuspResidual(inverse, logarithmic, mean_momenta))

    def _by_distance(self, pairs: Pairs, which: int, length: float) -> list[float]:
        return self._kept(("cusp", pairs, which), lambda: self._rho.by_distance(pairs, which, length))

    @functools.cached_property
    def _rho(self) -> Residual:
        """Not made if all parts that need it were kept."""
        return Residual(self._psi, self._tick)

    def _tick(self) -> None:
        self._bar.show(self._done, ())
        self._run.poll()

    def _kept(self, name: object, compute: Callable[[], Sequence[float]]) -> list[float]:
        state = self._state
        key = (name, state.system.particles, state.sector.label, state.root, digest(*state.functions))
        values = self._run.kept(key, compute)
        self._done += 1
        self._bar.show(self._done, ())
        return values
