"""Masses as people write them, and the slip of leaving out their unit."""

import re
import warnings

from .. import units
from ..core.errors import EcgWarning, choice, located, number
from .nuclei import ELEMENTS

MUON = 206.7682827  # CODATA 2022
TAU = 3477.23

_U, _MEV = 1 / units.DALTON, 1e6 / units.ELECTRON_IN_EV
_UNITS = {"me": 1.0, "u": _U, "amu": _U, "Da": _U, "keV": _MEV / 1e3, "MeV": _MEV, "GeV": _MEV * 1e3}
_UNITS["kg"] = _U / units.DALTON_IN_KG
_WITH_UNIT = re.compile(r"(.{0,60}?[\d.])\s*([A-Za-z_]+)(?:\s*/\s*c(?:\^?2|²))?")


def mass_of(value: object, name: str, charge: float, tolerance: float = 1e-3) -> float:
    """In electron masses. A bare number within `tolerance` of a known mass in u or MeV gets a warning."""
    what = f"the mass of {name!r}"
    if isinstance(value, str) and (found := _WITH_UNIT.fullmatch(value.strip())):
        with located(what):
            unit = choice(found[2].replace("_", ""), _UNITS, "unit")
        return number(found[1], what) * _UNITS[unit]
    mass = number(value, what, infinite=True)
    for unit in ("u", "MeV"):
        alike = [label for label, known in _known(charge) if abs(mass * _UNITS[unit] / known - 1) < tolerance]
        if alike and mass != 1:
            warnings.warn(
                f"{what}, {mass:.10g}, counts as electron masses, but looks like that of {alike[0]} in {unit}. If it "
                f'is, write "{mass:.10g} {unit}"; if not, write "{mass:.10g} me"',
                EcgWarning,
                stacklevel=4,
            )
    return mass


def _known(charge: float) -> list[tuple[str, float]]:
    """Particles and atoms of this charge number, with their masses."""
    known = [("the electron", 1.0), ("the muon", MUON)] if abs(charge) == 1 else []
    for element in ELEMENTS:
        if element.charge == abs(charge):
            for nucleons, (atom, _) in element.isotopes.items():
                label = f"{nucleons}{element.symbol}"
                known += [(label, element.nuclear_mass(nucleons)), (f"the whole atom {label}", atom * _U)]
            known.append((f"natural {element.name}", element.weight * _U))
    return known
