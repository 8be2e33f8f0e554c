"""From a user's wishes to a checked plan, and from the plan to an optimised record."""

import dataclasses
import functools
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import optax

from ..core import limits
from ..core.errors import EcgError, integer, listed, positive, shown
from ..device.processes import on_leader
from ..device.resources import largest_size, require_memory
from ..formats import basis_file
from ..formats.record import Record, ResumePoint, Settings
from ..formats.text import write_atomically
from ..matrices.eigenproblem import Eigenproblem
from ..matrices.functions import from_basis, to_basis
from ..optimize.objective import Energy, climbing_size
from ..optimize.optimizers import fingerprint
from ..optimize.partners import Partner, PartneredEnergy
from ..optimize.proposals import default_highest_K, with_power
from ..optimize.stages import Refine, Stage, planned, sizes_along
from ..runs.auxiliary import rough_levels
from ..runs.driver import Options, optimise, placeholder
from ..runs.run import Run
from ..runs.schedule import SCHEDULE, default_size, default_stages
from ..system.basis import Basis, check_basis, reordered
from ..system.symmetry import Sector, make_sector
from ..system.system import System
from ..thresholds.binding import binding

_DEEPER = 0.2


@dataclass(frozen=True)
class Request:
    """What to optimise, and how. The last of `roots` is the level that the record will stand for."""

    sector: Sector
    roots: tuple[int, ...] = (0,)
    size: int | None = None
    seed: int = 0
    stages: Sequence[Stage] | None = None
    optimizer: optax.GradientTransformation | None = None
    highest_K: int | None = None
    tolerance: float | None = None
    time_limit: float | None = None
    partners: Sequence[Partner] = ()

    def checked(self) -> "Request":
        def optional(name: str, check: Callable[..., Any], *bounds: int) -> Any:
            return None if getattr(self, name) is None else check(getattr(self, name), name, *bounds)

        stages = self.stages
        if stages is not None:
            stages = [stages] if isinstance(stages, Stage) else listed(stages, "stages")
            if not stages or not all(isinstance(stage, Stage) for stage in stages):
                raise EcgError(f"stages must be a list such as [Sample(50), Refine(200)], got {shown(stages)}")
            if self.size is not None or self.optimizer is not None:
                raise EcgError(
                    "stages set the size and the optimizer themselves; leave out size and optimizer, or stages"
                )
        Refine(optimizer=self.optimizer)
        roots = sorted({integer(root, "root", 0, limits.ROOT) for root in listed(self.roots, "roots")})
        if not roots:
            raise EcgError("give at least one root")
        return replace(
            self,
            roots=tuple(roots),
            size=optional("size", integer, 1, limits.SIZE),
            seed=integer(self.seed, "seed", 0, 2**63 - 1),
            stages=stages,
            highest_K=optional("highest_K", integer, 0, limits.K),
            tolerance=optional("tolerance", positive),
            time_limit=optional("time_limit", positive),
        )


@dataclass(frozen=True)
class Plan:
    """`start` carries the settings of the run. Without stages it is the result already."""

    request: Request
    start: Record
    stages: Sequence[Stage]

    @property
    def largest_size(self) -> int:
        """The most functions that the run holds at a time."""
        sizes = sizes_along(self.stages, _start_size(self.start))
        return max((stage.largest(size) for stage, size in zip(self.stages, sizes)), default=0)

    def run(self, label: str, checkpoint: Path | None, run: Run) -> Record:
        """A default run from nothing that has slid to a threshold starts again, from a more deeply bound problem."""
        request, start = self.request, self.start
        if not self.stages:
            return start
        highest_K, deepened = highest_K_for(request), _DEEPER if start.settings.get("deepened") else 0.0
        size = sizes_along(self.stages, _start_size(start))[-1]
        problem = start.sector, max(highest_K, int(start.basis.K.max())), request.roots, size, deepened
        levels = functools.partial(rough_levels, run=run)
        objective = PartneredEnergy(*problem, request.partners, levels) if request.partners else Energy(*problem)
        may_retry = request.stages is None and not _start_size(start) and not deepened
        scouted = min(size, max(60, 2 * climbing_size(request.roots[-1], size)))

        def is_lost(record: Record) -> bool:
            if not record.history or record.history[-1].size < scouted:
                return False
            return (
                binding(record.sector, record.root, record.history[-1].energies[-1], None, "none", run).bound is False
            )

        save = None if checkpoint is None else functools.partial(_save, checkpoint)
        options = Options(highest_K, request.seed, request.tolerance, label, save, is_lost if may_retry else None)
        record = optimise(objective, self.stages, start, options, run)
        if record.stopped == "size" and len(record.sector.system) == 2 and request.size is request.stages is None:
            return independent(record)
        if record.stopped != "lost":
            return record
        fresh = replace(
            record, basis=placeholder(record.sector), history=(), settings=record.settings | {"deepened": True}
        )
        return replace(self, start=fresh).run(label, checkpoint, run)


