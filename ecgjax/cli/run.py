"""ecgjax run and ecgjax solve."""

import argparse
import os
import re
import signal
import sys
import warnings
from contextlib import nullcontext
from pathlib import Path

from ..continuum.cross_sections import CrossSection
from ..continuum.resonances import Resonances
from ..core.errors import EcgError, EcgWarning, choice, listed, located
from ..core.tables import Json
from ..energy_corrections.corrections import charge_radii, corrections_of, require_complete
from ..formats import library
from ..formats.locking import locked
from ..formats.record import Record
from ..formats.text import as_path
from ..jobs.batch import LOCK, Task, run_tasks, spectrum_tasks
from ..jobs.job_file import ContinuumEntry, Job, job_of, read_job
from ..plans.planning import make_plan
from ..plans.request import Request, outline
from ..runs.run import Run, started_run
from ..runs.signals import suppress_timeout
from ..spectra.lines import LineList
from ..spectra.transitions import allowed_lines, hint_at_multipoles, resolved, transitions_of
from ..states.requests import chosen_level, partner_in, with_partners, with_search
from ..states.state import State
from ..system.levels import Level
from . import continuum
from .flags import assignments, level_of, moments_from, system_of
from .properties import Properties, properties_of
from .report import Report, exomol_note, report_of


def run(arguments: argparse.Namespace) -> Report:
    job = read_job(arguments.job)
    return _run(job, as_path(arguments.out), str(job.path))


def solve(arguments: argparse.Namespace) -> Report:
    """A job of one state, from flags. The state is named after them."""
    flags = {key: value for key in Level._fields if (value := getattr(arguments, key)) is not None}
    words = [
        arguments.system,
        *(value if key in ("term", "spins") else f"{key}{value}" for key, value in flags.items()),
    ]
    name = re.sub(r"[^\w+-]", "", "_".join(words).replace("μ", "mu"), flags=re.ASCII)[:100]
    search = {key: value for key in ("size", "seed", "tolerance", "time_limit") if (value := getattr(arguments, key))}
    content = {
        "system": system_of(arguments)
        | {"radii": assignments(arguments.radius, "--radius"), "moments": moments_from(arguments)},
        "states": {name: {**level_of(arguments), **search, "properties": arguments.properties}},
    }
    try:
        return _run(job_of(content, Path()), None if arguments.out is None else as_path(arguments.out), "solve")
    except EcgError as error:  # the user wrote flags, and no tables or keys
        message = re.sub(r"^(solve: )?(\[(system|states\.[^\]]*)\]: )?", "", str(error))
        raise EcgError(
            message.replace("time_limit", "--time-limit").replace("charge_parity", "--charge-parity")
        ) from None


def _run(job: Job, folder: Path | None, place: str) -> Report:
    properties: dict[str, Properties] = {}

    corrected: set[State] = set()

    def measure(state: State, run: Run) -> None:
        if entry := job.states.get(state.name):
            properties[state.name] = properties_of(
                state, entry.properties, entry.search["seed"], job.radii, job.moments, run
            )
        if job.corrected and not state.is_unbound(run):
            with suppress_timeout():
                corrections_of(state, job.radii, run)
                corrected.add(state)

    with started_run(folder=folder) as run:
        with located(place):
            charge_radii(job.system, job.radii)
            if job.corrected:
                require_complete(job.system)
            continuum.check_entries(job.resonances, job.cross_sections)
            tasks, inputs = _tasks(job, folder or Path(), run)
        with nullcontext() if folder is None else locked(folder / LOCK, folder):
            with run.signals.deferred():
                states, whole = run_tasks(tasks, run, inputs, measure)
                terminated = signal.SIGTERM in run.signals.received or any(
                    state.stopped == "terminated" for state in states
                )
                run.signals.received.clear()  # dealt with here
            if whole and job.corrected and any(not x.is_unbound(run) and x not in corrected for x in states):
                late = "time_limit is up, so the lines are not corrected; run the same command to go on"
                warnings.warn(late, EcgWarning, stacklevel=2)
                job = job._replace(corrected=False)
            if whole:
                return _finished(job, tasks, states, properties, run)
    saved = f"and saved in {folder}; run the same command to go on" if folder else "and not saved; --out keeps a run"
    print(f"ecgjax: stopped {saved}", file=sys.stderr)
    return report_of(states, [], "none")._replace(status=128 + (signal.SIGTERM if terminated else signal.SIGINT))


