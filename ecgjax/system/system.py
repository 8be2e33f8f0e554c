"""A set of particles."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import limits
from ..errors import EcgError, choice, listed, shown
from .particles import SPELLINGS, Particle, as_particle, plain

_LITHIUM_7 = Particle("Li", 12786.39227775, 3, 1.5)  # mass as quoted in ECGPACK's samples

NAMED: dict[str, tuple[Particle | str, ...]] = {
    "H": ("p", "e"),
    "D": ("d", "e"),
    "Ps": ("e+", "e"),
    "Mu": ("mu+", "e"),
    "He+": ("alpha", "e"),
    "H-": ("p", "e", "e"),
    "Ps-": ("e+", "e", "e"),
    "He": ("alpha", "e", "e"),
    "Li+": (_LITHIUM_7, "e", "e"),
    "Li": (_LITHIUM_7, "e", "e", "e"),
    "H2+": ("p", "p", "e"),
    "HD+": ("d", "p", "e"),
    "HT+": ("t", "p", "e"),
    "D2+": ("d", "d", "e"),
    "H2": ("p", "p", "e", "e"),
    "HD": ("d", "p", "e", "e"),
    "D2": ("d", "d", "e", "e"),
    "T2": ("t", "t", "e", "e"),
    "HeH+": ("alpha", "p", "e", "e"),
    "Ps2": ("e+", "e+", "e", "e"),
    "PsH": ("p", "e+", "e", "e"),
    "ppmu": ("p", "p", "mu"),
    "ddmu": ("d", "d", "mu"),
    "dtmu": ("t", "d", "mu"),
}


@dataclass(frozen=True, init=False)
class System:
    """Two to six charged particles, from a list or from a name such as "H2".

    `masses` overrides masses by particle name, in electron masses; `inf` clamps one particle.

    >>> System("He", masses={"alpha": float("inf")})
    System(alpha, e, e)
    """

    particles: tuple[Particle, ...]

    def __init__(
        self,
        particles: str | Sequence[Particle | str | Mapping[str, Any]],
        masses: Mapping[str, float | str] | None = None,
    ) -> None:
        if isinstance(particles, str):
            particles = NAMED[choice(plain(particles), NAMED, "system")]
        entries = listed(particles, "particles")
        if not 2 <= len(entries) <= limits.PARTICLES:
            raise EcgError(f"a system has 2 to {limits.PARTICLES} particles, got {len(entries)}")
        object.__setattr__(self, "particles", tuple(as_particle(entry) for entry in entries))
        overrides = self.by_name(masses, "masses")
        changed = tuple(replace(p, mass=overrides.get(p.name, p.mass)) for p in self.particles)
        object.__setattr__(self, "particles", changed)
        for a, b in itertools.combinations(self.particles, 2):
            if a.name == b.name and a != b:
                raise EcgError(f"the particles named {a.name!r} differ in mass, charge or spin; rename one")
            if a.name != b.name and _spelling(a.name) == _spelling(b.name) and replace(a, name=b.name) == b:
                raise EcgError(
                    f"{a.name!r} and {b.name!r} spell one particle in two ways. Use one name if they are identical, "
                    "or clearly different names if they are not"
                )
        if np.isinf(self.masses).sum() > 1:
            raise EcgError("only one particle may have an infinite mass; give the others their finite masses")

    def __len__(self) -> int:
        return len(self.particles)

    def __repr__(self) -> str:
        return f"System({', '.join(p.name for p in self.particles)})"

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
        return clamped.astype(float) if clamped.any() else self.masses / math.fsum(self.masses)

    @property
    def groups(self) -> dict[str, tuple[int, ...]]:
        """The positions of the particles of each name."""
        names = [p.name for p in self.particles]
        return {name: tuple(i for i, other in enumerate(names) if other == name) for name in names}

    def proper_name(self, name: Any) -> str:
        """The name under which this system has the particle spelt `name`."""
        matches = [known for known in self.groups if isinstance(name, str) and _spelling(known) == _spelling(name)]
        return matches[0] if len(matches) == 1 else choice(name, self.groups, "particle of this system")

    def by_name(self, values: Mapping[str, Any] | None, what: str) -> dict[str, Any]:
        """`values` keyed by proper particle names."""
        if values is None:
            return {}
        if not isinstance(values, Mapping):
            raise EcgError(f"{what} must map particle names to numbers, as in {{p = 1}}; got {shown(values)}")
        result = {self.proper_name(name): value for name, value in values.items()}
        if len(result) < len(values):
            raise EcgError(f"{what} names one particle twice: {shown(list(values))}; remove one")
        return result


def _spelling(name: str) -> str:
    folded = plain(name).strip().casefold()
    return SPELLINGS.get(folded, folded)


def as_system(system: System | str | Sequence[Any]) -> System:
    return system if isinstance(system, System) else System(system)


def reduced_mass(a: Particle, b: Particle) -> float:
    return 1 / (1 / a.mass + 1 / b.mass)