def _save(checkpoint: Path, record: Record, energies: tuple[float, ...]) -> None:
    results = {"energy": energies[-1]} if energies else {}
    on_leader(lambda: write_atomically(checkpoint, basis_file.dumps(record, results)))


def independent(record: Record) -> Record:
    """Without the functions that rounding cannot tell from the others. A converged two-body basis always has some."""
    while (problem := Eigenproblem(record.sector, from_basis(record.sector.system, record.basis))).dropped:
        record = replace(record, basis=record.basis[problem.kept])
    return record


def highest_K_for(request: Request) -> int:
    default = default_highest_K(request.sector.system, request.roots[-1])
    return default if request.highest_K is None else request.highest_K


def make_plan(request: Request, start: Record | None = None, checkpoint: Record | None = None) -> Plan:
    """A `checkpoint`, the record of an earlier run of this problem, comes before `start`. Nothing is compiled here."""
    settings = _settings(request)
    if checkpoint is not None:
        return _continued(request, checkpoint, settings)
    first = Record(request.sector, placeholder(request.sector)) if start is None else _adapted(start, request)
    settled = start is not None and bool(first.history) and start.settings.get("partners") == settings["partners"]
    return _planned(request, first, settings | {"settled": settled})


def outline(request: Request) -> Record:
    """A stand-in for the result of `request`, to check at once a plan that will start from that result."""
    count, root = len(request.sector.system), request.roots[-1]
    A, u = np.eye(count) - 1 / count, np.eye(count)[0] - np.eye(count)[slice(1, 3) if request.sector.unnatural else 1]
    return Record(request.sector, Basis(A[None], u[None], np.zeros(1))[[0] * (root + 1)], root)


def _continued(request: Request, stored: Record, settings: Settings) -> Plan:
    _require_same_problem(stored, request)
    changed = {key for key, value in settings.items() if stored.settings.get(key) != value}
    if "schedule" in changed and request.highest_K is None:
        changed.discard("highest_K")  # the default was another
    if "schedule" in changed and request.stages is not None and stored.resume is not None:
        # Another release's journal means nothing here, but its moves are counted alike: go on from its best basis.
        stored = replace(stored, resume=stored.resume._replace(basis=stored.basis, journal=[]))
    if "schedule" in changed and (request.stages is not None or stored.resume is None):
        stored = replace(stored, settings=stored.settings | {"schedule": settings["schedule"]})
        changed.remove("schedule")
    if not changed and stored.resume is not None:
        return _planned(request, stored, stored.settings)
    if (resume := _after_earlier_stages(request, stored, settings)) is not None:
        return _planned(request, replace(stored, resume=resume), stored.settings | settings)
    size, finished = len(stored.basis), stored.resume is None and stored.stopped != "faults"
    covered = set(request.roots) <= {stored.root, *stored.roots}
    alike = changed <= {"optimised_roots", "partners"}
    # An unfinished run may hold a surplus that it was about to prune anyway.
    kept_size = size if finished else int(size / 1.2) - 1
    larger = request.size is not None and request.size < kept_size
    if covered and (larger or (finished and (alike or request.size == size))):
        return Plan(request, replace(stored, stopped=stored.stopped if finished else None, resume=None), [])
    if request.stages is not None and (smallest := min(sizes_along(request.stages, size))) < kept_size:
        raise EcgError(
            f"these stages would cut its {size} functions to {smallest}. Nothing was overwritten. List only stages "
            "that keep or raise the size, or give this file as start of a state with another name"
        )
    history = stored.history if stored.roots == request.roots else ()
    request = replace(request, size=size) if larger else request
    settings = settings | {"settled": bool(history) and finished and "partners" not in changed}
    return _planned(request, replace(stored, resume=None, history=history), settings)


def _after_earlier_stages(request: Request, stored: Record, settings: Settings) -> ResumePoint | None:
    """With stages appended to those of the stored run, the place from which the longer list goes on."""
    earlier, start_size = stored.settings.get("stages"), stored.settings.get("start_size")
    if request.stages is None or not isinstance(earlier, list) or type(start_size) is not int:
        return None
    shortened = settings | {"stages": settings["stages"][: len(earlier)]}
    if not 0 < len(earlier) < len(request.stages) or any(stored.settings.get(k) != v for k, v in shortened.items()):
        return None
    done = sum(map(len, planned(request.stages[: len(earlier)], start_size)))
    return stored.resume or (ResumePoint(start_size, done, stored.basis, []) if stored.stopped == "size" else None)


