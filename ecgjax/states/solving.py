"""Optimising a basis for one level or several."""

import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import optax

from ..core import limits, stops
from ..core.activity import announce
from ..core.errors import EcgError, EcgWarning, located
from ..core.options import Given
from ..device.processes import anywhere, is_leader, on_leader
from ..formats import basis_file, ecgpack, library
from ..formats.locking import locked
from ..formats.record import Record
from ..formats.text import PathLike, as_path, decoded, read_bytes
from ..optimize.stages import Stage
from ..plans.plan import Plan
from ..plans.planning import make_plan
from ..plans.request import Request, checked_roots, checked_search
from ..runs.run import Run, started_run
from ..runs.signals import Stop
from ..system import options
from ..system.basis import Basis, as_basis
from ..system.bonds import bonds
from ..system.levels import Level, Sign, Spins
from ..system.system import System, as_system
from .choosing import Partners, chosen_level, with_partners
from .notes import doubt_note, whole_spectrum_hint
from .state import State, states_of

Start = State | Basis | PathLike | None

_FILE_FOLLOWS = b"+"  # so that the other processes can tell an empty file from none


def solve(
    system: System | str,
    L: int | str | None = None,
    spins: Spins = None,
    size: int | None = None,
    *,
    root: int | None = None,
    v: int | None = None,
    J: int | None = None,
    term: str | None = None,
    parity: Sign = None,
    charge_parity: Sign = None,
    seed: int = 0,
    start: Start = None,
    partners: Partners = (),
    stages: Sequence[Stage] | None = None,
    optimizer: optax.GradientTransformation | None = None,
    highest_K: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    checkpoint: PathLike | None = None,
    name: str | None = None,
    progress: bool = True,
) -> State:
    """Optimise a basis of `size` functions for one level, and return it as a state.

    The level is `root`, counted from 0, of the symmetry `L`, `spins`, `parity` and `charge_parity`. A molecule's `v`
    and `J`, or a `term` such as "2 3P" or "B", may stand for some of these. What is left out comes from `start`, which
    is a state, basis, file or shipped name to go on from. Without one, L and root are 0, the parity is (−1)^L, and
    the spins are those of the lowest level of that L.

    `partners` are levels, as states or as {"L": 1, "root": 0}, whose lines to this one the basis should serve too.
    The run ends early once the estimated error is below `tolerance` (hartree), or after `time_limit` seconds.
    It is saved in the file `checkpoint` as it goes, and resumes from there. Ctrl-C returns the best state so far.

    >>> round(solve("Ps", size=12, progress=False).energy, 5)
    -0.25
    """
    search = dict(
        size=size,
        seed=seed,
        stages=stages,
        optimizer=optimizer,
        highest_K=highest_K,
        tolerance=tolerance,
        time_limit=time_limit,
    )
    level = Level(L, spins, root=root, parity=parity, charge_parity=charge_parity, term=term, v=v, J=J)
    (state,) = _solved(
        system, level, search, start=start, partners=partners, checkpoint=checkpoint, progress=progress, name=name
    )
    return state


