"""One particle, and the built-in ones."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .. import limits
from ..errors import EcgError, choice, number, shown, table


@dataclass(frozen=True)
class Particle:
    """A point particle. Mass in electron masses (inf clamps it), charge in e. Equal names mean identical particles."""

    name: str
    mass: float
    charge: float
    spin: float

    def __post_init__(self) -> None:
        name = self.name
        if not (isinstance(name, str) and name.strip() and name.isprintable() and len(name) <= limits.NAME_LENGTH):
            raise EcgError(
                f"a particle's name must be 1 to {limits.NAME_LENGTH} printable characters, got {shown(name)}"
            )
        mass = number(self.mass, f"the mass of {name!r}", infinite=True)
        charge = number(self.charge, f"the charge of {name!r}")
        spin = number(self.spin, f"the spin of {name!r}")
        low, high = limits.MASS
        if not (low <= mass <= high or mass == math.inf):
            raise EcgError(f"the mass of {name!r} must be {low:g} to {high:g} electron masses, or inf; got {mass:g}")
        if charge and not 1 / limits.CHARGE <= abs(charge) <= limits.CHARGE:
            raise EcgError(f"the charge of {name!r} must be 0, or 0.001 to {limits.CHARGE:g} in size; got {charge:g}")
        if not 0 <= spin <= limits.SPIN or (2 * spin) % 1:
            raise EcgError(f"the spin of {name!r} must be one of 0, 1/2, 1, … {limits.SPIN}; got {spin:g}")
        for key, value in (("mass", mass), ("charge", charge), ("spin", spin)):
            object.__setattr__(self, key, value)


# Masses are CODATA 2022.
BUILT_IN = {
    particle.name: particle
    for particle in (
        Particle("e", 1.0, -1, 0.5),
        Particle("e+", 1.0, 1, 0.5),
        Particle("mu", 206.7682827, -1, 0.5),
        Particle("mu+", 206.7682827, 1, 0.5),
        Particle("p", 1836.152673426, 1, 0.5),
        Particle("pbar", 1836.152673426, -1, 0.5),
        Particle("d", 3670.482967655, 1, 1),
        Particle("t", 5496.92153551, 1, 0.5),
        Particle("helion", 5495.88527984, 2, 0.5),
        Particle("alpha", 7294.29954171, 2, 0),
    )
}

_OTHER_NAMES = {
    "e": ("e-", "electron"),
    "e+": ("positron",),
    "mu": ("mu-", "muon", "μ", "μ-"),
    "mu+": ("antimuon", "μ+"),
    "p": ("p+", "proton"),
    "pbar": ("p-", "antiproton"),
    "d": ("d+", "deuteron"),
    "t": ("t+", "triton"),
    "alpha": ("α",),
}
SPELLINGS = {name: name for name in BUILT_IN} | {
    other: name for name, others in _OTHER_NAMES.items() for other in others
}


def plain(name: Any) -> Any:
    """A name without typographic signs: "e⁻" is "e-" and "H₂" is "H2"."""
    return name.translate(str.maketrans("⁺⁻−₂₃", "+--23")) if isinstance(name, str) else name


def as_particle(entry: Particle | str | Mapping[str, Any]) -> Particle:
    if isinstance(entry, Particle):
        return entry
    if isinstance(entry, Mapping):
        return Particle(**table(entry, "a particle", ("name", "mass", "charge", "spin")))
    try:
        return BUILT_IN[SPELLINGS[choice(plain(entry), SPELLINGS, "particle")]]
    except EcgError as error:
        raise EcgError(f"{error}. Give any other particle as a table with name, mass, charge and spin") from None
