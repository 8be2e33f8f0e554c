"""ecgjax run, and the commands that are a job from flags: solve and spectrum."""

import argparse
import functools
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ..continuum.cross_section_results import CrossSection
from ..continuum.resonance_results import Resonances
from ..core import limits, stops
from ..core.errors import EcgError, EcgWarning, located
from ..device.processes import on_leader
from ..energy_corrections.corrections import corrections_of
from ..formats.text import PathLike, file_name
from ..jobs.batch import Task, check_folder, locked_folder, run_tasks
from ..jobs.continuum import AbsorptionEntry, WindowEntry
from ..jobs.declaration import Conditions
from ..jobs.findings import JobFindings
from ..jobs.job_file import Job, StateEntry, read_job
from ..jobs.properties import PROPERTIES
from ..jobs.result_files import ResultFiles, numbered_name
from ..jobs.surroundings import SURROUNDINGS
from ..jobs.tasks import tasks_of
from ..jobs.whole_spectrum import WHOLE_SPECTRUM_OPTIONS, whole_spectrum_entry
from ..runs.run import Run, started_run
from ..runs.signals import suppress_timeout
from ..spectra.line import Transition
from ..spectra.line_list import LineList, LineOptions
from ..spectra.options import CORRECTED
from ..spectra.selection import Ends, allowed_lines, hint_at_multipoles
from ..spectra.transitions import resolved, transitions_of
from ..states.state import State
from ..system import options
from ..system.levels import Level
from ..system.moments import moments_of
from ..system.symmetry import NoChargeParity
from . import flags
from .report import (
    AFTER_CTRL_C,
    AFTER_SIGTERM,
    TOO_LATE_TO_CORRECT,
    Report,
    exomol_note,
    report_of,
    say_that_it_stopped,
)
from .whole_spectrum import with_whole_spectrum

_ONLY_WEAK_LINES = 'these states have only E2 or M1 lines; list one in [[transitions]], with multipole = "E2" or "M1"'


def run_job(arguments: argparse.Namespace) -> Report:
    return _carried_out(read_job(arguments.job), arguments.out)


def solve(arguments: argparse.Namespace) -> Report:
    """A job of one state, from flags."""
    system = flags.system_of(arguments)
    moments = flags.moments_from(arguments)
    moments_of(system, moments)
    entry = StateEntry(
        level=flags.level_of(arguments, options.LEVEL),
        search=flags.given_and_not_empty(arguments, options.SEARCH),
        **flags.given(arguments, [PROPERTIES]),
    )
    states = {_name_after_flags(arguments): entry}
    job = Job(
        path=None,
        system=system,
        states=states,
        radii=flags.radii_from(arguments),
        moments=moments,
        surroundings=flags.given(arguments, SURROUNDINGS),
    )
    try:
        return _carried_out(job, arguments.out)
    except NoChargeParity as error:
        raise EcgError(str(error).replace("charge_parity", "--charge-parity", 1)) from None


def spectrum(arguments: argparse.Namespace) -> Report:
    """A job of one whole spectrum, from flags."""
    system = flags.system_of(arguments)
    job = Job(
        path=None,
        system=system,
        states={},
        radii=flags.radii_from(arguments),
        whole_spectrum=whole_spectrum_entry(system, flags.given_and_not_empty(arguments, WHOLE_SPECTRUM_OPTIONS)),
        **flags.given(arguments, [CORRECTED]),
    )
    return _carried_out(job, arguments.out)


def _name_after_flags(arguments: argparse.Namespace) -> str:
    """Such as HD+_L1_v1. It names the state's file, so a run resumes only while this rule stays."""
    words = [arguments.system]
    for key in Level._fields:
        value = getattr(arguments, key)
        if value is not None:
            words.append(value if key in ("term", "spins") else f"{key}{value}")
    name = "_".join(words).replace("μ", "mu")
    name = re.sub(r"[^\w+-]", "", name, flags=re.ASCII)
    return file_name(name[: limits.NAME_LENGTH], "the state's name")


