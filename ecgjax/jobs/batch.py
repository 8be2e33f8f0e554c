"""Several optimisations of one system that share a folder: a job's states, or the blocks of a spectrum."""

import itertools
import os
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import NamedTuple

from ..core import limits
from ..core.errors import EcgError, EcgWarning, flag, integer
from ..device.processes import anywhere, is_alone, on_leader
from ..energy_corrections.corrections import Radii, charge_radii, require_complete
from ..formats import library
from ..formats.locking import locked
from ..formats.record import Record
from ..formats.text import PathLike, as_path, remove_leftovers
from ..optimize.stages import Stage
from ..plans.errands import Errand
from ..plans.helpers import helping
from ..plans.request import Request, outline
from ..plans.side_by_side import side_by_side as across_hosts
from ..runs.run import Run, started_run
from ..spectra.lines import LineList
from ..spectra.transitions import checked_multipoles, checked_resolution
from ..states.requests import lowest_sector, partner_in, with_partners, with_search
from ..states.solving import carry_out, checked, plan_for
from ..states.state import State
from ..system.levels import Level, Sign, Spins, angular_momentum, in_numbers, spins_in_numbers
from ..system.moments import Moments, moments_of
from ..system.symmetry import Sector, possible_spins, sign_of
from ..system.system import System, as_system
from .job_file import SpectrumRequest

LOCK = ".ecgjax.lock"


class Task(NamedTuple):
    """`name` is the stem of the checkpoint, `levels` name the roots. `start` may be the name of an earlier task."""

    name: str
    levels: list[str]
    request: Request
    start: Record | str | None = None


def run_tasks(
    tasks: Sequence[Task],
    run: Run,
    inputs: Sequence[Path] = (),
    afterwards: Callable[[State, Run], None] | None = None,
) -> tuple[list[State], bool]:
    """The states so far, and whether no signal cut the work short. The caller holds the folder's lock.

    Everything that can be refused is refused before the first task runs. `inputs` may hold another system. What
    `afterwards` does with each state counts toward its time limit.
    """
    folder = run.folder
    paths = {task.name: None if folder is None else folder / f"{task.name}.json" for task in tasks}
    requests = {task.name: task.request for task in tasks}
    errands = {}
    for task in tasks:
        if isinstance(task.start, str):
            plan_for(task.request, outline(requests[task.start]), paths[task.name])
        else:
            plan = plan_for(task.request, task.start, paths[task.name])
            errands[task.name] = Errand(plan, task.name, paths[task.name], run.progress, folder)
    if folder is not None and tasks:
        on_leader(lambda: _check_folder(folder, tasks, inputs))
    finished: dict[str, list[State]] = {}
    whole = True
    side_by_side = helping if is_alone() else across_hosts
    with run.signals.deferred(), side_by_side(errands, run) as delivery:
        for task in tasks:
            start = finished[task.start][-1].record if isinstance(task.start, str) else task.start
            record, spent = delivery(task.name) or (None, 0.0)
            plan = plan_for(task.request, start, paths[task.name]) if record is None else errands[task.name].plan
            limit = task.request.time_limit
            limited = run.limited_to(None if limit is None else limit - spent)
            states = finished[task.name] = carry_out(plan, paths[task.name], task.levels, task.name, limited, record)
            whole = states[0].stopped not in ("interrupted", "terminated")
            if whole:
                whole = checked(states, limited, afterwards)
            whole = not anywhere([bool(run.signals.received) or not whole])[0]
            if not whole:
                break
    return [state for states in finished.values() for state in states], whole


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


def spectrum_tasks(system: System, wanted: SpectrumRequest, run: Run) -> list[Task]:
    """One task for each L, each parity, and each combination of the total spins that are left open. Its partners are
    all levels of the list that it has a line to."""
    count, multipoles = integer(wanted.roots, "roots", 1, limits.ROOT + 1), checked_multipoles(wanted.multipoles)
    levels = [
        Level(L, spins, None, parity, sign)
        for spins in _spin_choices(system, wanted.spins)
        for L in _momenta(wanted.L)
        for parity in _signs(wanted.parity, "parity")
        for sign in _signs(wanted.charge_parity, "charge_parity")
        if not (parity == -((-1) ** L) and (L == 0 or len(system) == 2))
    ]
    sectors = dict.fromkeys(lowest_sector(system, in_numbers(system, level), run) for level in levels)
    if not sectors:
        raise EcgError("no level has this L with this parity; leave out parity")
    flag(wanted.partners, "partners of a list")
    tasks = []
    for sector in sectors:
        name, request = _block_name(sector), with_search(Request(sector, tuple(range(count))), wanted.search)
        others = [other for other in sectors if wanted.partners and (other != sector or count > 1)]
        partners = [
            partner_in(sector, other, root, [x]) for other in others for root in range(count) for x in multipoles
        ]
        request = with_partners(request, [partner for partner in partners if partner])
        tasks.append(Task(name, [f"{name}_v{root}" for root in range(count)], request))
    return tasks