def _planned(request: Request, first: Record, settings: Settings) -> Plan:
    start_size, root = _start_size(first), request.roots[-1]
    stages = request.stages
    if stages is None:
        open_ended = request.tolerance is not None or request.time_limit is not None
        usual = start_size or default_size(request.sector.system, request.roots)
        size = request.size or (_open_ended_size() if open_ended else usual)
        settled, highest_K = bool(settings.get("settled")), highest_K_for(request)
        partnered = bool(request.partners)
        stages = default_stages(
            request.sector, highest_K, start_size, size, root, settled, partnered, request.optimizer
        )
    planned(stages[:1], start_size)
    sizes = sizes_along(stages, start_size)
    if not root < sizes[-1] <= limits.SIZE:
        raise EcgError(f"root {root} needs a size from {root + 1} to {limits.SIZE}, got {sizes[-1]}")
    settings = settings | {"start_size": start_size}
    plan = Plan(request, replace(first, root=root, roots=request.roots, settings=settings), stages)
    require_memory(max(sizes), "optimise", plan.largest_size / max(sizes))
    return plan


def _open_ended_size() -> int:
    return min(10_000, int(largest_size("optimise") / 1.25))


def _start_size(record: Record) -> int:
    if record.resume is not None:
        return record.resume.start_size
    return len(record.basis) if record.basis.A.any() else 0


def _settings(request: Request) -> Settings:
    """All that decides the result, as JSON holds it. A time limit does not: it only pauses a run."""

    def described(stage: Stage) -> Settings:
        fields = {f.name: getattr(stage, f.name) for f in dataclasses.fields(stage)}  # type: ignore[arg-type]
        if "optimizer" in fields:
            fields["optimizer"] = fingerprint(fields["optimizer"])
        return {"stage": type(stage).__name__, **fields}

    settings = {
        "size": request.size,
        "seed": request.seed,
        "optimised_roots": request.roots,
        "highest_K": highest_K_for(request),
        "tolerance": request.tolerance,
        "partners": [x[:2] if x == Partner(*x[:2]) else x for x in request.partners] or None,
        "optimizer": fingerprint(request.optimizer),
        "stages": None if request.stages is None else [described(stage) for stage in request.stages],
        "schedule": SCHEDULE,
    }
    return json.loads(json.dumps(settings))


def _require_same_problem(stored: Record, request: Request) -> None:
    mine, theirs = request.sector, stored.sector
    differences = [
        f"{what} is {old} there, but {new} here"
        for what, old, new in (
            ("the system", _particles(theirs.system), _particles(mine.system)),
            ("the symmetry", theirs.label, mine.label),
            ("the root", stored.root, request.roots[-1] if len(request.roots) == 1 else stored.root),
        )
        if old != new
    ]
    if differences:
        raise EcgError(
            f"it holds another problem: {'; '.join(differences)}. Nothing was overwritten. "
            "Choose another folder or name, and give this file as start if you want to go on from it"
        )


def _particles(system: System) -> str:
    return "[" + ", ".join(f"{p.name} (m={p.mass!r}, q={p.charge!r}, s={p.spin:g})" for p in system.particles) + "]"


def _adapted(start: Record, request: Request) -> Record:
    """A stored basis as the start for this problem, which may have other masses, another L or other spins."""
    sector, old = request.sector, start.sector
    if replace(old, young=None) == sector:
        if start.roots != request.roots:
            return Record(old, start.basis, seconds=start.seconds)
        return replace(start, resume=None)
    order = _matching(old.system, sector.system)
    functions = from_basis(old.system, start.basis)
    if old.L != sector.L and functions.K.any():
        functions = with_power(functions, old.L, np.maximum(0, functions.K - int((sector.L - old.L) / 2)), sector.L)
    if old.unnatural != sector.unnatural:
        second = np.random.default_rng(request.seed).normal(size=functions.xi[:, :1].shape)
        functions = functions._replace(xi=np.concatenate([functions.xi, second], axis=1)[:, : 1 + sector.unnatural])
    basis = to_basis(old.system, functions)
    basis = reordered(basis, order)
    check_basis(basis, sector)
    if old.young is not None and order == sorted(order) and sector.charge_parity is None:
        try:
            sector = make_sector(sector.system, sector.L, dict(sector.spins), old.young, sector.parity)
        except EcgError:
            sector = request.sector  # other spins: the old coupling does not apply
    return Record(sector, basis)


def _matching(old: System, new: System) -> list[int]:
    """For each new particle, the old one that it stands in for: by the sign of the charge, then by mass."""

    def ranked(system: System) -> list[int]:
        return sorted(range(len(system)), key=lambda i: (np.sign(system.charges[i]), system.masses[i], i))

    if len(old) != len(new) or sorted(np.sign(old.charges)) != sorted(np.sign(new.charges)):
        raise EcgError(f"start is a basis of {old}, whose charges do not match those of {new}; start from nothing")
    return [before for _, before in sorted(zip(ranked(new), ranked(old)))]