class _Measurements:
    """The work on each state once it is solved, which counts toward its time limit."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.findings = JobFindings()
        self.lack_corrections = False

    def take(self, state: State, run: Run) -> None:
        job = self._job
        if state.name in job.states:
            entry = job.states[state.name]
            seed = entry.search.get("seed", 0)
            conditions = Conditions(run, seed, radii=job.radii, moments=job.moments, surroundings=job.surroundings)
            self.findings.add(state, entry.properties, conditions)
        if job.corrected and not state.is_unbound(run):
            with suppress_timeout() as attempt:
                corrections_of(state, job.radii, run)  # the state keeps them for its lines
            if attempt.timed_out:
                self.lack_corrections = True


def _carried_out(job: Job, folder: PathLike | None) -> Report:
    measurements = _Measurements(job)
    with started_run(folder=folder) as run:
        tasks = tasks_of(job, run)
        with locked_folder(run.folder):
            if run.folder is not None and not tasks and job.whole_spectrum is not None:
                on_leader(functools.partial(check_folder, run.folder, job.system))
            with run.signals.deferred():
                states, whole = run_tasks(tasks, run, measurements.take)
                got_sigterm = run.signals.has_sigterm
                run.signals.forget()  # dealt with here
            if whole:
                return _finished(job, tasks, states, measurements, run)
    return _stopped(states, got_sigterm, run)


def _stopped(states: Sequence[State], got_sigterm: bool, run: Run) -> Report:
    say_that_it_stopped(run.folder)
    terminated = got_sigterm or any(state.stopped == stops.TERMINATED for state in states)
    return report_of(states)._replace(status=AFTER_SIGTERM if terminated else AFTER_CTRL_C)


def _finished(job: Job, tasks: Sequence[Task], states: list[State], measurements: _Measurements, run: Run) -> Report:
    """`states` are those that the job names, and then those of its spectrum."""
    if measurements.lack_corrections:
        warnings.warn(TOO_LATE_TO_CORRECT, EcgWarning, stacklevel=2)
        job = job._replace(corrected=False)
    named = {state.name: state for state in states}
    _warn_of_larger_bases(tasks, named)
    own = states[: len(job.states)]
    files = None if job.path is None else ResultFiles(job, run)  # flags add to a folder, and do not describe it
    if files is not None:
        files.remove_those_of_other_jobs()
    listing = _saved_line_list(job, states[len(own) :], run)
    lines = _lines(job, own, named, run)
    notes = []
    if listing is not None:
        lines += listing.lines
        if listing.levels:
            notes.append(exomol_note(listing))
        if listing.hint:
            warnings.warn(listing.hint, EcgWarning, stacklevel=2)
    found_no_dipole_line = job.transitions is None and not lines
    if found_no_dipole_line and hint_at_multipoles(own):
        notes.append(_ONLY_WEAK_LINES)
    report = report_of(states, lines, effort="needed", findings=measurements.findings, listing=listing, notes=notes)
    if not states:
        report = report._replace(tables=[])
    if job.whole_spectrum is not None:
        report = with_whole_spectrum(report, job, job.whole_spectrum, run)
        if report.status:
            return report
    if files is None:
        return report
    if listing is not None or job.whole_spectrum is not None:
        files.note_the_list()
    return _with_continuum(report, job, named, files, run)


def _warn_of_larger_bases(tasks: Sequence[Task], named: Mapping[str, State]) -> None:
    for task in tasks:
        size = task.request.size
        if size is not None and named[task.levels[0]].size > size:
            message = f"{task.name}: kept the stored basis, which is larger than the job's size of {size}"
            warnings.warn(message, EcgWarning, stacklevel=2)


def _saved_line_list(job: Job, levels: Sequence[State], run: Run) -> LineList | None:
    if job.spectrum is None or run.folder is None:
        return None
    asked = LineOptions(
        job.spectrum.multipoles,
        corrected=job.corrected,
        radii=job.radii,
        resolve=job.spectrum.resolve,
        moments=job.moments,
    )
    listing = LineList.within(levels, asked, run)
    listing.save_csv(run.folder)
    if listing.levels:
        listing.save_exomol(run.folder)
    return listing


def _lines(job: Job, own: Sequence[State], named: Mapping[str, State], run: Run) -> list[Transition]:
    """Those that the job lists, or else all dipole lines among its `own` states."""
    if job.transitions is None:
        return transitions_of(allowed_lines(own), job.corrected, job.radii, run)
    wanted = [Ends(named[entry.initial], named[entry.final], entry.multipole) for entry in job.transitions]
    lines = transitions_of(wanted, job.corrected, job.radii, run)
    return [resolved(line, entry.resolve, job.moments, run) for line, entry in zip(lines, job.transitions)]


def _with_continuum(report: Report, job: Job, named: Mapping[str, State], files: ResultFiles, run: Run) -> Report:
    """Each result is also written as CSV, numbered by its place in the job. Ctrl-C leaves out the rest."""
    with run.signals.deferred():
        for kind, number, entry, found in _continuum_results(job, named, run):
            files.save_unless_worse(found, numbered_name(kind, number), entry.size(job.system))
            report = report.with_continuum(kind, found, entry.unit)
            if run.reason_to_stop():
                return report._replace(status=AFTER_CTRL_C)
    return report


class _ContinuumResult(NamedTuple):
    kind: str
    number: int
    entry: WindowEntry | AbsorptionEntry
    found: Resonances | CrossSection


def _continuum_results(job: Job, named: Mapping[str, State], run: Run) -> Iterator[_ContinuumResult]:
    """Each is computed when it is asked for."""
    for number, window in enumerate(job.resonances, 1):
        with located("[resonances]"):
            poles = window.resonances(job.system, run)
        yield _ContinuumResult("resonances", number, window, poles)
    for number, absorption in enumerate(job.cross_sections, 1):
        with located("[cross_section]"):
            cross_section = absorption.cross_section(named[absorption.state], run)
        yield _ContinuumResult("cross_section", number, absorption, cross_section)
