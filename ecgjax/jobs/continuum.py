"""The resonances and cross sections that a job or a command asks for."""

from typing import NamedTuple

import numpy as np

from ..continuum.cross_section_results import CrossSection
from ..continuum.cross_sections import check_absorption, checked_photons, cross_section_of, size_of_absorption
from ..continuum.resonance_results import Resonances
from ..continuum.resonances import check_search, checked_window, resonances_of, size_of_search
from ..core import limits
from ..core.errors import EcgError, integer, listed, number
from ..core.options import Flag, Given, Option, subset
from ..device.resources import require_memory
from ..runs.run import Run
from ..states.state import State
from ..system import options
from ..system.levels import Level
from ..system.system import System


def _energies(given: object, spelling: str) -> list[float]:
    return [number(value, "a photon energy") for value in listed(given, spelling)]


def _evenly_spaced(given: object, spelling: str) -> list[float]:
    words = listed(given, spelling)
    if len(words) != 3:
        raise EcgError(f"{spelling} takes the first photon energy, the last and their number")
    first, last, count = words
    count = integer(count, "the number of photon energies", 1, limits.PHOTONS)
    return np.linspace(number(first, spelling), number(last, spelling), count).tolist()


PHOTON_ENERGIES = Option(
    "photon_energies", _energies, Flag("--photon-energies", "one or more", metavar="ENERGY", words="+")
)
RANGE = Option(
    "range", _evenly_spaced, Flag("--range", "of evenly spaced ones", metavar=("FIRST", "LAST", "NUMBER"), words=3)
)

WINDOW_OPTIONS: tuple[Option, ...] = (options.BETWEEN, options.ENERGY_UNIT, *options.ROTATED_SEARCH)
ABSORPTION_OPTIONS: tuple[Option, ...] = (PHOTON_ENERGIES, RANGE, options.PHOTON_UNIT, *options.ROTATED_SEARCH)


class WindowEntry(NamedTuple):
    """A search for the resonances of one symmetry."""

    symmetry: Level
    between: list[float]
    unit: str
    search: Given

    def check(self, system: System, run: Run) -> None:
        check_search(system, self.symmetry, checked_window(self.between, self.unit), run)
        require_memory(self.size(system), "optimise")

    def size(self, system: System) -> int:
        return size_of_search(system, self.search.get("size"))

    def resonances(self, system: System, run: Run) -> Resonances:
        return resonances_of(system, self.symmetry, run, between=self.between, unit=self.unit, **self.search)


class AbsorptionEntry(NamedTuple):
    """A cross section. `state` names a state of the job, or on the command line a file."""

    state: str
    photon_energies: list[float]
    unit: str
    search: Given

    def check(self, system: System) -> None:
        check_absorption(system, checked_photons(self.photon_energies, self.unit))
        require_memory(self.size(system), "optimise")

    def size(self, system: System) -> int:
        return size_of_absorption(system, self.search.get("size"))

    def cross_section(self, state: State, run: Run) -> CrossSection:
        return cross_section_of(state, self.photon_energies, run, unit=self.unit, **self.search)


def window_entry(symmetry: Level, given: Given) -> WindowEntry:
    """It is checked here, so that a job is refused before its states are solved."""
    unit = given.get("unit", "hartree")
    checked_window(given["between"], unit)
    return WindowEntry(symmetry, given["between"], unit, search=subset(given, options.ROTATED_SEARCH))


def absorption_entry(state: str, given: Given) -> AbsorptionEntry:
    """Checked at once too."""
    if ("range" in given) == ("photon_energies" in given):
        raise EcgError("give either the photon energies, or their range as the first, the last and their number")
    photon_energies = given["range"] if "range" in given else given["photon_energies"]
    unit = given.get("unit", "hartree")
    checked_photons(photon_energies, unit)
    return AbsorptionEntry(state, photon_energies, unit, search=subset(given, options.ROTATED_SEARCH))
