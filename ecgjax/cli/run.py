"""ecgjax run."""

import argparse
import os
import signal
import sys
import warnings
from dataclasses import replace
from pathlib import Path

from ..errors import EcgError, EcgWarning, choice, listed, located
from ..formats import library
from ..formats.job import Job, read_job
from ..formats.locking import locked
from ..formats.text import as_path
from ..optimize.partners import have_line
from ..record import Record
from ..runs.planning import make_plan, outline
from ..runs.signals import deferred_signals
from ..solving import request_from, warn_if_unbound, with_partners
from ..spectra.batch import LOCK, Task, run_tasks, spectrum_tasks
from ..spectra.lines import LineList
from ..spectra.transitions import allowed_pairs, transitions_of
from ..state import State
from .report import Report, properties_of, report_of


def run(arguments: argparse.Namespace) -> Report:
    job, folder = read_job(arguments.job), as_path(arguments.out)
    with located(str(job.path)):
        tasks, inputs = _tasks(job, folder)
    with locked(folder / LOCK, folder):
        with deferred_signals() as signals:
            states = run_tasks(tasks, folder, progress=True, inputs=inputs)
            stops = {state.stopped for state in states}
            number = signal.SIGTERM if signal.SIGTERM in signals or "terminated" in stops else signal.SIGINT
            stopped = bool(signals) or bool(stops & {"interrupted", "terminated"})
            signals.clear()  # dealt with here
        if stopped:
            print(f"ecgjax: stopped and saved in {folder}; run the same command to go on", file=sys.stderr)
            return report_of(states, [], "none")._replace(status=128 + number)
        return _finished(job, tasks, states, folder)


def _tasks(job: Job, folder: Path) -> tuple[list[Task], list[Path]]:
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
            roots = None if entry.root is None else [entry.root]
            request = replace(request_from(job.system, entry.L, entry.spins, roots, defaults), **entry.search).checked()
            make_plan(request, defaults)
            tasks[name] = Task(name, [name], request, start)
    tasks = {name: _partnered(task, job, tasks) for name, task in tasks.items()}
    if job.spectrum is not None:
        with located("[spectrum]"):
            for task in spectrum_tasks(job.system, *job.spectrum):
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
        ends = [tasks[other].request for line in lines if task.name in line for other in line]
        given = [end for end in ends if have_line(task.request.sector, end.sector)]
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


def _finished(job: Job, tasks: list[Task], states: list[State], folder: Path) -> Report:
    named = {state.name: state for state in states}
    for task in tasks:
        if task.request.size is not None and named[task.levels[0]].size > task.request.size:
            message = f"{task.name}: kept the stored basis, which is larger than the job's size of {task.request.size}"
            warnings.warn(message, EcgWarning, stacklevel=2)
    warn_if_unbound(states)
    own, listing = states[: len(job.states)], None
    if job.spectrum is not None:
        listing = LineList(states[len(own) :])
        listing.save_csv(folder)
        if listing.levels:
            listing.save_exomol(folder)
    if job.transitions is not None:
        lines = transitions_of([(named[initial], named[final]) for initial, final in job.transitions])
    else:
        lines = transitions_of(allowed_pairs(own))
    lines += [] if listing is None else listing.lines
    properties = {name: properties_of(named[name], e.properties, e.search["seed"]) for name, e in job.states.items()}
    return report_of(states, lines, "needed", properties, listing)
