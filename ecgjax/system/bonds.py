"""What the masses and charges say about each distance, before anything is computed."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from .coordinates import internal_coordinates, light_to_heavy
from .system import System, reduced_mass

_STIFF_K = 4.0  # a mass ratio of 180, between that of muonic molecules and that of ordinary ones


class Distances(NamedTuple):
    """For each pair of particles: its vector w, the range of its usual lengths, and whether it attracts.

    A bond is a repelling pair that much lighter particles hold together. It has a sharp length, which takes a K > 0.
    """

    w: Reals
    shortest: Reals
    longest: Reals
    attracts: np.ndarray
    bond_K: Reals


@functools.lru_cache(maxsize=64)
def distances(system: System) -> Distances:
    V, particles = internal_coordinates(system).V, system.particles
    least_charge = min((abs(p.charge) for p in particles if p.charge), default=1.0)
    entries = []
    for (i, a), (j, b) in itertools.combinations(enumerate(particles), 2):
        product, mass = a.charge * b.charge, reduced_mass(a, b)
        binder = mass
        if product > 0:
            attracted = [c for c in particles if c.charge * a.charge < 0]
            binder = max((min(reduced_mass(a, c), reduced_mass(b, c)) for c in attracted), default=mass)
        # K = 0.3 √(mass ratio) gives R^2K exp(−aR²) the width of the zero-point vibration.
        K = 0.3 * math.sqrt(mass / binder) if mass > 3 * binder else 0.0
        bare = 1 / (binder * (abs(product) if product < 0 else least_charge**2))
        entries.append((V[i] - V[j], bare, 1 / (binder * least_charge**2), product < 0, min(K, 29.0)))
    return Distances(*(np.array(column) for column in zip(*entries)))


def bonds(system: System) -> list[tuple[int, int]]:
    pairs = itertools.combinations(range(len(system)), 2)
    return [pair for pair, K in zip(pairs, distances(system).bond_K) if K]


@functools.lru_cache(maxsize=64)
def has_stiff_bond(system: System) -> bool:
    """Whether the two heaviest particles form the only bond, and are so heavy that they carry nearly all rotation."""
    heaviest = tuple(sorted(light_to_heavy(system)[-2:]))
    return bonds(system) == [heaviest] and distances(system).bond_K.max() >= _STIFF_K


def has_one_light_particle(system: System) -> bool:
    """Whether it is a bond like that of HD⁺, whose nuclei move on a curve that few functions describe well."""
    return len(system) == 3 and has_stiff_bond(system)


def electrons(system: System) -> list[int]:
    """Their places. In an antiatom or antimolecule, the positrons stand for them."""
    heaviest = max(system.particles, key=lambda particle: particle.mass)
    charge = 1 if heaviest.mass > 1 and heaviest.charge < 0 and not _leptons(system, -1) else -1
    return _leptons(system, charge)


def light_groups(system: System) -> list[str]:
    """The particles whose spins make the fine structure: the lightest, and any of about their mass."""
    return [name for name, (place, *_) in system.groups.items() if system.masses[place] <= 3 * system.masses.min()]


def _leptons(system: System, charge: int) -> list[int]:
    return [i for i, particle in enumerate(system.particles) if (particle.mass, particle.charge) == (1, charge)]


def is_atom(system: System) -> bool:
    """Whether one heavy particle attracts all others, which are identical."""
    core, *others = sorted(system.particles, key=lambda particle: -particle.mass)
    return len(set(others)) == 1 and core.charge * others[0].charge < 0 and (len(others) == 1 or not bonds(system))
