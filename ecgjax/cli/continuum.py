"""ecgjax resonances and ecgjax cross-section, and the tables of a job that ask for the same."""

import argparse
import signal

import numpy as np

from .. import plot, units
from ..continuum.cross_sections import CrossSection, checked_photons, cross_section_of
from ..continuum.resonances import Resonances, checked_window, resonances_of
from ..core import limits
from ..core.errors import EcgError, choice, integer, listed, number
from ..jobs.job_file import ContinuumEntry
from ..runs.run import Run, started_run
from ..states.state import State, load
from ..system.levels import Level
from ..system.system import System
from .flags import level_of, system_of
from .report import Report

_LIMITS = ("size", "seed", "time_limit")


def resonances(arguments: argparse.Namespace) -> Report:
    table = system_of(arguments)
    system = System(table.get("name") or table["particles"], table["masses"])
    entry = level_of(arguments) | _given(arguments, ("between", "unit", *_LIMITS))
    _check_targets(arguments)
    with started_run(folder=arguments.out) as run:
        found = searched(system, entry, run)
    if arguments.plot is not None:
        plot.poles(found, arguments.plot, unit=arguments.unit)
    return _report("resonances", found, arguments)


def cross_section(arguments: argparse.Namespace) -> Report:
    entry = _given(arguments, ("photon_energies", "range", "unit", *_LIMITS))
    _check_targets(arguments)
    checked_photons(_photons(entry), arguments.unit)
    with started_run(folder=arguments.out) as run:
        found = absorbed(load(arguments.file), entry, run)
    if arguments.plot is not None:
        plot.cross_section(found, arguments.plot, unit=arguments.unit)
    return _report("cross_section", found, arguments)


def check_entries(windows: list[ContinuumEntry], absorptions: list[ContinuumEntry]) -> None:
    """So that a job is refused before its states are solved."""
    for entry in windows:
        checked_window(entry["between"], unit_of(entry))
    for entry in absorptions:
        checked_photons(_photons(entry), unit_of(entry))


def unit_of(entry: ContinuumEntry) -> str:
    return choice(entry.get("unit", "hartree"), (*units.ENERGIES, "nm"), "unit")


def searched(system: System, entry: ContinuumEntry, run: Run) -> Resonances:
    level = Level(**{key: entry[key] for key in Level._fields if key in entry})
    options = {key: entry[key] for key in ("between", "unit", *_LIMITS) if key in entry}
    return resonances_of(system, level, run, **options)


def absorbed(state: State, entry: ContinuumEntry, run: Run) -> CrossSection:
    options = {key: entry[key] for key in ("unit", *_LIMITS) if key in entry}
    return cross_section_of(state, _photons(entry), run, **options)


def _photons(entry: ContinuumEntry) -> list[float]:
    if ("range" in entry) == ("photon_energies" in entry):
        raise EcgError("give either the photon energies, or their range as the first, the last and their number")
    if "photon_energies" in entry:
        return [number(value, "a photon energy") for value in listed(entry["photon_energies"], "photon_energies")]
    if len(ends := listed(entry["range"], "range")) != 3:
        raise EcgError("range takes the first photon energy, the last and their number")
    count = integer(ends[2], "the number of photon energies", 1, limits.PHOTONS)
    return np.linspace(number(ends[0], "range"), number(ends[1], "range"), count).tolist()


def _given(arguments: argparse.Namespace, keys: tuple[str, ...]) -> ContinuumEntry:
    return {key: value for key in keys if (value := getattr(arguments, key)) is not None}


def _check_targets(arguments: argparse.Namespace) -> None:
    if arguments.plot is not None:
        plot._format(arguments.plot)


def _report(key: str, found: Resonances | CrossSection, arguments: argparse.Namespace) -> Report:
    if arguments.csv is not None:
        found.save_csv(arguments.csv)
    status = 128 + signal.SIGINT if found.stopped == "interrupted" else 0
    return Report({key: [found.json_entry()]}, found.tables(unit_of(vars(arguments))), status)
