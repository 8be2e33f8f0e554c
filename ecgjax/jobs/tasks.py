"""From a job to its tasks, with all that can be refused before the first one runs."""

import os
from collections.abc import Mapping
from pathlib import Path

from ..core.errors import EcgError, choice, listed
from ..formats import library
from ..formats.record import Record
from ..formats.text import as_path
from ..optimize.partners import Partner
from ..plans.planning import check_plan
from ..plans.request import Request, outline
from ..runs.run import Run
from ..states.choosing import chosen_level, partner_in, with_partners, with_search
from .batch import Task
from .checks import check_job
from .job_file import Job
from .paths import portable
from .spectrum import spectrum_tasks


def tasks_of(job: Job, run: Run) -> list[Task]:
    """Those of its states, and then those of its spectrum."""
    check_job(job, run)
    tasks: dict[str, Task] = {}
    for name in job.states:
        with job.located(f"[states.{name}]"):
            tasks[name] = _state_task(job, name, tasks, run)
    for name, task in tasks.items():
        with job.located(f"[states.{name}]"):
            tasks[name] = task._replace(request=with_partners(task.request, _partners(job, task, tasks)))
    if job.spectrum is not None:
        with job.located("[spectrum]"):
            for task in spectrum_tasks(job.system, job.spectrum, run):
                taken = {task.name, *task.levels} & set(job.states)
                if taken:
                    raise EcgError(f"it needs the name {taken.pop()!r}; rename that state")
                check_plan(task.request)
                tasks[task.name] = task
    return list(tasks.values())


def _state_task(job: Job, name: str, earlier: Mapping[str, Task], run: Run) -> Task:
    entry = job.states[name]
    start: Record | str | None = None
    start_file = None
    like_the_start = None
    if entry.start is not None:
        beside_the_job = Path() if job.path is None else job.path.parent
        places = (beside_the_job, Path())
        folder = run.folder or Path()
        start = _earlier_state(entry.start, list(earlier), places, folder)
        if start is None:
            start_file = _start_file(entry.start, places, checkpoint=folder / f"{name}.json")
            start = library.read(start_file).record
        like_the_start = outline(earlier[start].request) if isinstance(start, str) else start
    sector, root = chosen_level(job.system, entry.level, like_the_start, run)
    request = with_search(Request(sector, (root,)), entry.search)
    check_plan(request, like_the_start)
    return Task(name, levels=[name], request=request, start=start, start_file=start_file)


def _earlier_state(text: str, earlier: list[str], places: tuple[Path, ...], folder: Path) -> str | None:
    """The one that `text` names, by itself or by the file in `folder` that is going to keep it."""
    if text in earlier:
        return text
    meant = {os.path.realpath(place / as_path(text)) for place in places}
    for name in earlier:
        if os.path.realpath(folder / f"{name}.json") in meant:
            return name
    return None


def _start_file(text: str, places: tuple[Path, ...], checkpoint: Path) -> Path:
    """A file in one of the `places`, or a shipped state."""
    path = library.find(portable(text), places)
    if not path.exists() and checkpoint.exists():
        return checkpoint  # the run has left its start behind
    return path


def _partners(job: Job, task: Task, tasks: Mapping[str, Task]) -> list[object]:
    """By default those of its listed lines. A stored start gets none, since they could raise its energy."""
    given = job.states[task.name].partners
    if given is None:
        return [] if isinstance(task.start, Record) else [*_other_ends(job, task, tasks)]
    partners = []
    for entry in listed(given, "partners"):
        if isinstance(entry, str):
            entry = tasks[choice(entry, tasks, "state")].request
        partners.append(entry)
    return partners


def _other_ends(job: Job, task: Task, tasks: Mapping[str, Task]) -> list[Partner]:
    """Of the allowed lines that the job lists for this state."""
    partners = []
    for line in job.transitions or []:
        if task.name not in (line.initial, line.final):
            continue
        other_name = line.final if line.initial == task.name else line.initial
        other = tasks[other_name].request
        partner = partner_in(task.request.sector, other.sector, other.roots[-1], [line.multipole])
        if partner is not None:
            partners.append(partner)
    return partners
