"""A gas in thermal equilibrium, from its levels and lines: what it radiates and absorbs.

Q = Σ g exp(−E / kT)        W = Σ g′ A hν exp(−E′ / kT) / 4πQ        I = g′ A (exp(−E″ / kT) − exp(−E′ / kT)) / 8πcν̃²Q
"""

import math
from collections.abc import Sequence

import numpy as np

from .. import units
from ..core.arrays import Reals
from ..core.errors import EcgError, positive, refuse_traced, shown
from ..formats.exomol import StateRecord, TransitionRecord

_LIGHT = units.HERTZ / units.WAVENUMBER  # cm/s
_PLANCK = 6.62607015e-27  # erg s
_WAVENUMBER_IN_KELVIN = units.KELVIN / units.WAVENUMBER
_AT_A_TIME = 1000  # temperatures, to bound the memory


class Gas:
    """Temperatures are in kelvin, and `wavenumbers` are those of the lines, in cm⁻¹."""

    def __init__(self, levels: Sequence[StateRecord], lines: Sequence[TransitionRecord]) -> None:
        heights = np.array([level.wavenumber for level in levels])
        self._in_kelvin = heights * _WAVENUMBER_IN_KELVIN
        self._degeneracies: Reals = np.array([level.degeneracy for level in levels], dtype=float)
        self._upper = np.array([line.upper - 1 for line in lines], dtype=int)
        self._lower = np.array([line.lower - 1 for line in lines], dtype=int)
        self._weighted_rates = self._degeneracies[self._upper] * [line.einstein_a for line in lines]
        self.wavenumbers: Reals = heights[self._upper] - heights[self._lower]

    def partition_function(self, temperatures: Reals) -> Reals:
        return boltzmann_sum(self._degeneracies, self._in_kelvin, temperatures)

    def cooling_function(self, temperatures: Reals) -> Reals:
        """In erg s⁻¹ sr⁻¹ a molecule."""
        of_lines = self._weighted_rates * _PLANCK * _LIGHT * self.wavenumbers
        of_levels = np.zeros(len(self._in_kelvin))
        np.add.at(of_levels, self._upper, of_lines)
        radiated = boltzmann_sum(of_levels, self._in_kelvin, temperatures)
        return radiated / (4 * math.pi * self.partition_function(temperatures))

    def intensities(self, temperature: float) -> Reals:
        """Of each line in absorption, less stimulated emission, in cm a molecule."""
        with np.errstate(over="ignore"):
            in_lower = np.exp(-self._in_kelvin[self._lower] / temperature)
            not_stimulated = -np.expm1(-self.wavenumbers * _WAVENUMBER_IN_KELVIN / temperature)
        nonzero = np.where(self.wavenumbers, self.wavenumbers, 1)  # a line between equal energies absorbs nothing
        Q = self.partition_function(np.array(temperature))
        return self._weighted_rates * in_lower * not_stimulated / (8 * math.pi * _LIGHT * nonzero**2 * Q)


def boltzmann_sum(weights: Reals, in_kelvin: Reals, temperatures: Reals) -> Reals:
    """Σ weight · exp(−E / kT), in the shape of `temperatures`."""
    parts = np.array_split(temperatures.ravel(), 1 + temperatures.size // _AT_A_TIME)
    with np.errstate(over="ignore"):
        sums = [np.exp(-in_kelvin / part[:, None]) @ weights for part in parts]
    return np.concatenate(sums).reshape(temperatures.shape)


def checked_temperatures(given: object) -> Reals:
    """One temperature or an array of them."""
    refuse_traced(given, "temperature")
    wrong = EcgError(f"temperature must be a number of kelvins or an array of them, got {shown(given)}")
    try:
        temperatures = np.asarray(given)
    except ValueError:
        raise wrong from None
    if temperatures.dtype.kind not in "iuf":
        raise wrong
    for impossible in temperatures[~np.isfinite(temperatures) | (temperatures <= 0)]:
        positive(impossible.item(), "a temperature in kelvin")
    return temperatures.astype(float)
