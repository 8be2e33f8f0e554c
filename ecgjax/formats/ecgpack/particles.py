"""Which particles an ECGPACK file means, and with what total spins. It gives only masses, charges and SYMMETRY."""

import itertools
import math
import re
from dataclasses import replace

from ...core import limits
from ...core.errors import EcgError, located, shown
from ...system import permutations as perm
from ...system.nuclei import ELEMENTS
from ...system.particles import BUILT_IN, CLAMPED_MASS, Particle, identified, nucleus
from ...system.symmetry import Sector, make_sector, possible_spins, young_has_spins
from ...system.system import System, particle_named
from .header import LEAST_HUGE, FileHeader

_BUILT_IN_MASS = 1e-5  # relative; within this, a particle takes the name of a built-in one
_GUESSED_SPIN = 0.5


def system_of(header: FileHeader) -> System:
    """Particles are identical if they are alike and SYMMETRY exchanges them."""
    count = header.whole("PARTICLES", 2, limits.PARTICLES)
    masses = [math.inf if mass >= LEAST_HUGE else mass for mass in header.numbers("MASSES", count)]
    kinds = list(zip(masses, header.numbers("CHARGES", count)))
    young = header.young_operator()
    with located(header.place("SYMMETRY")):
        images = perm.young_weights(young, count)
    exchanges = [image for image in images if [kinds[i] for i in image] == kinds]
    particles: list[Particle] = []
    with located(header.place("MASSES")):
        for index, (mass, charge) in enumerate(kinds):
            identical = {image[index] for image in exchanges}
            if min(identical) < index:
                particles.append(particles[min(identical)])
            else:
                particles.append(_next_particle(particles, mass, charge, alone=len(identical) == 1))
        return System(particles)


def _next_particle(earlier: list[Particle], mass: float, charge: float, alone: bool) -> Particle:
    place = len(earlier) + 1
    for known in BUILT_IN.values():
        if known.charge == charge and math.isclose(known.mass, mass, rel_tol=_BUILT_IN_MASS):
            is_taken = any(particle.name == known.name for particle in earlier)
            name = f"{known.name}{place}" if is_taken else known.name
            return Particle(name, mass, charge, known.spin)
    like = identified(mass, charge) or _clamped_nucleus(mass, charge)
    spin = like.spin if like and alone else _GUESSED_SPIN
    return Particle(f"particle{place}", mass, charge, spin)


def _clamped_nucleus(mass: float, charge: float) -> Particle | None:
    """It is taken for the most abundant isotope."""
    if mass <= CLAMPED_MASS:
        return None
    return next((nucleus(element) for element in ELEMENTS if element.charge == charge), None)


def with_guessed_spin(system: System) -> list[Particle]:
    """The particles from such a file whose mass and charge do not tell their spin."""
    guessed = []
    for name in system.groups:
        if re.fullmatch(r"particle\d", name):
            particle = particle_named(system, name)
            like = identified(particle.mass, particle.charge)
            if like is None or like.spin != particle.spin:
                guessed.append(particle)
    return guessed


def sector_of(system: System, L: int, young: str, parity: int | None) -> Sector:
    """The spins that the Young operator stands for. A group that is symmetric throughout may be one of bosons."""
    spins = _spins_of(system, L, young)
    if spins is None:
        system = _with_bosons(system)
        spins = _spins_of(system, L, young)
    if spins is None:
        raise EcgError(f"SYMMETRY {shown(young)} fits no total spin of these particles")
    return make_sector(system, L, spins, young=young, parity=parity)


def _spins_of(system: System, L: int, young: str) -> dict[str, float] | None:
    counts = {name: len(places) for name, places in system.groups.items() if len(places) > 1}
    options = [possible_spins(particle_named(system, name), count) for name, count in counts.items()]
    for chosen in itertools.product(*options):
        spins = dict(zip(counts, chosen))
        if young_has_spins(Sector(system, L, tuple(spins.items()), young=young)):
            return spins
    return None


def _with_bosons(system: System) -> System:
    """With spin 0 for each group of three or more unknown particles."""
    large = {name for name, places in system.groups.items() if len(places) > 2 and name not in BUILT_IN}
    return System([replace(p, spin=0) if p.name in large else p for p in system.particles])
