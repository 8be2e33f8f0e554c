"""What a request does with the checkpoint of an earlier run: go on, keep it, or extend it. It never cuts it."""

from dataclasses import replace

from ..core import stops
from ..core.errors import EcgError
from ..device.resources import DEFAULT_SURPLUS
from ..formats.record import Record, ResumePoint, Settings
from ..optimize.stages import planned, sizes_along
from ..runs.schedule import SCHEDULE
from ..system.system import System
from .plan import Plan, plan_from
from .request import Request


def resumed_plan(request: Request, stored: Record) -> Plan:
    _require_same_problem(stored, request)
    settings = request.settings()
    if stored.settings.get("schedule") != SCHEDULE:
        stored = _from_another_schedule(stored, request)
        changed = _changed(stored, settings)
        if request.highest_K is None:
            changed.discard("highest_K")  # the default was another
    else:
        changed = _changed(stored, settings)
    if not changed and stored.resume is not None:
        return plan_from(stored, request, stored.settings)
    resume = _after_earlier_stages(request, stored, settings)
    if resume is not None:
        return plan_from(replace(stored, resume=resume), request, stored.settings | settings)
    if _is_enough(stored, request, changed):
        stopped = stored.stopped if _is_finished(stored) else None
        return Plan(request, replace(stored, stopped=stopped, resume=None), stages=[])
    return _extended(stored, request, settings, changed)


def _changed(stored: Record, settings: Settings) -> set[str]:
    return {key for key, value in settings.items() if stored.settings.get(key) != value}


def _from_another_schedule(stored: Record, request: Request) -> Record:
    """As a record of this schedule, unless it is in the middle of default stages, which were others."""
    if stored.resume is not None:
        if request.stages is None:
            return stored
        # Another release's journal means nothing here, but its moves are counted alike: go on from its best basis.
        stored = replace(stored, resume=stored.resume._replace(basis=stored.basis, journal=[]))
    return replace(stored, settings=stored.settings | {"schedule": SCHEDULE})


def _after_earlier_stages(request: Request, stored: Record, settings: Settings) -> ResumePoint | None:
    """With stages appended to those of the stored run, the place from which the longer list goes on."""
    earlier = stored.settings.get("stages")
    start_size = stored.settings.get("start_size")
    if not isinstance(earlier, list) or type(start_size) is not int:
        return None
    if request.stages is None or not 0 < len(earlier) < len(request.stages):
        return None
    if _changed(stored, settings | {"stages": settings["stages"][: len(earlier)]}):
        return None
    moves_done = sum(len(moves) for moves in planned(request.stages[: len(earlier)], start_size))
    if stored.resume is None and stored.stopped == stops.SIZE:
        return ResumePoint(start_size, moves_done, stored.basis, journal=[])
    return stored.resume


def _is_enough(stored: Record, request: Request, changed: set[str]) -> bool:
    """Whether the stored basis is the answer as it stands."""
    if not set(request.roots) <= {stored.root, *stored.roots}:
        return False
    if _is_larger_than_asked(stored, request):
        return True
    was_made_alike = changed <= {"optimised_roots", "partners"}
    has_the_size = request.size == len(stored.basis)
    return _is_finished(stored) and (was_made_alike or has_the_size)


def _extended(stored: Record, request: Request, settings: Settings, changed: set[str]) -> Plan:
    """A new run, with the stored basis as its start."""
    size = len(stored.basis)
    if request.stages is not None:
        smallest = min(sizes_along(request.stages, size))
        if smallest < _kept_size(stored):
            raise EcgError(
                f"these stages would cut its {size} functions to {smallest}. Nothing was overwritten. List only stages "
                "that keep or raise the size, or give this file as start of a state with another name"
            )
    if _is_larger_than_asked(stored, request):
        request = replace(request, size=size)
    history = stored.history if stored.roots == request.roots else ()
    served_these_levels = bool(history) and "partners" not in changed
    settled = served_these_levels and _is_finished(stored)
    return plan_from(replace(stored, resume=None, history=history), request, settings | {"settled": settled})


def _is_finished(stored: Record) -> bool:
    return stored.resume is None and stored.stopped != stops.FAULTS


def _kept_size(stored: Record) -> int:
    """An unfinished run may hold a surplus that it was about to prune anyway."""
    size = len(stored.basis)
    return size if _is_finished(stored) else int(size / (1 + DEFAULT_SURPLUS)) - 1


def _is_larger_than_asked(stored: Record, request: Request) -> bool:
    return request.size is not None and request.size < _kept_size(stored)


def _require_same_problem(stored: Record, request: Request) -> None:
    compared: dict[str, tuple[object, object]] = {
        "the system": (_particles(stored.sector.system), _particles(request.sector.system)),
        "the symmetry": (stored.sector.label, request.sector.label),
    }
    if len(request.roots) == 1:
        compared["the root"] = stored.root, request.roots[0]
    differences = [f"{what} is {old} there, but {new} here" for what, (old, new) in compared.items() if old != new]
    if differences:
        raise EcgError(
            f"it holds another problem: {'; '.join(differences)}. Nothing was overwritten. "
            "Choose another folder or name, and give this file as start if you want to go on from it"
        )


def _particles(system: System) -> str:
    described = [f"{p.name} (m={p.mass!r}, q={p.charge!r}, s={p.spin:g})" for p in system.particles]
    return f"[{', '.join(described)}]"
