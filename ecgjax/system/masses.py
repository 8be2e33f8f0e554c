"""Masses as people write them, and the slip of leaving out their unit."""

import re
import warnings

from .. import units
from ..core.errors import EcgWarning, choice, located, number
from .nuclei import ELEMENTS

MUON = 206.7682827  # CODATA 2022
TAU = 3477.23

SAME_MASS = 1e-3  # relative; wide enough for an atom's mass in place of its nucleus's

# In electron masses.
_U = 1 / units.DALTON
_MEV = 1e6 / units.ELECTRON_IN_EV
_UNITS = {
    "me": 1.0,
    "u": _U,
    "amu": _U,
    "Da": _U,
    "keV": _MEV / 1e3,
    "MeV": _MEV,
    "GeV": _MEV * 1e3,
    "kg": _U / units.DALTON_IN_KG,
}
_WITH_UNIT = re.compile(r"(?P<number>.{0,60}?[\d.])\s*(?P<unit>[A-Za-z_]+)(?:\s*/\s*c(?:\^?2|²))?")


def mass_of(value: object, name: str, charge: float, tolerance: float = SAME_MASS) -> float:
    """In electron masses. A bare number within `tolerance` of a known mass in u or MeV gets a warning."""
    what = f"the mass of {name!r}"
    with_unit = _WITH_UNIT.fullmatch(value.strip()) if isinstance(value, str) else None
    if with_unit:
        with located(what):
            unit = choice(with_unit["unit"].replace("_", ""), _UNITS, "unit")
        return number(with_unit["number"], what) * _UNITS[unit]
    mass = number(value, what, infinite=True)
    if mass == 1:
        return mass
    for unit in ("u", "MeV"):
        meant = mass * _UNITS[unit]
        alike = [label for label, known in _known_masses(charge).items() if abs(meant / known - 1) < tolerance]
        if alike:
            warnings.warn(
                f"{what}, {mass:.10g}, counts as electron masses, but looks like that of {alike[0]} in {unit}. If it "
                f'is, write "{mass:.10g} {unit}"; if not, write "{mass:.10g} me"',
                EcgWarning,
                stacklevel=4,
            )
    return mass


def _known_masses(charge: float) -> dict[str, float]:
    """Of the particles and atoms of this charge number."""
    known = {}
    if abs(charge) == 1:
        known["the electron"] = 1.0
        known["the muon"] = MUON
    for element in ELEMENTS:
        if element.charge != abs(charge):
            continue
        for nucleons, isotope in element.isotopes.items():
            label = f"{nucleons}{element.symbol}"
            known[label] = element.nuclear_mass(nucleons)
            known[f"the whole atom {label}"] = isotope.atomic_mass * _U
        known[f"natural {element.name}"] = element.weight * _U
    return known
