"""A user's wishes for one optimisation."""

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import optax

from ..core import limits
from ..core.errors import EcgError, integer, listed, positive, shown
from ..formats.record import Record, Settings
from ..optimize.optimizers import fingerprint
from ..optimize.partners import Partner
from ..optimize.ranges import default_highest_K
from ..optimize.stages import Refine, Stage
from ..runs.schedule import SCHEDULE
from ..system.basis import Basis
from ..system.symmetry import Sector

_LARGEST_SEED = 2**63 - 1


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
        stages = self._checked_stages()
        Refine(optimizer=self.optimizer)  # refuses what is no optimiser
        roots = {integer(root, "root", 0, limits.ROOT) for root in listed(self.roots, "roots")}
        if not roots:
            raise EcgError("give at least one root")
        return replace(
            self,
            roots=tuple(sorted(roots)),
            size=None if self.size is None else integer(self.size, "size", 1, limits.SIZE),
            seed=integer(self.seed, "seed", 0, _LARGEST_SEED),
            stages=stages,
            highest_K=None if self.highest_K is None else integer(self.highest_K, "highest_K", 0, limits.K),
            tolerance=None if self.tolerance is None else positive(self.tolerance, "tolerance"),
            time_limit=None if self.time_limit is None else positive(self.time_limit, "time_limit"),
        )

    def _checked_stages(self) -> Sequence[Stage] | None:
        if self.stages is None:
            return None
        stages = [self.stages] if isinstance(self.stages, Stage) else listed(self.stages, "stages")
        if not stages or not all(isinstance(stage, Stage) for stage in stages):
            raise EcgError(f"stages must be a list such as [Sample(50), Refine(200)], got {shown(stages)}")
        if self.size is not None or self.optimizer is not None:
            raise EcgError("stages set the size and the optimizer themselves; leave out size and optimizer, or stages")
        return stages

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
