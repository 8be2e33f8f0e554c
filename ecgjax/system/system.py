"""A set of particles."""

import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from ..core import limits
from ..core.errors import EcgError, choice, listed, shown
from .formulas import particles_of, split_isomer
from .particles import SPELLINGS, Particle, as_particle, named_nucleus, plain

Value = TypeVar("Value")


@dataclass(frozen=True, init=False)
class System:
    """Two to seven particles, from a list or from a formula such as "H2", "6Li", "Be+", "C V" or "muHe+".

    `masses` overrides masses by particle name: in electron masses, as text with a unit, or `inf` to clamp one.

    >>> System("He", masses={"alpha": float("inf")})
    System(alpha[m=inf], e, e)
    >>> System("HD+")
    System(d[m=3670.482967655], p[m=1836.152673426], e)
    """

    particles: tuple[Particle, ...]
    isomer: str | None = field(default=None, compare=False)  # "ortho" or "para", if the name says so

    def __init__(
        self,
        particles: str | Sequence[Particle | str | Mapping[str, object]],
        masses: Mapping[str, float | str] | None = None,
    ) -> None:
        if isinstance(particles, str):
            isomer, formula = split_isomer(particles)
            object.__setattr__(self, "isomer", isomer)
            particles = particles_of(formula)
        entries = listed(particles, "particles")
        if not 2 <= len(entries) <= limits.PARTICLES:
            raise EcgError(f"a system has 2 to {limits.PARTICLES} particles, got {len(entries)}")
        object.__setattr__(self, "particles", tuple(as_particle(entry) for entry in entries))
        changed = {}
        for name, mass in self.by_name(masses, "masses").items():
            changed[name] = particle_named(self, name).with_mass(mass)
        object.__setattr__(self, "particles", tuple(changed.get(p.name, p) for p in self.particles))
        for a, b in itertools.combinations(self.particles, 2):
            _check_names(a, b)
        if np.isinf(self.masses).sum() > 1:
            raise EcgError("only one particle may have an infinite mass; give the others their finite masses")

    def __len__(self) -> int:
        return len(self.particles)

    def __repr__(self) -> str:
        return f"System({self.description})"

    @property
    def description(self) -> str:
        """The particles, with each mass but the electron's."""
        return ", ".join(p.name if p.mass == 1 else f"{p.name}[m={p.mass:.13g}]" for p in self.particles)

    @property
    def masses(self) -> np.ndarray:
        return np.array([p.mass for p in self.particles])

    @property
    def charges(self) -> np.ndarray:
        return np.array([p.charge for p in self.particles])

    @property
    def mass_fractions(self) -> np.ndarray:
        """w = m / Σm, so that the centre of mass is Σ wᵢ rᵢ."""
        clamped = np.isinf(self.masses)
        if clamped.any():
            return clamped.astype(float)
        return self.masses / math.fsum(self.masses)

    @property
    def groups(self) -> dict[str, tuple[int, ...]]:
        """The positions of the particles of each name."""
        groups: dict[str, tuple[int, ...]] = {}
        for place, particle in enumerate(self.particles):
            groups[particle.name] = groups.get(particle.name, ()) + (place,)
        return groups

    def proper_name(self, name: object) -> str:
        """The name under which this system has the particle spelt `name`."""
        matches = _names_meant(self, name) if isinstance(name, str) else []
        if len(matches) == 1:
            return matches[0]
        return choice(name, self.groups, "particle of this system")

    def by_name(self, values: Mapping[str, Value] | None, what: str) -> dict[str, Value]:
        """`values` keyed by proper particle names."""
        if values is None:
            return {}
        if not isinstance(values, Mapping):
            raise EcgError(f"{what} must map particle names to numbers, as in {{p = 1}}; got {shown(values)}")
        result = {self.proper_name(name): value for name, value in values.items()}
        if len(result) < len(values):
            raise EcgError(f"{what} names one particle twice: {shown(list(values))}; remove one")
        return result


def _check_names(a: Particle, b: Particle) -> None:
    """A name decides which particles are identical, so it must leave no doubt."""
    are_alike = (a.mass, a.charge, a.spin) == (b.mass, b.charge, b.spin)
    if a.name == b.name:
        if not are_alike:
            raise EcgError(f"the particles named {a.name!r} differ in mass, charge or spin; rename one")
    elif are_alike and _spelling(a.name) == _spelling(b.name):
        raise EcgError(
            f"{a.name!r} and {b.name!r} spell one particle in two ways. Use one name if they are identical, "
            "or clearly different names if they are not"
        )


def _names_meant(system: System, name: str) -> list[str]:
    """Those that `name` spells. Failing that, the symbol of an element above hydrogen stands for any isotope of it."""
    spelt = [known for known in system.groups if _spelling(known) == _spelling(name)]
    if spelt or not name.strip().isalpha():
        return spelt
    usual = named_nucleus(name)
    if usual is None or usual.charge == 1:
        return []
    return [known for known in system.groups if particle_named(system, known).charge == usual.charge]


def _spelling(name: str) -> str:
    """The same for all ways to write one particle."""
    with suppress(EcgError):
        if found := named_nucleus(name):
            name = found.name
    folded = plain(name).casefold()
    return SPELLINGS.get(folded, folded)


def particle_named(system: System, name: str) -> Particle:
    """`name` is a key of the system's `groups`."""
    return system.particles[system.groups[name][0]]


def as_system(system: System | str | Sequence[Particle | str]) -> System:
    return system if isinstance(system, System) else System(system)


def reduced_mass(a: Particle, b: Particle) -> float:
    return 1 / (1 / a.mass + 1 / b.mass)