def solve_roots(
    system: System | str,
    L: int | str | None = None,
    spins: Spins = None,
    size: int | None = None,
    *,
    roots: int | Sequence[int],
    parity: Sign = None,
    charge_parity: Sign = None,
    seed: int = 0,
    start: Start = None,
    partners: Partners = (),
    stages: Sequence[Stage] | None = None,
    optimizer: optax.GradientTransformation | None = None,
    highest_K: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> list[State]:
    """Like `solve`, with one basis for the lowest `roots` levels, or those listed. It lowers their summed energy."""
    if not isinstance(roots, list | tuple | range):
        roots = range(options.ROOTS.checked(roots))
    search = dict(
        size=size,
        seed=seed,
        stages=stages,
        optimizer=optimizer,
        highest_K=highest_K,
        tolerance=tolerance,
        time_limit=time_limit,
    )
    level = Level(L, spins, parity=parity, charge_parity=charge_parity)
    return _solved(
        system, level, search, start=start, partners=partners, checkpoint=checkpoint, progress=progress, roots=roots
    )


def _solved(
    system: System | str,
    level: Level,
    search: Given,
    *,
    start: Start,
    partners: Partners,
    checkpoint: PathLike | None,
    progress: bool,
    roots: Sequence[int] | None = None,
    name: str | None = None,
) -> list[State]:
    """Either several `roots`, or the one of `level`, which may have a `name`."""
    system = as_system(system)
    path = None if checkpoint is None else as_path(checkpoint)
    folder = None if path is None else path.parent
    first = _record_of(start)
    # The sector may take long to find, so all else is checked first.
    search = checked_search(search)
    with started_run(progress, folder) as run, run.signals.deferred(), _locked_checkpoint(path):
        run = run.limited_to(search["time_limit"])
        sector, root = chosen_level(system, level, first, run)
        request = Request(sector, checked_roots([root] if roots is None else tuple(roots)), **search)
        if isinstance(start, Basis):
            first = Record(sector, as_basis(start, sector))
        plan = plan_for(with_partners(request, partners), first, path)
        point_to_whole_spectrum([plan], run)
        label = name or sector.label
        states = carry_out(plan, path, run, label=label, names=[name] if name else None)
        is_whole = review(states, run)
        (was_interrupted,) = anywhere([not is_whole or run.signals.has_any])
        if was_interrupted:
            message = f"{label}: interrupted; this is the best basis so far, of {states[0].size} functions"
            warnings.warn(message, EcgWarning, stacklevel=3)
    return states


def _record_of(start: Start) -> Record | None:
    """A bare basis has none until its sector is known."""
    if start is None or isinstance(start, Basis):
        return None
    if isinstance(start, State):
        return start.record
    return library.read(start).record


def _locked_checkpoint(path: Path | None) -> AbstractContextManager[object]:
    if path is None:
        return nullcontext()
    return locked(path.with_name(f".{path.name}.lock"), path)


def plan_for(request: Request, start: Record | None, checkpoint: Path | None) -> Plan:
    """Refuses a checkpoint of another problem."""
    if checkpoint is not None:
        with located(str(checkpoint)):
            saved = _saved_run(checkpoint)
            if saved is not None:
                return make_plan(request, None, saved)
    return make_plan(request, start)


def _saved_run(checkpoint: Path) -> Record | None:
    def content() -> bytes | None:
        if not os.path.lexists(checkpoint):
            return None
        return _FILE_FOLLOWS + read_bytes(checkpoint, limits.FILE_BYTES)

    data = on_leader(content)
    if not data:
        return None
    text = decoded(data.removeprefix(_FILE_FOLLOWS))
    if ecgpack.is_ecgpack(text):
        raise EcgError("it is ECGPACK's file and would be overwritten; give it as start, with another checkpoint")
    return basis_file.loads(text)


def point_to_whole_spectrum(plans: Sequence[Plan], run: Run) -> None:
    """Before the long work. It is no warning, which would end a program that turns warnings into errors."""
    hint = whole_spectrum_hint([(plan.request.sector, plan.request.roots) for plan in plans if plan.stages])
    if hint and run.progress and is_leader():
        announce(f"ecgjax: note: {hint}")


def carry_out(
    plan: Plan,
    checkpoint: Path | None,
    run: Run,
    *,
    label: str,
    names: Sequence[str] | None,
    record: Record | None = None,
) -> list[State]:
    """`record` is the result of the plan, if a helper has run it."""
    heavy_particles = set().union(*bonds(plan.request.sector.system))
    if plan.stages and len(heavy_particles) > 2:
        warnings.warn(
            f"{label}: one global vector serves one bond, so with three heavy particles the basis converges slowly. "
            "Expect few digits, and an error that may be above its estimate",
            EcgWarning,
            stacklevel=4,
        )
    record = record or plan.run(label, checkpoint, run)
    states = states_of(record, plan.request.roots, names)
    has_just_finished = plan.stages and record.resume is None
    if checkpoint is not None and has_just_finished:
        states[-1].save(checkpoint)
    if record.stopped == stops.FAULTS:
        warnings.warn(
            f"{states[-1].name}: numerical faults left it with {len(record.basis)} functions, which is not the size "
            "asked for. The energy is still an upper bound; go on from this state with another seed",
            EcgWarning,
            stacklevel=4,
        )
    return states


def review(states: Sequence[State], run: Run, afterwards: Callable[[State, Run], None] | None = None) -> bool:
    """Warn of levels that are unbound or plainly unconverged, and give each to `afterwards`. False if a signal cut
    short their optimisation, that work, or the work on the thresholds."""
    try:
        if states[0].stopped in (stops.INTERRUPTED, stops.TERMINATED):
            return False
        for state in states:
            note = doubt_note(state, "needed", run)
            if note:
                warnings.warn(note, EcgWarning, stacklevel=4)
        if afterwards is not None:
            for state in states:
                afterwards(state, run)
    except Stop:
        for state in states:
            state.leave_thresholds(run)
        return False
    finally:
        for state in states:
            state.keep_to(run)
    return True