def _momenta(L: object) -> list[int]:
    if isinstance(L, str) and (
        ends := re.fullmatch(r"\s*(\d{1,3}|[A-Za-z])\s*(?:\.\.|-|–|to)\s*(\d{1,3}|[A-Za-z])\s*", L)
    ):
        L = range(angular_momentum(ends[1]), angular_momentum(ends[2]) + 1)
    values = L if isinstance(L, list | tuple | range) else [L]
    if not values:
        raise EcgError('L is empty; give a list such as [0, 1, 2], or a range such as "0..2"')
    return [angular_momentum(value) for value in values]


def _signs(given: object, what: str) -> Sequence[int | None]:
    if given is None:
        return [None]
    given = [1, -1] if isinstance(given, str) and given.casefold() == "both" else given
    return [sign_of(value, what) for value in (given if isinstance(given, list | tuple) else [given])]


def _spin_choices(system: System, spins: Spins | Sequence[Spins]) -> list[Spins]:
    if isinstance(spins, str) and spins.strip().casefold() == "lowest":
        return [None]
    choices: list[Spins] = []
    for given in spins if isinstance(spins, list | tuple) and spins else [spins]:
        fixed = spins_in_numbers(system, given)  # type: ignore[arg-type]
        free = {name: places for name, places in system.groups.items() if name not in fixed}
        options = [possible_spins(system.particles[places[0]], len(places)) for places in free.values()]
        choices += [{**fixed, **dict(zip(free, values))} for values in itertools.product(*options)]
    return choices


def _block_name(sector: Sector) -> str:
    """Such as L1_p0_e0, or L1e_p0_e0 for unnatural parity. A name that is not plain gives way to a number."""
    words = [
        name if re.fullmatch(r"[A-Za-z+-]{1,12}", name) else f"g{k}-" for k, (name, _) in enumerate(sector.spins, 1)
    ]
    head = f"L{sector.L}"
    if sector.unnatural:
        head += "e" if sector.parity > 0 else "o"
    head += {None: "", 1: "_C+", -1: "_C-"}[sector.charge_parity]
    return "_".join([head, *(f"{word}{spin:g}" for word, (_, spin) in zip(words, sector.spins))])


def line_list(
    system: System | str,
    L: Sequence[int | str] | str,
    roots: int = 1,
    spins: Spins | Sequence[Spins] = None,
    *,
    parity: Sign | Sequence[Sign] = None,
    charge_parity: Sign | Sequence[Sign] = None,
    multipoles: Sequence[str] = ("E1",),
    partners: bool = True,
    corrected: bool = False,
    radii: Radii = None,
    resolve: str | None = None,
    moments: Moments = None,
    size: int | None = None,
    seed: int = 0,
    stages: Sequence[Stage] | None = None,
    highest_K: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    folder: PathLike | None = None,
    progress: bool = True,
) -> LineList:
    """The lowest `roots` levels of each `L`, and every line among them that one of `multipoles` allows.

    Total spins that `spins` leaves out take every possible value; with "lowest", those of the lowest level of each L.
    `parity` is (−1)^L unless it is 1, −1 or "both". Each symmetry gets one basis, to which `size` and the other limits
    apply, and which with `partners` serves its lines too. With a `folder` the run is saved there, and resumes.
    `corrected`, `radii`, `resolve` and `moments` are as for `LineList`.
    """
    search = dict(size=size, seed=seed, stages=stages, highest_K=highest_K, tolerance=tolerance, time_limit=time_limit)
    wanted = SpectrumRequest(L, spins, roots, parity, charge_parity, multipoles, partners, resolve, search)
    system, place = as_system(system), None if folder is None else as_path(folder)
    charge_radii(system, radii)
    moments_of(system, moments)
    resolve = checked_resolution(resolve)
    if flag(corrected, "corrected"):
        require_complete(system)
    with locked(place / LOCK, place) if place else nullcontext(), started_run(progress, place) as run:
        states, whole = run_tasks(spectrum_tasks(system, wanted, run), run)
        if not whole:
            so_far = f"{len(states)} levels so far" + (", without corrections" if corrected else "")
            warnings.warn(f"interrupted: the list has only the {so_far}", EcgWarning, stacklevel=2)
            for state in states:
                state.leave_thresholds()
        listing = LineList.within(
            run,
            states,
            multipoles,
            corrected=corrected and whole,
            radii=radii,
            resolve=resolve if whole else None,
            moments=moments,
        )
    if listing.hint:
        warnings.warn(listing.hint, EcgWarning, stacklevel=2)
    return listing
