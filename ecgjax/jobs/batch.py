"""Several optimisations of one system that share a folder: a job's states, or the blocks of a spectrum."""

import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import NamedTuple

from ..core.errors import EcgError
from ..device.processes import anywhere, on_leader
from ..formats import library
from ..formats.locking import locked
from ..formats.record import Record
from ..formats.text import remove_leftovers
from ..plans.errands import Delivery, Errand
from ..plans.request import Request, outline
from ..plans.side_by_side import side_by_side
from ..runs.run import Run
from ..states.solving import carry_out, plan_for, point_to_whole_spectrum, review
from ..states.state import State
from ..system.system import System

_LOCK = ".ecgjax.lock"


class Task(NamedTuple):
    """`name` is the stem of the checkpoint, `levels` name the roots. `start` may be the name of an earlier task, and
    else comes from `start_file`."""

    name: str
    levels: list[str]
    request: Request
    start: Record | str | None = None
    start_file: Path | None = None

    def checkpoint(self, run: Run) -> Path | None:
        return None if run.folder is None else run.folder / f"{self.name}.json"


def locked_folder(folder: Path | None) -> AbstractContextManager[object]:
    if folder is None:
        return nullcontext()
    return locked(folder / _LOCK, folder)


def run_tasks(
    tasks: Sequence[Task], run: Run, afterwards: Callable[[State, Run], None] | None = None
) -> tuple[list[State], bool]:
    """The states so far, and whether no signal cut the work short. The caller holds the folder's lock.

    Everything that can be refused is refused before the first task runs. What `afterwards` does with each state counts
    toward its time limit.
    """
    errands = _errands(tasks, run)
    folder = run.folder
    if folder is not None and tasks:
        on_leader(lambda: check_folder(folder, tasks[0].request.sector.system, tasks))
    point_to_whole_spectrum([errand.plan for errand in errands.values()], run)
    states: list[State] = []
    records: dict[str, Record] = {}
    with run.signals.deferred(), side_by_side(errands, run) as delivery_of:
        for task in tasks:
            checkpoint = task.checkpoint(run)
            delivery = delivery_of(task.name)
            if delivery is None:
                start = records[task.start] if isinstance(task.start, str) else task.start
                plan = plan_for(task.request, start, checkpoint)
                record = None
            else:
                plan = errands[task.name].plan
                record = delivery.record
            limited = run.limited_to(_time_left(task, delivery))
            own = carry_out(plan, checkpoint, limited, label=task.name, names=task.levels, record=record)
            states += own
            records[task.name] = own[-1].record
            reviewed = review(own, limited, afterwards)
            cut_short = run.signals.has_any or not reviewed
            (on_any_process,) = anywhere([cut_short])
            if on_any_process:
                return states, False
    return states, True


def _errands(tasks: Sequence[Task], run: Run) -> dict[str, Errand]:
    """The tasks that wait for no other, which other processes may take. The plans of the rest are only checked."""
    requests = {task.name: task.request for task in tasks}
    errands = {}
    for task in tasks:
        checkpoint = task.checkpoint(run)
        if isinstance(task.start, str):
            plan_for(task.request, outline(requests[task.start]), checkpoint)
        else:
            plan = plan_for(task.request, task.start, checkpoint)
            errands[task.name] = Errand(
                plan, label=task.name, checkpoint=checkpoint, progress=run.progress, folder=run.folder
            )
    return errands


def _time_left(task: Task, delivery: Delivery | None) -> float | None:
    limit = task.request.time_limit
    if limit is None or delivery is None:
        return limit
    return limit - delivery.seconds


def check_folder(folder: Path, system: System, tasks: Sequence[Task] = ()) -> None:
    """The files that the tasks start from may hold another system."""
    names = [task.name for task in tasks]
    ignores_case = (folder / _LOCK.upper()).exists()
    if ignores_case and len({name.casefold() for name in names}) < len(names):
        raise EcgError(f"two states' names differ only in letter case, which {folder} cannot tell apart; rename one")
    start_files = [task.start_file for task in tasks if task.start_file is not None]
    for path in sorted(folder.glob("*.json")):
        if path.stem in names or not path.is_file():
            continue
        is_a_start = any(os.path.samefile(path, other) for other in start_files)
        if not is_a_start and _holds_a_run_of_another(path, system):
            raise EcgError(f"{path}: it holds a run of another system. Nothing was overwritten; choose another folder")
    remove_leftovers(folder)


def _holds_a_run_of_another(path: Path, system: System) -> bool:
    try:
        record = library.read(path).record
    except EcgError:
        return False
    return bool(record.settings) and record.sector.system != system
