"""One particle, and the built-in ones."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from .. import units
from ..core import limits
from ..core.errors import EcgError, choice, number, shown, table
from .masses import MUON, SAME_MASS, TAU, mass_of
from .nuclei import BY_SYMBOL, ELEMENTS, RADII, Element

CLAMPED_MASS = 1e6  # a mass above this stands for an infinite one
_ROUNDED_MASS = 1e-2  # relative; how far a mass that was written with three digits may be off
_MASS_DEFECT = 0.1  # in u; the most by which a nucleus misses a whole number of daltons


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
        if not _is_name(name):
            raise EcgError(
                f"a particle's name must be 1 to {limits.NAME_LENGTH} printable characters, got {shown(name)}"
            )
        charge = number(self.charge, f"the charge of {name!r}")
        mass = mass_of(self.mass, name, charge)
        spin = number(self.spin, f"the spin of {name!r}")
        _check_limits(name, mass, charge, spin)
        vars(self).update(mass=mass, charge=charge, spin=spin)

    def with_mass(self, mass: object) -> "Particle":
        """Where a known particle's mass is replaced, even a rounded value in another unit is likely a slip."""
        found = mass_of(mass, self.name, self.charge, tolerance=0)
        if not _is_near(found, self.mass):  # a small change is no slip
            tolerance = _ROUNDED_MASS if identified(self.mass, self.charge) else SAME_MASS
            mass_of(mass, self.name, self.charge, tolerance)  # for its warning
        # With its unit, the mass gets no second warning.
        written = found if math.isinf(found) else f"{found!r} me"
        return as_particle(vars(self) | {"mass": written})


def _is_name(name: object) -> bool:
    if not isinstance(name, str) or not name.strip():
        return False
    return name.isprintable() and len(name) <= limits.NAME_LENGTH


def _check_limits(name: str, mass: float, charge: float, spin: float) -> None:
    low, high = limits.MASS
    if not (low <= mass <= high or mass == math.inf):
        raise EcgError(f"the mass of {name!r} must be {low:g} to {high:g} electron masses, or inf; got {mass:g}")
    if charge and not 1 / limits.CHARGE <= abs(charge) <= limits.CHARGE:
        raise EcgError(f"the charge of {name!r} must be 0, or 0.001 to {limits.CHARGE:g} in size; got {charge:g}")
    if not 0 <= spin <= limits.SPIN or not (2 * spin).is_integer():
        raise EcgError(f"the spin of {name!r} must be one of 0, 1/2, 1, … {limits.SPIN}; got {spin:g}")


def _is_near(mass: float, other: float) -> bool:
    return 0.9 < mass / other < 1.1


def _is_same(mass: float, other: float) -> bool:
    return abs(mass / other - 1) < SAME_MASS


