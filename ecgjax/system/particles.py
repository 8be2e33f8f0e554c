"""One particle, and the built-in ones."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from .. import units
from ..core import limits
from ..core.errors import EcgError, choice, number, shown, table
from .masses import MUON, TAU, mass_of
from .nuclei import BY_SYMBOL, ELEMENTS, RADII, Element


@dataclass(frozen=True)
class Particle:
    """A point particle with a charge in e. Particles with one name are identical.

    The mass is in electron masses, or is text with a unit such as "4.0015 u". An infinite mass clamps the particle.

    >>> round(Particle("pion", "139.57039 MeV", -1, 0).mass, 3)
    273.132
    """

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
        charge = number(self.charge, f"the charge of {name!r}")
        mass = mass_of(self.mass, name, charge)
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

    def with_mass(self, mass: object) -> "Particle":
        """Where a known particle's mass is replaced, even a rounded value in another unit is likely a slip."""
        found = mass_of(mass, self.name, self.charge, tolerance=0)
        if not 0.9 < found / self.mass < 1.1:  # a small change is no slip
            mass_of(mass, self.name, self.charge, 1e-2 if identified(self.mass, self.charge) else 1e-3)
        # With its unit, the mass gets no second warning.
        return as_particle(vars(self) | {"mass": found if math.isinf(found) else f"{found!r} me"})


# Masses are CODATA 2022.
BUILT_IN = {
    particle.name: particle
    for particle in (
        Particle("e", 1.0, -1, 0.5),
        Particle("e+", 1.0, 1, 0.5),
        Particle("mu", MUON, -1, 0.5),
        Particle("mu+", MUON, 1, 0.5),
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


_CLAMPED = 1e6  # a mass above this stands for an infinite one
_SAME_NUCLEUS = {(1, 1): "p", (1, 2): "d", (1, 3): "t", (2, 3): "helion", (2, 4): "alpha"}
_LITHIUM_7 = 12786.39227775  # as in ECGPACK's samples and in saved bases; AME 2020 gives the same within its error


def nucleus(element: Element, nucleons: int | None = None) -> Particle:
    """The most abundant isotope is named by its element, and the others like "6Li"."""
    nucleons = nucleons or element.usual
    if (element.charge, nucleons) in _SAME_NUCLEUS:
        return BUILT_IN[_SAME_NUCLEUS[element.charge, nucleons]]
    if nucleons not in element.isotopes:
        known = ", ".join(f"{count}{element.symbol}" for count in sorted(element.isotopes))
        raise EcgError(f"there is no {nucleons}{element.symbol} among the built-in nuclei, only {known}")
    name = element.symbol if nucleons == element.usual else f"{nucleons}{element.symbol}"
    mass = _LITHIUM_7 if name == "Li" else element.nuclear_mass(nucleons)
    return Particle(name, mass, element.charge, element.isotopes[nucleons][1])


def identified(mass: float, charge: float) -> Particle | None:
    """The built-in particle or nucleus with this charge and about this mass."""
    nuclei = [nucleus(element, count) for element in ELEMENTS if element.charge == charge for count in element.isotopes]
    alike = [p for p in [*BUILT_IN.values(), *nuclei] if p.charge == charge and abs(mass / p.mass - 1) < 1e-3]
    return alike[0] if alike else None


def plain(name: str) -> str:
    """A name without typographic signs: "e⁻" is "e-" and "³He" is "3He"."""
    return name.translate(str.maketrans("⁺⁻−₀₁₂₃₄₅₆₇₈₉⁰¹²³⁴⁵⁶⁷⁸⁹", "+--" + "0123456789" * 2)).strip()


def named_nucleus(name: str) -> Particle | None:
    """From "Li", "6Li", "Li-6", "Li3+" or "H+". A lone "n" would be the neutron."""
    found = re.fullmatch(r"(\d{0,2})([A-Za-z]{1,2})(?:-(\d\d?)|\^?(\d{0,2})(\++))?", plain(name))
    if not found or name == "n" or not (element := BY_SYMBOL.get(found[2].casefold())):
        return None
    if found[5] and int(found[4] or len(found[5])) != element.charge:
        raise EcgError(f"{name!r} still has electrons; list its nucleus {element.symbol!r}, and each electron as 'e'")
    return nucleus(element, int(found[1] or found[3] or 0))


def as_particle(entry: Particle | str | Mapping[str, object]) -> Particle:
    if isinstance(entry, Particle):
        return entry
    if isinstance(entry, Mapping):
        return Particle(**table(entry, "a particle", ("name", "mass", "charge", "spin")))
    try:
        found = named_nucleus(entry) if isinstance(entry, str) else None
        return (
            found
            or BUILT_IN[SPELLINGS[choice(plain(entry) if isinstance(entry, str) else entry, SPELLINGS, "particle")]]
        )
    except EcgError as error:
        raise EcgError(
            f"{error}. A nucleus up to neon goes by its symbol, such as 6Li, and any other particle is a table with "
            "name, mass, charge and spin"
        ) from None


def isotope_of(particle: Particle) -> tuple[int, int] | None:
    """The charge number and mass number of a nucleus or antinucleus, and None for any other particle.

    A nucleus is known by its mass. One that is clamped, or whose mass was changed, is known by its name.
    """
    charge = abs(particle.charge)
    if charge % 1 or not charge:
        return None
    known = identified(particle.mass, charge)
    with suppress(EcgError):
        named = as_particle(particle.name)
        if known is None and abs(named.charge) == charge and (particle.mass > _CLAMPED or _is_near(particle, named)):
            known = named
    if known is not None:
        return (int(charge), round(known.mass * units.DALTON)) if known.mass > 1 / units.DALTON else None
    if particle.mass > _CLAMPED:
        return int(charge), ELEMENTS[int(charge) - 1].usual if charge <= len(ELEMENTS) else 2 * int(charge)
    # Beyond the table, a nucleus weighs a whole number of daltons, and at least one more than its charge.
    daltons = particle.mass * units.DALTON
    return (
        (int(charge), round(daltons))
        if charge > 1 and daltons > charge and abs(daltons - round(daltons)) < 0.1
        else None
    )


def _is_near(particle: Particle, other: Particle) -> bool:
    return 0.9 < particle.mass / other.mass < 1.1


def is_lepton(particle: Particle) -> bool:
    masses = (1.0, MUON, TAU)
    return abs(particle.charge) == 1 and particle.spin == 0.5 and any(abs(particle.mass / m - 1) < 1e-3 for m in masses)


def charge_radius(particle: Particle) -> float | None:
    """In fm: 0 for a lepton, and None where it is not known."""
    if not particle.charge or is_lepton(particle):
        return 0.0
    isotope = isotope_of(particle)
    return None if isotope is None else RADII.get(isotope[0], {}).get(isotope[1])


def annihilate(a: Particle, b: Particle) -> bool:
    """Whether they are a lepton and its antiparticle."""
    return is_lepton(a) and is_lepton(b) and (a.mass, a.charge) == (b.mass, -b.charge)
