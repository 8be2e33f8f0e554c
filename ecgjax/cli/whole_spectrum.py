"""A job's whole spectrum: its work, its files and its part of the report."""

import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import cast

from ..core import stops
from ..core.errors import EcgWarning
from ..core.tables import Json, Table
from ..device.backends import backend
from ..energy_corrections.corrections import corrections_of
from ..formats import factor_sets
from ..formats.record import Record
from ..jobs.job_file import Job
from ..jobs.whole_spectrum import WholeSpectrumEntry
from ..rovibration.factors import size_of, sizes_in_words, why_stopped
from ..rovibration.levels import RovibrationalLevels, factors_for, levels_from
from ..rovibration.molecule import Molecule
from ..runs.run import Run
from ..runs.signals import suppress_timeout
from ..spectra.line_list import LineList, LineOptions
from ..states.state import masses_entry
from .report import (
    AFTER_CTRL_C,
    AFTER_SIGTERM,
    TOO_LATE_TO_CORRECT,
    Report,
    exomol_files,
    exomol_note,
    say_that_it_stopped,
)

_KEY = "whole_spectrum"  # in JSON
_NOTHING_WRITTEN = "--out DIR writes all levels and lines, as CSV and for ExoMol"


def with_whole_spectrum(report: Report, job: Job, entry: WholeSpectrumEntry, run: Run) -> Report:
    """A signal during the optimisation ends the command, since the levels would take long and replace good files."""
    began = time.monotonic()
    with run.signals.deferred():
        factors = factors_for(entry.request, run)
        by_signal = run.reason_to_stop()
        run.signals.forget()  # dealt with here
    if by_signal:
        return _stopped(report, job, factors, by_signal, run)
    _warn_of_another_size(factors, entry.request.size, run)
    limit = entry.request.time_limit
    time_left = None if limit is None else limit - (time.monotonic() - began)
    levels = levels_from(factors, entry.request, run)
    corrected = job.corrected and _has_corrections_in_time(levels, job, run.limited_to(time_left))
    multipoles = entry.multipoles_among(levels)
    listing = LineList.within(levels, LineOptions(multipoles, corrected=corrected, radii=job.radii), run)
    if listing.hint:
        warnings.warn(listing.hint, EcgWarning, stacklevel=2)
    written = [] if run.folder is None else _saved(listing, factors, run.folder)
    summary = _summary(job, factors) | _summary_of_the_list(levels, listing, multipoles) | {"written": written}
    return Report(_content(report, listing) | {_KEY: summary}, report.tables + _tables(listing, written))


def _stopped(report: Report, job: Job, factors: Mapping[Molecule, Record], reason: str, run: Run) -> Report:
    say_that_it_stopped(run.folder)
    table = Table(["factors", "stopped"], [[str(size_of(factors)), reason]], [f"system: {job.system.description}"])
    status = AFTER_SIGTERM if reason == stops.TERMINATED else AFTER_CTRL_C
    return Report({**report.content, _KEY: _summary(job, factors)}, [*report.tables, table], status)


def _warn_of_another_size(factors: Mapping[Molecule, Record], wanted: int | None, run: Run) -> None:
    size = size_of(factors)
    stopped = why_stopped(factors)
    if stopped != stops.SIZE:
        message = f"stopped early ({stopped}); the list comes from the best {sizes_in_words(factors)} so far"
        can_go_on = stopped == stops.TIME and run.folder is not None
        warnings.warn(f"{message}. Run the same command to go on" if can_go_on else message, EcgWarning, stacklevel=2)
    elif wanted is not None and size > wanted:
        warnings.warn(f"kept the {size} stored factors, which are more than {wanted}", EcgWarning, stacklevel=2)


def _has_corrections_in_time(levels: RovibrationalLevels, job: Job, run: Run) -> bool:
    """All levels share that work, and keep it for their lines."""
    with suppress_timeout() as attempt:
        corrections_of(levels[0], job.radii, run)
    if attempt.timed_out:
        warnings.warn(TOO_LATE_TO_CORRECT, EcgWarning, stacklevel=2)
    return not attempt.timed_out


def _saved(listing: LineList, molecules: Iterable[Molecule], folder: Path) -> list[str]:
    """The paths of what the folder then holds."""
    listing.save_csv(folder)
    definition = listing.save_exomol(folder)
    of_factors = [factor_sets.file_name(molecule.name) for molecule in molecules]
    own = [str(folder / name) for name in (*of_factors, "levels.csv", "lines.csv")]
    return own + exomol_files(definition, listing)


def _summary(job: Job, factors: Mapping[Molecule, Record]) -> dict[str, Json]:
    return {"masses": masses_entry(job.system), "size": size_of(factors), "stopped": why_stopped(factors)}


def _summary_of_the_list(levels: RovibrationalLevels, listing: LineList, multipoles: Sequence[str]) -> dict[str, Json]:
    return {
        "threshold": levels.threshold,
        "notes": levels.notes,
        "multipoles": multipoles,
        "highest_temperature": listing.highest_temperature,
    }


def _content(report: Report, listing: LineList) -> dict[str, Json]:
    """The levels and lines follow those of the job's states, under the same keys."""
    states = cast(Mapping[str, Json], report.content["states"])
    transitions = cast(Sequence[Json], report.content["transitions"])
    return {
        **report.content,
        "states": {**states, **{level.name: listing.level_entry(level) for level in listing.levels}},
        "transitions": [*transitions, *(line.json_entry() for line in listing.lines)],
    }


def _tables(listing: LineList, written: Sequence[str]) -> list[Table]:
    of_levels, *of_lines = listing.tables()
    notes = [
        *of_levels.notes,
        exomol_note(listing) if written else _NOTHING_WRITTEN,
        f"device: {backend().description}",
    ]
    of_files = [Table(["written"], [[path] for path in written])] if written else []
    return [of_levels._replace(notes=notes), *of_lines, *of_files]
