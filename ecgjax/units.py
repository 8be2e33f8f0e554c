"""Conversions from atomic units, with the CODATA 2022 constants."""

from typing import Any

from .errors import choice

FINE_STRUCTURE = 7.2973525643e-3
SECOND = 2.4188843265864e-17  # one atomic unit of time
WAVENUMBER = 219474.63136314  # one hartree in cm⁻¹
ELECTRONVOLT = 27.211386245981  # one hartree
DEBYE = 8.4783536198e-30 * 299792458 * 1e21  # one e·a₀
DALTON = 5.485799090441e-4  # one electron mass

_FACTORS = {"hartree": 1.0, "cm-1": WAVENUMBER, "eV": ELECTRONVOLT, "debye": DEBYE}


def convert(value: Any, unit: str) -> Any:
    """An energy in hartree as "cm-1", "eV" or a vacuum wavelength in "nm"; a dipole in e·a₀ as "debye".

    >>> round(convert(0.375, "nm"), 2)
    121.5
    """
    unit = choice(unit, [*_FACTORS, "nm"], "unit")
    return 1e7 / (abs(value) * WAVENUMBER) if unit == "nm" else value * _FACTORS[unit]
