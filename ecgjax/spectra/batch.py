"""Several optimisations of one system that share a folder: a job's states, or the blocks of a spectrum."""

import itertools
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from .. import limits
from ..errors import EcgError, EcgWarning, integer
from ..formats import library
from ..formats.locking import locked
from ..formats.text import PathLike, as_path, remove_leftovers
from ..matrices.processes import anywhere, on_leader
from ..optimize.stages import Stage
from ..record import Record
from ..runs.planning import Request, outline
from ..runs.signals import deferred_signals
from ..solving import carry_out, plan_for, warn_if_unbound
from ..state import State, record_of
from ..system.symmetry import Sector, make_sector, possible_spins
from ..system.system import System, as_system
from .lines import LineList

LOCK = ".ecgjax.lock"


class Task(NamedTuple):
    """`name` is the stem of the checkpoint, `levels` name the roots. `start` may be the name of an earlier task."""

    name: str
    levels: list[str]
    request: Request
    start: Record | str | None = None


def run_tasks(tasks: Sequence[Task], folder: Path | None, progress: bool, inputs: Sequence[Path] = ()) -> list[State]:
    """The states so far, which after a signal are not all. The caller holds the folder's lock.

    Everything that can be refused is refused before the first task runs. `inputs` may hold another system.
    """
    paths = {task.name: None if folder is None else folder / f"{task.name}.json" for task in tasks}
    requests = {task.name: task.request for task in tasks}
    for task in tasks:
        plan_for(
            task.request, outline(requests[task.start]) if isinstance(task.start, str) else task.start, paths[task.name]
        )
    if folder is not None:
        on_leader(lambda: _check_folder(folder, tasks, inputs))
    finished: dict[str, list[State]] = {}
    with deferred_signals() as signals:
        for task in tasks:
            start = record_of(finished[task.start][-1]) if isinstance(task.start, str) else task.start
            plan = plan_for(task.request, start, paths[task.name])
            finished[task.name] = carry_out(plan, paths[task.name], task.levels, task.name if progress else None)
            if anywhere([bool(signals)])[0] or finished[task.name][0].stopped == "interrupted":
                break
    return [state for states in finished.values() for state in states]


def _check_folder(folder: Path, tasks: Sequence[Task], inputs: Sequence[Path]) -> None:
    names, system = [task.name for task in tasks], tasks[0].request.sector.system
    if (folder / LOCK.upper()).exists() and len({name.casefold() for name in names}) < len(names):
        raise EcgError(f"two states' names differ only in letter case, which {folder} cannot tell apart; rename one")
    for path in sorted(folder.glob("*.json")):
        if path.stem in names or not path.is_file() or any(os.path.samefile(path, other) for other in inputs):
            continue
        record = None
        with suppress(EcgError):
            record = library.read(path).record
        if record is not None and record.settings and record.sector.system != system:
            raise EcgError(f"{path}: it holds a run of another system. Nothing was overwritten; choose another folder")
    remove_leftovers(folder)


def spectrum_tasks(system: System, L: Any, spins: Any, roots: Any, search: Mapping[str, Any]) -> list[Task]:
    """One task for each L and each combination of the total spins that `spins` leaves open."""
    count = integer(roots, "roots", 1, limits.ROOT + 1)
    sectors = [make_sector(system, value, chosen) for chosen in _spin_choices(system, spins) for value in _momenta(L)]
    tasks = []
    for sector in dict.fromkeys(sectors):
        name = _block_name(sector)
        request = replace(Request(sector, tuple(range(count))), **search).checked()
        tasks.append(Task(name, [f"{name}_v{root}" for root in range(count)], request))
    return tasks


def _momenta(L: Any) -> list[int]:
    if isinstance(L, str) and (ends := re.fullmatch(r"\s*(\d{1,3})\s*(?:\.\.|-|–|to)\s*(\d{1,3})\s*", L)):
        L = range(int(ends[1]), int(ends[2]) + 1)
    values = L if isinstance(L, list | tuple | range) else [L]
    if not values:
        raise EcgError('L is empty; give a list such as [0, 1, 2], or a range such as "0..2"')
    return [integer(value, "L", 0, limits.L) for value in values]


def _spin_choices(system: System, spins: Any) -> list[dict[str, Any]]:
    choices = []
    for given in spins if isinstance(spins, list | tuple) and spins else [spins]:
        fixed = system.by_name(given, "spins")
        free = {name: places for name, places in system.groups.items() if name not in fixed}
        options = [possible_spins(system.particles[places[0]], len(places)) for places in free.values()]
        choices += [fixed | dict(zip(free, values)) for values in itertools.product(*options)]
    return choices


def _block_name(sector: Sector) -> str:
    """Such as L1_p0_e0. A name that is not plain gives way to its group's number."""
    words = [
        name if re.fullmatch(r"[A-Za-z+-]{1,12}", name) else f"g{k}-" for k, (name, _) in enumerate(sector.spins, 1)
    ]
    return "_".join([f"L{sector.L}", *(f"{word}{spin:g}" for word, (_, spin) in zip(words, sector.spins))])


def line_list(
    system: System | str,
    L: Sequence[int],
    roots: int = 1,
    spins: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    *,
    size: int | None = None,
    seed: int = 0,
    stages: Sequence[Stage] | None = None,
    highest_K: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    folder: PathLike | None = None,
    progress: bool = True,
) -> LineList:
    """The lowest `roots` levels of each `L`, and every allowed line among them.

    Total spins that `spins` leaves out take every possible value. Each L and spin gets one basis, to which `size` and
    the other limits apply. With a `folder` the run is saved there, and resumes.
    """
    search = dict(size=size, seed=seed, stages=stages, highest_K=highest_K, tolerance=tolerance, time_limit=time_limit)
    tasks = spectrum_tasks(as_system(system), L, spins, roots, search)
    place = None if folder is None else as_path(folder)
    with nullcontext() if place is None else locked(place / LOCK, place):
        states = run_tasks(tasks, place, progress)
    if len(states) < sum(len(task.levels) for task in tasks) or states[-1].stopped == "interrupted":
        warnings.warn(f"interrupted: the list has only the {len(states)} levels so far", EcgWarning, stacklevel=2)
    warn_if_unbound(states)
    return LineList(states)
