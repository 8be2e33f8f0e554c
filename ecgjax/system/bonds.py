"""What the masses and charges say about each distance, before anything is computed."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from .coordinates import internal_coordinates, light_to_heavy
from .particles import Particle
from .system import System, particle_named, reduced_mass

_STIFF_K = 4.0  # a mass ratio of 180, between that of muonic molecules and that of ordinary ones
_K_PER_ROOT_OF_RATIO = 0.3  # K = 0.3 √(mass ratio) gives R^2K exp(−aR²) the width of the zero-point vibration
_HIGHEST_BOND_K = 29.0  # then 2K + 1, the most that the search takes for a lowest level, stays within limits.K
_ALIKE_MASSES = 3  # up to this ratio, neither of two masses counts as the heavy one; chosen by trial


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
    V = internal_coordinates(system).V
    least_charge = min((abs(p.charge) for p in system.particles if p.charge), default=1.0)
    w, shortest, longest, attracts, bond_K = [], [], [], [], []
    for (i, a), (j, b) in itertools.combinations(enumerate(system.particles), 2):
        charges = a.charge * b.charge
        binder = _binding_mass(system, a, b)
        # The lengths are Bohr radii, 1 / (μ |q q′|): of the bare attraction, and of one screened to the least charge.
        screened = least_charge**2
        bare = abs(charges) if charges < 0 else screened
        w.append(V[i] - V[j])
        shortest.append(1 / (binder * bare))
        longest.append(1 / (binder * screened))
        attracts.append(charges < 0)
        bond_K.append(_bond_K(reduced_mass(a, b), binder))
    return Distances(
        w=np.array(w),
        shortest=np.array(shortest),
        longest=np.array(longest),
        attracts=np.array(attracts),
        bond_K=np.array(bond_K),
    )


def _binding_mass(system: System, a: Particle, b: Particle) -> float:
    """The reduced mass that sets the distance of a and b. If they repel, it is that of the particle that binds them."""
    own = reduced_mass(a, b)
    if a.charge * b.charge <= 0:
        return own
    attracted = [c for c in system.particles if c.charge * a.charge < 0]
    binders = [min(reduced_mass(a, c), reduced_mass(b, c)) for c in attracted]
    return max(binders, default=own)


def _bond_K(mass: float, binder: float) -> float:
    if mass <= _ALIKE_MASSES * binder:
        return 0.0
    return min(_K_PER_ROOT_OF_RATIO * math.sqrt(mass / binder), _HIGHEST_BOND_K)


def bonds(system: System) -> list[tuple[int, int]]:
    pairs = itertools.combinations(range(len(system)), 2)
    return [pair for pair, K in zip(pairs, distances(system).bond_K) if K]


def bonded_twins(system: System) -> list[str]:
    """The names of identical particles that form a bond with each other, such as "p" in H₂."""
    return [name for name, places in system.groups.items() if places[:2] in bonds(system)]


@functools.lru_cache(maxsize=64)
def has_stiff_bond(system: System) -> bool:
    """Whether the two heaviest particles form the only bond, and are so heavy that they carry nearly all rotation."""
    heaviest = tuple(sorted(light_to_heavy(system)[-2:]))
    return bonds(system) == [heaviest] and distances(system).bond_K.max() >= _STIFF_K


def has_one_light_particle(system: System) -> bool:
    """Whether it is a bond like that of HD⁺, whose nuclei move on a curve that few functions describe well."""
    return len(system) == 3 and has_stiff_bond(system)


def has_several_light_particles(system: System) -> bool:
    """Whether it has a bond like that of H₂, with more than one particle beside the two that it joins."""
    return len(system) > 3 and bool(bonds(system))


def electrons(system: System) -> list[int]:
    """Their places. In an antiatom or antimolecule, the positrons stand for them."""
    heaviest = max(system.particles, key=lambda particle: particle.mass)
    has_antinucleus = heaviest.mass > 1 and heaviest.charge < 0
    found = _with_electron_mass(system, charge=-1)
    if has_antinucleus and not found:
        return _with_electron_mass(system, charge=1)
    return found


def _with_electron_mass(system: System, charge: int) -> list[int]:
    return [i for i, particle in enumerate(system.particles) if particle.mass == 1 and particle.charge == charge]


def why_no_open_bond(system: System) -> str | None:
    """None for two nuclei and their electrons, whose levels `rovibrational_levels` gives."""
    light = electrons(system)
    heavy = [particle for place, particle in enumerate(system.particles) if place not in light]
    if len(bonds(system)) > 1:
        return "it has more than two nuclei, and an open bond joins two"
    if not bonds(system):
        return "it has no bond between two heavy nuclei"
    if len(heavy) != 2 or not has_stiff_bond(system):
        return "its bond is not held by electrons alone, or its nuclei are not some hundred times as heavy as those"
    binders = {system.particles[place] for place in light}
    if len(binders) > 1 or binders.pop().spin != 0.5:
        return "its electrons are not all one particle of spin 1/2"
    if abs(sum(nucleus.charge for nucleus in heavy)) < len(light):
        return "as an anion it may lose an electron, and levels in that continuum would be false"
    return None


def light_groups(system: System) -> list[str]:
    """The particles whose spins make the fine structure: the lightest, and any of about their mass."""
    limit = _ALIKE_MASSES * system.masses.min()
    return [name for name in system.groups if particle_named(system, name).mass <= limit]


def p_electrons(system: System) -> int:
    """Of an atom in its ground configuration, after 1s² 2s²."""
    return max(0, len(system) - 1 - 4) if is_atom(system) else 0


def is_atom(system: System) -> bool:
    """Whether one heavy particle attracts all others, which are identical."""
    heavy_to_light = sorted(system.particles, key=lambda particle: -particle.mass)
    core = heavy_to_light[0]
    others = heavy_to_light[1:]
    if len(set(others)) > 1 or core.charge * others[0].charge >= 0:
        return False
    return len(others) == 1 or not bonds(system)
