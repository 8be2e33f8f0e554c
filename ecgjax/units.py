"""Conversions from atomic units, with the CODATA 2022 constants."""

import re
import unicodedata
from typing import TypeVar

import numpy as np

from .core.errors import choice

FINE_STRUCTURE = 7.2973525643e-3
SECOND = 2.4188843265864e-17  # one atomic unit of time
WAVENUMBER = 219474.63136314  # one hartree in cm⁻¹
ELECTRONVOLT = 27.211386245981  # one hartree
HERTZ = 6.5796839204999e15  # one hartree
_DIPOLE_IN_SI = 8.4783536198e-30  # one e·a₀ in C m
_LIGHT_IN_SI = 299792458  # m/s
DEBYE = _DIPOLE_IN_SI * _LIGHT_IN_SI * 1e21  # one e·a₀; a debye is 1e-21 / c in C m
DALTON = 5.485799090441e-4  # one electron mass
DALTON_IN_KG = 1.66053906892e-27
ELECTRON_IN_EV = 510998.95069
FEMTOMETRE = 52917.7210544  # one bohr
MEGABARN = (FEMTOMETRE * 1e-4) ** 2  # one a₀² in 1e-18 cm²
KELVIN = 315775.02480398  # one hartree
TESLA = 2.35051757077e5  # one atomic unit of the magnetic field

_PER_CM = {"nm": 1e7, "Angstrom": 1e8}
WAVELENGTHS = tuple(_PER_CM)
_ANGSTROM = re.compile("å|aa|[aå]ngstr(o|ö|oe)ms?", re.IGNORECASE)
_FACTORS = {
    "hartree": 1.0,
    "cm-1": WAVENUMBER,
    "eV": ELECTRONVOLT,
    "debye": DEBYE,
    "Mb": MEGABARN,
    "Hz": HERTZ,
    "kHz": HERTZ / 1e3,
    "MHz": HERTZ / 1e6,
    "GHz": HERTZ / 1e9,
    "THz": HERTZ / 1e12,
}
ENERGIES = tuple(unit for unit in _FACTORS if unit not in ("debye", "Mb"))

Quantity = TypeVar("Quantity", float, np.ndarray)


def convert(value: Quantity, unit: str) -> Quantity:
    """An energy in hartree as "cm-1", "eV", "Hz" to "THz" or a vacuum wavelength in "nm" or "Angstrom"; a dipole in
    e·a₀ as "debye"; a cross section in a₀² as "Mb", which is 1e-18 cm².

    >>> round(convert(0.375, "nm"), 2)
    121.5
    """
    unit = _named(unit, [*_FACTORS, *WAVELENGTHS])
    if unit in WAVELENGTHS:
        return _PER_CM[unit] / (abs(value) * WAVENUMBER)
    return value * _FACTORS[unit]


def photon_unit(unit: object) -> str:
    """The proper spelling of a unit of energy or of wavelength."""
    return _named(unit, [*ENERGIES, *WAVELENGTHS])


def _named(unit: object, valid: list[str]) -> str:
    is_angstrom = isinstance(unit, str) and _ANGSTROM.fullmatch(unicodedata.normalize("NFC", unit.strip()))
    return choice("Angstrom" if is_angstrom else unit, valid, "unit")