def _tasks(job: Job, folder: Path, run: Run) -> tuple[list[Task], list[Path]]:
    """The tasks, each checked, and the files that they start from."""
    tasks: dict[str, Task] = {}
    inputs = []
    for name, entry in job.states.items():
        with located(f"[states.{name}]"):
            start: Record | str | None = None
            defaults = None
            if entry.start is not None:
                start, path = _start(entry.start, job, folder, list(tasks), name)
                inputs += [path] if path else []
                defaults = outline(tasks[start].request) if isinstance(start, str) else start
            sector, root = chosen_level(job.system, entry.level, defaults, run)
            request = with_search(Request(sector, (root,)), entry.search)
            make_plan(request, defaults)
            tasks[name] = Task(name, [name], request, start)
    tasks = {name: _partnered(task, job, tasks) for name, task in tasks.items()}
    if job.spectrum is not None:
        with located("[spectrum]"):
            for task in spectrum_tasks(job.system, job.spectrum, run):
                if taken := {task.name, *task.levels} & set(job.states):
                    raise EcgError(f"it needs the name {taken.pop()!r}; rename that state")
                make_plan(task.request)
                tasks[task.name] = task
    return list(tasks.values()), inputs


def _partnered(task: Task, job: Job, tasks: dict[str, Task]) -> Task:
    """By default those of its listed lines. A stored start gets none, since they could raise its energy."""
    given = job.states[task.name].partners
    if given is None:
        lines = [] if isinstance(task.start, Record) else job.transitions or []
        ends = [(tasks[b if a == task.name else a].request, kind) for a, b, kind, _ in lines if task.name in (a, b)]
        given = list(filter(None, (partner_in(task.request.sector, x.sector, x.roots[-1], [kind]) for x, kind in ends)))
    with located(f"[states.{task.name}]"):
        named = listed(given, "partners")
        partners = [tasks[choice(x, tasks, "state")].request if isinstance(x, str) else x for x in named]
        return task._replace(request=with_partners(task.request, partners))


def _start(text: str, job: Job, folder: Path, earlier: list[str], name: str) -> tuple[Record | str, Path | None]:
    """An earlier state of the job, a file beside the job or in the working folder, or a shipped state."""
    if text in earlier:
        return text, None
    places = (job.path.parent, Path())
    for other in earlier:
        if any(
            os.path.realpath(place / as_path(text)) == os.path.realpath(folder / f"{other}.json") for place in places
        ):
            return other, None
    path = library.find(text if os.sep == "\\" else text.replace("\\", "/"), places)
    if not path.exists() and (folder / f"{name}.json").exists():
        path = folder / f"{name}.json"  # the run has left its start behind
    return library.read(path).record, path


def _finished(job: Job, tasks: list[Task], states: list[State], properties: dict[str, Properties], run: Run) -> Report:
    folder = run.folder
    named = {state.name: state for state in states}
    for task in tasks:
        if task.request.size is not None and named[task.levels[0]].size > task.request.size:
            message = f"{task.name}: kept the stored basis, which is larger than the job's size of {task.request.size}"
            warnings.warn(message, EcgWarning, stacklevel=2)
    own, listing, notes = states[: len(job.states)], None, []
    if job.spectrum is not None and folder is not None:
        listing = LineList.within(
            run,
            states[len(own) :],
            job.spectrum.multipoles,
            corrected=job.corrected,
            radii=job.radii,
            resolve=job.spectrum.resolve,
            moments=job.moments,
        )
        listing.save_csv(folder)
        if listing.levels:
            listing.save_exomol(folder)
            notes.append(exomol_note(listing))
    if job.transitions is None:
        lines = transitions_of(allowed_lines(own), job.corrected, job.radii, run)
    else:
        wanted = [(named[x.initial], named[x.final], x.multipole) for x in job.transitions]
        lines = transitions_of(wanted, job.corrected, job.radii, run)
        lines = [resolved(line, entry.resolve, job.moments, run) for line, entry in zip(lines, job.transitions)]
    lines += [] if listing is None else listing.lines
    if listing is not None and listing.hint:
        warnings.warn(listing.hint, EcgWarning, stacklevel=2)
    if job.transitions is None and not lines and hint_at_multipoles(own):
        notes.append(
            'these states have only E2 or M1 lines; list one in [[transitions]], with multipole = "E2" or "M1"'
        )
    return _with_continuum(report_of(states, lines, "needed", properties, listing, notes), job, named, run)


def _with_continuum(report: Report, job: Job, states: dict[str, State], run: Run) -> Report:
    """Each result is also written as CSV, numbered by its place in the job."""
    content, tables = dict(report.content), report.tables if states else []
    work: list[tuple[str, ContinuumEntry]] = [("resonances", entry) for entry in job.resonances]
    work += [("cross_section", entry) for entry in job.cross_sections]
    entries: dict[str, list[Json]] = {}
    found: Resonances | CrossSection
    for key, entry in work:
        with located(f"[{key}]"):
            if key == "resonances":
                found = continuum.searched(job.system, entry, run)
            else:
                found = continuum.absorbed(states[entry["state"]], entry, run)
        entries.setdefault(key, []).append(found.json_entry())
        tables += found.tables(continuum.unit_of(entry))
        if run.folder is not None:
            found.save_csv(run.folder / f"{key}_{len(entries[key])}.csv")
        if found.stopped == "interrupted":
            return Report(content | entries, tables, 128 + signal.SIGINT)
    return Report(content | entries, tables)
