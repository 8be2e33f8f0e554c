"""A user's wishes for one optimisation."""

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import optax

from ..core.errors import EcgError, listed, shown
from ..core.options import Given
from ..formats.record import Record, Settings
from ..optimize.optimizers import fingerprint
from ..optimize.partners import Partner
from ..optimize.ranges import default_highest_K
from ..optimize.stages import Stage
from ..runs.schedule import SCHEDULE
from ..system import options
from ..system.basis import Basis
from ..system.symmetry import Sector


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

    @property
    def highest_K_or_default(self) -> int:
        if self.highest_K is None:
            return default_highest_K(self.sector.system, self.roots[-1])
        return self.highest_K

    def settings(self) -> Settings:
        """All that decides the result, as JSON holds it. A time limit does not: it only pauses a run."""
        settings = {
            "size": self.size,
            "seed": self.seed,
            "optimised_roots": self.roots,
            "highest_K": self.highest_K_or_default,
            "tolerance": self.tolerance,
            "partners": [_partner_entry(partner) for partner in self.partners] or None,
            "optimizer": fingerprint(self.optimizer),
            "stages": None if self.stages is None else [_stage_entry(stage) for stage in self.stages],
            "schedule": SCHEDULE,
        }
        return json.loads(json.dumps(settings))


def checked_roots(given: object) -> tuple[int, ...]:
    """Rising, and each once."""
    roots = {options.ROOT.checked(root) for root in listed(given, "roots")}
    if not roots:
        raise EcgError("give at least one root")
    return tuple(sorted(roots))


def checked_search(given: Given) -> Given:
    """The arguments that steer the optimiser, by their names in `Request`."""
    search = dict(given)
    if given.get("stages") is not None:
        search["stages"] = _checked_stages(given["stages"])
        if given.get("size") is not None or given.get("optimizer") is not None:
            raise EcgError("stages set the size and the optimizer themselves; leave out size and optimizer, or stages")
    fingerprint(given.get("optimizer"))  # refuses what is no optimiser
    for option in (options.SIZE, options.HIGHEST_K, options.TOLERANCE, options.TIME_LIMIT):
        search[option.name] = option.checked_or_none(given.get(option.name))
    if "seed" in given:
        search["seed"] = options.SEED.checked(given["seed"])
    return search


def _checked_stages(given: object) -> Sequence[Stage]:
    stages = [given] if isinstance(given, Stage) else listed(given, "stages")
    if not stages or not all(isinstance(stage, Stage) for stage in stages):
        raise EcgError(f"stages must be a list such as [Sample(50), Refine(200)], got {shown(stages)}")
    return stages


def _partner_entry(partner: Partner) -> Sequence[object]:
    """Only L and the root, if the rest is the default."""
    if partner == Partner(partner.L, partner.root):
        return partner.L, partner.root
    return partner


def _stage_entry(stage: Stage) -> Settings:
    entry: Settings = {"stage": type(stage).__name__}
    assert dataclasses.is_dataclass(stage)
    for field in dataclasses.fields(stage):
        entry[field.name] = getattr(stage, field.name)
    if "optimizer" in entry:
        entry["optimizer"] = fingerprint(entry["optimizer"])
    return entry


def outline(request: Request) -> Record:
    """A stand-in for the result of `request`, to check at once a plan that will start from that result."""
    count = len(request.sector.system)
    root = request.roots[-1]
    positions = np.eye(count)
    A = positions - 1 / count
    others = positions[1:3] if request.sector.unnatural else positions[1]
    u = positions[0] - others
    one_function = Basis(A[None], u[None], np.zeros(1))
    return Record(request.sector, one_function[[0] * (root + 1)], root)