# Masses are CODATA 2022.
BUILT_IN = {
    particle.name: particle
    for particle in (
        Particle("e", mass=1.0, charge=-1, spin=0.5),
        Particle("e+", mass=1.0, charge=1, spin=0.5),
        Particle("mu", mass=MUON, charge=-1, spin=0.5),
        Particle("mu+", mass=MUON, charge=1, spin=0.5),
        Particle("p", mass=1836.152673426, charge=1, spin=0.5),
        Particle("pbar", mass=1836.152673426, charge=-1, spin=0.5),
        Particle("d", mass=3670.482967655, charge=1, spin=1),
        Particle("t", mass=5496.92153551, charge=1, spin=0.5),
        Particle("helion", mass=5495.88527984, charge=2, spin=0.5),
        Particle("alpha", mass=7294.29954171, charge=2, spin=0),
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
SPELLINGS = {name: name for name in BUILT_IN}
SPELLINGS |= {other: name for name, others in _OTHER_NAMES.items() for other in others}

_SAME_NUCLEUS = {(1, 1): "p", (1, 2): "d", (1, 3): "t", (2, 3): "helion", (2, 4): "alpha"}
_LITHIUM_7 = 12786.39227775  # as in ECGPACK's samples and in saved bases; AME 2020 gives the same within its error

_PLAIN_SIGNS = str.maketrans("⁺⁻−₀₁₂₃₄₅₆₇₈₉⁰¹²³⁴⁵⁶⁷⁸⁹", "+--01234567890123456789")
_NUCLEUS = re.compile(
    r"""
    (?P<nucleons_before>\d{0,2}) (?P<symbol>[A-Za-z]{1,2})
    (?: -(?P<nucleons_after>\d\d?) | \^? (?P<charge>\d{0,2}) (?P<signs>\++) )?
    """,
    re.VERBOSE,
)


class Nuclide(NamedTuple):
    """The charge number and the mass number."""

    charge: int
    nucleons: int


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
    return Particle(name, mass, element.charge, element.isotopes[nucleons].spin)


def identified(mass: float, charge: float) -> Particle | None:
    """The built-in particle or nucleus with this charge and about this mass."""
    candidates = [particle for particle in BUILT_IN.values() if particle.charge == charge]
    for element in ELEMENTS:
        if element.charge == charge:
            candidates += [nucleus(element, nucleons) for nucleons in element.isotopes]
    return next((particle for particle in candidates if _is_same(mass, particle.mass)), None)


def plain(name: str) -> str:
    """A name without typographic signs: "e⁻" is "e-" and "³He" is "3He"."""
    return name.translate(_PLAIN_SIGNS).strip()


def named_nucleus(name: str) -> Particle | None:
    """From "Li", "6Li", "Li-6", "Li3+" or "H+". A lone "n" would be the neutron."""
    found = _NUCLEUS.fullmatch(plain(name))
    if not found or name == "n":
        return None
    element = BY_SYMBOL.get(found["symbol"].casefold())
    if element is None:
        return None
    if found["signs"]:
        charge = int(found["charge"] or len(found["signs"]))
        if charge != element.charge:
            raise EcgError(
                f"{name!r} still has electrons; list its nucleus {element.symbol!r}, and each electron as 'e'"
            )
    nucleons = found["nucleons_before"] or found["nucleons_after"]
    return nucleus(element, int(nucleons or 0))


def as_particle(entry: Particle | str | Mapping[str, object]) -> Particle:
    if isinstance(entry, Particle):
        return entry
    if isinstance(entry, Mapping):
        return Particle(**table(entry, "a particle", required=("name", "mass", "charge", "spin")))
    try:
        return _built_in(entry)
    except EcgError as error:
        raise EcgError(
            f"{error}. A nucleus up to neon goes by its symbol, such as 6Li, and any other particle is a table with "
            "name, mass, charge and spin"
        ) from None


def _built_in(name: object) -> Particle:
    if isinstance(name, str):
        if found := named_nucleus(name):
            return found
        name = plain(name)
    spelling = choice(name, SPELLINGS, "particle")
    return BUILT_IN[SPELLINGS[spelling]]


def isotope_of(particle: Particle) -> Nuclide | None:
    """The charge number and mass number of a nucleus or antinucleus, and None for any other particle.

    A nucleus is known by its mass. One that is clamped, or whose mass was changed, is known by its name.
    """
    if particle.charge % 1 or not particle.charge:
        return None
    charge = int(abs(particle.charge))
    known = identified(particle.mass, charge) or _known_by_name(particle)
    if known is not None:
        is_nucleus = known.mass > 1 / units.DALTON
        return Nuclide(charge, round(known.mass * units.DALTON)) if is_nucleus else None
    if particle.mass > CLAMPED_MASS:
        nucleons = ELEMENTS[charge - 1].usual if charge <= len(ELEMENTS) else 2 * charge
        return Nuclide(charge, nucleons)
    # Beyond the table, a nucleus weighs a whole number of daltons, and at least one more than its charge.
    daltons = particle.mass * units.DALTON
    is_whole = abs(daltons - round(daltons)) < _MASS_DEFECT
    if is_whole and 1 < charge < daltons:
        return Nuclide(charge, round(daltons))
    return None


def _known_by_name(particle: Particle) -> Particle | None:
    try:
        named = _built_in(particle.name)
    except EcgError:
        return None
    mass_fits = particle.mass > CLAMPED_MASS or _is_near(particle.mass, named.mass)
    return named if mass_fits and abs(named.charge) == abs(particle.charge) else None


def is_lepton(particle: Particle) -> bool:
    if abs(particle.charge) != 1 or particle.spin != 0.5:
        return False
    return any(_is_same(particle.mass, mass) for mass in (1.0, MUON, TAU))


def charge_radius(particle: Particle) -> float | None:
    """In fm: 0 for a lepton, and None where it is not known."""
    if not particle.charge or is_lepton(particle):
        return 0.0
    isotope = isotope_of(particle)
    if isotope is None:
        return None
    return RADII.get(isotope.charge, {}).get(isotope.nucleons)


def are_conjugate(a: Particle, b: Particle) -> bool:
    """Whether they are a particle and its antiparticle."""
    return (a.mass, a.charge, a.spin) == (b.mass, -b.charge, b.spin)


def annihilate(a: Particle, b: Particle) -> bool:
    """Whether they are a lepton and its antiparticle."""
    return is_lepton(a) and are_conjugate(a, b)
