"""Optimising a basis for one level or several."""

import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import optax

from ..core import limits
from ..core.errors import EcgError, EcgWarning, integer, located
from ..device.processes import on_leader
from ..formats import basis_file, ecgpack, library
from ..formats.locking import locked
from ..formats.record import Record
from ..formats.text import PathLike, as_path, decoded, read_bytes
from ..optimize.stages import Stage
from ..plans.plan import Plan
from ..plans.planning import make_plan
from ..plans.request import Request
from ..runs.run import Run, started_run
from ..runs.signals import Stop
from ..system.basis import Basis, as_basis
from ..system.bonds import bonds
from ..system.levels import Level, Sign, Spins
from ..system.symmetry import Sector
from ..system.system import System, as_system
from .notes import binding_note, convergence_note
from .requests import Partners, Search, chosen_level, with_partners, with_search
from .state import State, states_of

Start = State | Basis | PathLike | None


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
    search = dict(size=size, seed=seed, stages=stages, optimizer=optimizer, highest_K=highest_K, tolerance=tolerance)
    level = Level(L, spins, root, parity, charge_parity, term, v, J)
    return _solved(system, level, None, start, partners, search, time_limit, checkpoint, [name], progress)[0]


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
    listing = roots if isinstance(roots, list | tuple | range) else range(integer(roots, "roots", 1, limits.ROOT + 1))
    search = dict(size=size, seed=seed, stages=stages, optimizer=optimizer, highest_K=highest_K, tolerance=tolerance)
    level = Level(L, spins, None, parity, charge_parity)
    return _solved(system, level, listing, start, partners, search, time_limit, checkpoint, None, progress)


def _solved(
    system: System | str,
    level: Level,
    roots: Sequence[int] | None,
    start: Start,
    partners: Partners,
    search: Search,
    time_limit: float | None,
    checkpoint: PathLike | None,
    names: Sequence[str | None] | None,
    progress: bool,
) -> list[State]:
    system, path = as_system(system), None if checkpoint is None else as_path(checkpoint)
    first = None if start is None or isinstance(start, Basis) else _stored(start)
    wishes = with_search(Request(Sector(system, 0, ())), {**search, "time_limit": time_limit})
    with (
        started_run(progress, path and path.parent) as run,
        run.signals.deferred(),
        nullcontext() if path is None else locked(path.with_name(f".{path.name}.lock"), path),
    ):
        run = run.limited_to(wishes.time_limit)
        sector, root = chosen_level(system, level, first, run)
        request = replace(wishes, sector=sector, roots=(root,) if roots is None else tuple(roots))
        first = Record(sector, as_basis(start, sector)) if isinstance(start, Basis) else first
        label = (names[0] if names else None) or sector.label
        states = carry_out(plan_for(with_partners(request.checked(), partners), first, path), path, names, label, run)
        if states[0].stopped in ("interrupted", "terminated") or not checked(states, run):
            message = f"{label}: interrupted; this is the best basis so far, of {states[0].size} functions"
            warnings.warn(message, EcgWarning, stacklevel=3)
    return states


def _stored(start: State | PathLike) -> Record:
    return start.record if isinstance(start, State) else library.read(start).record


def plan_for(request: Request, start: Record | None, checkpoint: Path | None) -> Plan:
    """Refuses a checkpoint of another problem."""
    if checkpoint is None:
        return make_plan(request, start)
    with located(str(checkpoint)):
        data = on_leader(
            lambda: b"+" + read_bytes(checkpoint, limits.FILE_BYTES) if os.path.lexists(checkpoint) else None
        )
        if data:
            if ecgpack.is_ecgpack(text := decoded(data[1:])):
                raise EcgError(
                    "it is ECGPACK's file and would be overwritten; give it as start, with another checkpoint"
                )
            return make_plan(request, None, basis_file.loads(text))
    return make_plan(request, start)


def carry_out(
    plan: Plan,
    checkpoint: Path | None,
    names: Sequence[str | None] | None,
    label: str,
    run: Run,
    record: Record | None = None,
) -> list[State]:
    """`record` is the result of the plan, if a helper has run it."""
    system = plan.request.sector.system
    if plan.stages and len({place for pair in bonds(system) for place in pair}) > 2:
        warnings.warn(
            f"{label}: one global vector serves one bond, so with three heavy particles the basis converges slowly. "
            "Expect few digits, and an error that may be above its estimate",
            EcgWarning,
            stacklevel=4,
        )
    record = record or plan.run(label, checkpoint, run)
    states = states_of(record, plan.request.roots, names)
    if checkpoint is not None and plan.stages and record.resume is None:
        states[-1].save(checkpoint)
    if record.stopped == "faults":
        warnings.warn(
            f"{states[-1].name}: numerical faults left it with {len(record.basis)} functions, which is not the size "
            "asked for. The energy is still an upper bound; go on from this state with another seed",
            EcgWarning,
            stacklevel=4,
        )
    return states


def checked(states: Sequence[State], run: Run, afterwards: Callable[[State, Run], None] | None = None) -> bool:
    """Warn of levels that are unbound or plainly unconverged, and give each to `afterwards`. False if a signal cut
    short that work, or the work on the thresholds."""
    try:
        for state in states:
            if note := binding_note(state, "needed") if state.is_unbound(run) else convergence_note(state):
                warnings.warn(note, EcgWarning, stacklevel=4)
        if afterwards is not None:
            for state in states:
                afterwards(state, run)
    except Stop:
        for state in states:
            state.leave_thresholds()
        return False
    return True
