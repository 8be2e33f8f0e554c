"""The stages that meet a request from a given start, and running them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..core import limits, stops
from ..core.errors import EcgError
from ..device.processes import on_leader
from ..device.resources import largest_size, require_memory
from ..formats import basis_file
from ..formats.record import Record, Settings, with_attempt_given_up
from ..formats.text import write_atomically
from ..kinds.functions import from_basis
from ..matrices.eigenproblem import Eigenproblem
from ..optimize.energy import Energy, climbing_size
from ..optimize.partners import PartneredEnergy
from ..optimize.stages import Stage, largest_size_along, planned, sizes_along
from ..runs.auxiliary import rough_levels
from ..runs.driver import DriverSettings, optimise, placeholder, start_size_of
from ..runs.run import Run
from ..runs.schedule import default_size, default_stages
from ..system.bonds import is_atom
from ..thresholds.binding import binding
from .request import Request

# These were chosen by trial.
_DEEPER = 0.2  # the share by which every attraction is stronger at a second start
_LEAST_SCOUTED_SIZE = 60  # a smaller basis may lie above a threshold only for being small
_OPEN_ENDED_SIZE = 10_000
_ROOM_FOR_SURPLUS = 1.25  # a little over 1 + DEFAULT_SURPLUS, so that an open-ended run passes the check of memory


@dataclass(frozen=True)
class Plan:
    """`start` carries the settings of the run. Without stages it is the result already."""

    request: Request
    start: Record
    stages: Sequence[Stage]

    @property
    def sizes(self) -> Sequence[int]:
        """At the start, and after each stage."""
        return sizes_along(self.stages, start_size_of(self.start))

    @property
    def largest_size(self) -> int:
        """The most functions that the run holds at a time."""
        return largest_size_along(self.stages, start_size_of(self.start))

    def run(self, label: str, checkpoint: Path | None, run: Run) -> Record:
        """A default run from nothing that has slid to a threshold starts again, from a more deeply bound problem."""
        if not self.stages:
            return self.start
        request = self.request
        options = DriverSettings(
            highest_K=request.highest_K_or_default,
            seed=request.seed,
            tolerance=request.tolerance,
            label=label,
            save=None if checkpoint is None else functools.partial(_save, checkpoint),
            is_lost=functools.partial(self._is_lost, run=run) if self._may_start_again else None,
        )
        record = optimise(self._objective(run), self.stages, self.start, options, run)
        if record.stopped == stops.LOST:
            return self._deepened(record).run(label, checkpoint, run)
        size_is_free = request.size is None and request.stages is None
        is_whole_two_body_basis = record.stopped == stops.SIZE and len(record.sector.system) == 2
        if size_is_free and is_whole_two_body_basis:
            return independent(record)
        return record

    def _objective(self, run: Run) -> Energy:
        request = self.request
        sector = self.start.sector
        highest_K = max(request.highest_K_or_default, int(self.start.basis.K.max()))
        final_size = self.sizes[-1]
        deepened = _DEEPER if self._is_deepened else 0.0
        if not request.partners:
            return Energy(sector, highest_K, request.roots, final_size, deepened)
        partner_levels = functools.partial(rough_levels, run=run)
        return PartneredEnergy(sector, highest_K, request.roots, final_size, deepened, request.partners, partner_levels)

    @property
    def _is_deepened(self) -> bool:
        return bool(self.start.settings.get("deepened"))

    @property
    def _may_start_again(self) -> bool:
        is_default_from_nothing = self.request.stages is None and start_size_of(self.start) == 0
        return is_default_from_nothing and not self._is_deepened

    def _is_lost(self, record: Record, run: Run) -> bool:
        """Whether it still lies above a threshold, at a size well past the climb to its root."""
        final_size = self.sizes[-1]
        past_the_climb = max(_LEAST_SCOUTED_SIZE, 2 * climbing_size(self.request.roots[-1], final_size))
        if not record.history or record.history[-1].size < min(final_size, past_the_climb):
            return False
        # An atom has levels without end. Elsewhere the highest of several roots may just not exist.
        system = record.sector.system
        has_a_rydberg_series = is_atom(system) and system.charges.sum() >= 0
        place = -1 if has_a_rydberg_series else 0
        energy = record.history[-1].energies[place]
        return binding(record.sector, record.roots[place], energy, error=None, effort="none", run=run).bound is False

    def _deepened(self, lost: Record) -> "Plan":
        start = with_attempt_given_up(lost)
        settings = start.settings | {"deepened": True}
        return replace(self, start=replace(start, basis=placeholder(lost.sector), settings=settings))


def plan_from(start: Record, request: Request, settings: Settings) -> Plan:
    """Refuses stages that cannot follow `start`, that give no such root, or that the memory cannot hold."""
    start_size = start_size_of(start)
    root = request.roots[-1]
    stages = request.stages
    if stages is None:
        stages = _default_stages(request, start_size, settled=bool(settings.get("settled")))
    planned(stages[:1], start_size)  # refuses a first stage that needs functions where there are none
    sizes = sizes_along(stages, start_size)
    if not root < sizes[-1] <= limits.SIZE:
        raise EcgError(f"root {root} needs a size from {root + 1} to {limits.SIZE}, got {sizes[-1]}")
    settings = settings | {"start_size": start_size}
    plan = Plan(request, replace(start, root=root, roots=request.roots, settings=settings), stages)
    require_memory(max(sizes), "optimise", plan.largest_size / max(sizes))
    return plan


def _default_stages(request: Request, start_size: int, settled: bool) -> list[Stage]:
    return default_stages(
        request.sector,
        highest_K=request.highest_K_or_default,
        start=start_size,
        size=_final_size(request, start_size),
        root=request.roots[-1],
        settled=settled,
        partnered=bool(request.partners),
        optimizer=request.optimizer,
    )


def _final_size(request: Request, start_size: int) -> int:
    if request.size:
        return request.size
    if request.tolerance is not None or request.time_limit is not None:
        return min(_OPEN_ENDED_SIZE, int(largest_size("optimise") / _ROOM_FOR_SURPLUS))
    return start_size or default_size(request.sector.system, request.roots)


def _save(checkpoint: Path, record: Record, energies: tuple[float, ...]) -> None:
    results = {"energy": energies[-1]} if energies else {}
    on_leader(lambda: write_atomically(checkpoint, basis_file.dumps(record, results)))


def independent(record: Record) -> Record:
    """Without the functions that rounding cannot tell from the others. A converged two-body basis always has some."""
    while True:
        problem = Eigenproblem(record.sector, from_basis(record.sector.system, record.basis))
        if not problem.dropped:
            return record
        record = replace(record, basis=record.basis[problem.kept])
