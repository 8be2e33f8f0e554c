"""Resonances in a window of energies: the arguments, and a search of each segment between two thresholds."""

import warnings
from collections.abc import Sequence

import numpy as np

from .. import units
from ..core.errors import EcgError, EcgWarning, listed, number
from ..formats.text import PathLike
from ..runs.run import Run, started_run
from ..runs.signals import timeout_as_error
from ..states.choosing import chosen_level
from ..system import options
from ..system.levels import Level, Sign, Spins, candidate_sectors, in_numbers
from ..system.symmetry import Sector
from ..system.system import System, as_system
from .channels import require_light_fragments
from .fragment_thresholds import FragmentThreshold, thresholds_of
from .growth import Growth, checked_growth
from .resonance_results import Resonances
from .scope import require_supported
from .searches import usual_angle
from .segments import Segment, bands_of, segments_of
from .survey import surveyed

# These are judgements.
_SIZES = {2: 60, 3: 1100, 4: 1800}  # by the number of particles


def resonances(
    system: System | str,
    L: int | str | None = None,
    spins: Spins = None,
    *,
    between: Sequence[float],
    unit: str = "hartree",
    term: str | None = None,
    parity: Sign = None,
    charge_parity: Sign = None,
    size: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    folder: PathLike | None = None,
    progress: bool = True,
) -> Resonances:
    """The poles of one symmetry whose total energy lies `between` two values in `unit`, by complex rotation.

    The symmetry is named as for `solve`. A basis of `size` functions is built for each stretch between two thresholds.
    With a `folder` the work is saved there, and resumes. After `time_limit` seconds or Ctrl-C, the result rests on the
    functions so far, with larger errors.
    """
    level = Level(L, spins, root=None, parity=parity, charge_parity=charge_parity, term=term)
    with started_run(progress, folder) as run:
        return resonances_of(
            system, level, run, between=between, unit=unit, size=size, seed=seed, time_limit=time_limit
        )


def resonances_of(
    system: System | str,
    level: Level,
    run: Run,
    *,
    between: Sequence[float],
    unit: str = "hartree",
    size: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
) -> Resonances:
    system = as_system(system)
    window = checked_window(between, unit)
    check_search(system, level, window, run)
    growth = checked_growth(size=size_of_search(system, size), seed=seed, time_limit=time_limit, run=run)
    with growth.run.signals.deferred():
        sector, _ = chosen_level(system, in_numbers(system, level, needs_root=False), None, growth.run)
        with timeout_as_error("time_limit ended the work on the thresholds; give more time"):
            thresholds = thresholds_of(sector, growth.run)
        return _searched(sector, thresholds, window, growth)


def size_of_search(system: System, size: int | None) -> int:
    return _SIZES[len(system)] if size is None else size


def check_search(system: System, level: Level, window: tuple[float, float], run: Run) -> None:
    """Refuses what it can without compiling. The thresholds of up to three particles have closed forms."""
    require_supported(system, "A search for resonances")
    sectors = candidate_sectors(system, in_numbers(system, level, needs_root=False))
    if len(system) <= 3 and len(sectors) == 1:
        thresholds = thresholds_of(sectors[0], run)
        segments, _ = segments_of(system, thresholds, *window)
        for segment in segments:
            require_light_fragments(system, thresholds, segment.high)


def checked_window(between: object, unit: str) -> tuple[float, float]:
    """Its lower and its upper end, in hartree."""
    ends = [number(end, "each end of between") for end in listed(between, "between")]
    if len(ends) != 2 or ends[0] == ends[1]:
        raise EcgError("between takes two different total energies, such as (-0.8, -0.6)")
    hartree = units.convert(1.0, options.ENERGY_UNIT.checked(unit))
    low, high = sorted(ends)
    if low >= 0:
        raise EcgError("between takes total energies, which are below zero, and not heights above the ground state")
    return low / hartree, high / hartree


def _searched(
    sector: Sector, thresholds: list[FragmentThreshold], window: tuple[float, float], growth: Growth
) -> Resonances:
    low, high = window
    segments, coverage = segments_of(sector.system, thresholds, low, high)
    bands = bands_of(sector.L, thresholds, low, high)
    survey = surveyed(sector, thresholds, segments + bands, coverage, growth)  # a band's poles are the rougher
    name = f"resonances of {sector.system.description} with {sector.label}"
    if coverage.complete_to < high:
        coverage.notes.append(f"the list is complete only up to {coverage.complete_to:.6g} hartree")
        warnings.warn(f"{name}: {'; '.join(coverage.notes)}", EcgWarning, stacklevel=4)
    return Resonances(
        name=name,
        poles=tuple(survey.poles),
        between=window,
        complete_to=coverage.complete_to,
        angle=usual_angle(sector),
        eigenvalues=np.array(survey.eigenvalues),
        thresholds=_around(segments, thresholds),
        notes=tuple(coverage.notes),
        stopped=survey.stopped,
    )


def _around(segments: list[Segment], thresholds: list[FragmentThreshold]) -> dict[str, float]:
    """The energies of the thresholds that border the segments, by their channels."""
    if not segments:
        return {}
    lowest = segments[0].below
    highest = segments[-1].above
    return {threshold.label: threshold.energy for threshold in thresholds if lowest <= threshold.energy <= highest}
