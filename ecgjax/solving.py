"""Optimising a basis for one level or several."""

import os
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import optax

from . import limits
from .basis import Basis, as_basis
from .errors import EcgError, EcgWarning, integer, listed, located, shown, table
from .formats import basis_file, ecgpack, library
from .formats.locking import locked
from .formats.text import PathLike, as_path, decoded, read_bytes, write_atomically
from .matrices.processes import on_leader
from .optimize.partners import Partner, have_line
from .optimize.stages import Stage
from .record import Record
from .runs.planning import Plan, Request, make_plan
from .runs.signals import deferred_signals
from .state import State, binding_note, record_of, sector_of, states_of
from .system.symmetry import Sector, make_sector
from .system.system import System, as_system

Start = State | Basis | PathLike | None


def solve(
    system: System | str,
    L: int | None = None,
    spins: Mapping[str, Any] | None = None,
    size: int | None = None,
    *,
    root: int | None = None,
    seed: int = 0,
    start: Start = None,
    partners: Sequence[State | Mapping[str, int]] = (),
    stages: Sequence[Stage] | None = None,
    optimizer: optax.GradientTransformation | None = None,
    highest_K: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    checkpoint: PathLike | None = None,
    name: str | None = None,
    progress: bool = True,
) -> State:
    """Optimise a basis of `size` functions for level `root` of the symmetry `L` and `spins`.

    `start` is a state, basis, file or shipped name to go on from; L, spins and root default to its own, else to 0.
    `partners` are levels, as states or as {"L": 1, "root": 0}, whose lines to this one the basis should serve too.
    The run ends early once the estimated error is below `tolerance` (hartree), or after `time_limit` seconds.
    It is saved in the file `checkpoint` as it goes, and resumes from there. Ctrl-C returns the best state so far.

    >>> round(solve("Ps", size=12, progress=False).energy, 5)
    -0.25
    """
    request, first = _request(system, L, spins, start, None if root is None else [root])
    request = Request(request.sector, request.roots, size, seed, stages, optimizer, highest_K, tolerance, time_limit)
    return _solved(with_partners(request, partners), first, checkpoint, [name], progress)[0]


def solve_roots(
    system: System | str,
    L: int | None = None,
    spins: Mapping[str, Any] | None = None,
    size: int | None = None,
    *,
    roots: int | Sequence[int],
    seed: int = 0,
    start: Start = None,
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
    request, first = _request(system, L, spins, start, listing)
    request = Request(request.sector, request.roots, size, seed, stages, optimizer, highest_K, tolerance, time_limit)
    return _solved(request, first, checkpoint, None, progress)


def _request(
    system: Any, L: Any, spins: Any, start: Start, roots: Sequence[int] | None
) -> tuple[Request, Record | None]:
    system = as_system(system)
    if isinstance(start, Basis):
        sector = make_sector(system, 0 if L is None else L, spins)
        start = as_basis(start, system, sector.L)
        return Request(sector, (0,) if roots is None else tuple(roots)), Record(sector, start)
    first = None if start is None else record_of(start) if isinstance(start, State) else library.read(start).record
    return request_from(system, L, spins, roots, first), first


def request_from(system: System, L: Any, spins: Any, roots: Sequence[int] | None, start: Record | None) -> Request:
    """What is left out comes from `start`, as far as it applies to this system."""
    if start is not None and spins is None:
        groups = system.groups
        spins = {name: spin for name, spin in start.sector.spins if len(groups.get(name, ())) > 1}
    sector = make_sector(system, (0 if start is None else start.sector.L) if L is None else L, spins)
    return Request(sector, tuple([0 if start is None else start.root] if roots is None else roots))


def with_partners(request: Request, partners: Any) -> Request:
    """Each is a State, a table of L and root, or the Request of another level."""
    with located("partners"):
        given = [partners] if isinstance(partners, State | Mapping) else listed(partners, "it")
        return replace(request, partners=sorted({_partner(request.sector, entry) for entry in given}))


def _partner(sector: Sector, entry: Any) -> Partner:
    if isinstance(entry, Request):
        other, root = entry.sector, entry.roots[-1]
    elif isinstance(entry, State):
        other, root = sector_of(entry), entry.root
        if Counter(other.system.particles) != Counter(sector.system.particles):
            raise EcgError(f"{entry.name!r} is a state of another system; give only its L and root, as a dictionary")
    elif isinstance(entry, Mapping):
        level = table(entry, "a partner", ["L"], ["root"])
        other = make_sector(sector.system, level["L"], dict(sector.spins))
        root = integer(level.get("root", 0), "root", 0, limits.ROOT)
    else:
        raise EcgError(f"a partner is a state, or a table of L and root; got {shown(entry)}")
    if not have_line(sector, other):
        raise EcgError(
            f"{sector.label} has no line to {other.label}: L must change by 1, and no spin may change; leave it out"
        )
    return Partner(other.L, root)


def _solved(
    request: Request, start: Record | None, checkpoint: PathLike | None, names: Any, progress: bool
) -> list[State]:
    request = request.checked()
    path = None if checkpoint is None else as_path(checkpoint)
    with deferred_signals(), nullcontext() if path is None else locked(path.with_name(f".{path.name}.lock"), path):
        label = (names and names[0]) or request.sector.label
        states = carry_out(plan_for(request, start, path), path, names, label if progress else None)
    if states[0].stopped in ("interrupted", "terminated"):
        warnings.warn(
            f"{label}: interrupted; this is the best basis so far, of {states[0].size} functions", EcgWarning, 3
        )
    else:
        warn_if_unbound(states)
    return states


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
    plan: Plan, checkpoint: Path | None, names: Sequence[str | None] | None, label: str | None
) -> list[State]:
    def save(record: Record, energies: tuple[float, ...]) -> None:
        assert checkpoint is not None
        results = {"energy": energies[-1]} if energies else {}
        on_leader(lambda: write_atomically(checkpoint, basis_file.dumps(record, results)))

    record = plan.run(label, None if checkpoint is None else save)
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


def warn_if_unbound(states: Sequence[State]) -> None:
    for state in states:
        if state.bound is False:
            warnings.warn(str(binding_note(state, "needed")), EcgWarning, stacklevel=4)
