"""The loop over stages and moves, with its stops and its checkpoints.

Each move starts from the basis as a file holds it, with random numbers that depend only on the seed and the move's
place in the plan. A run that is resumed therefore repeats an unbroken one bit for bit.
"""

import signal
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..basis import Basis
from ..errors import EcgError
from ..matrices.devices import agree
from ..matrices.functions import Functions, from_basis, to_basis
from ..matrices.pencil import NumericalFault
from ..matrices.resources import quiet_blas
from ..record import Bookmark, Milestone, Record
from ..system.symmetry import Sector
from .convergence import estimated_error
from .objective import Objective, Point
from .progress import Progress
from .selection import without_weakest
from .signals import deferred_signals
from .stages import Move, Rescale, Stage, Workbench, planned, sizes_along

SAVE_INTERVAL = 20.0
_LARGEST_JOURNAL = 48 * 2**20
_ATTEMPTS = 3


@dataclass(frozen=True)
class Options:
    """`label` names the progress bar. `save` gets each checkpoint, with the energies of its roots if it has them."""

    highest_K: int
    seed: int = 0
    tolerance: float | None = None
    time_limit: float | None = None
    label: str | None = None
    save: Callable[[Record, tuple[float, ...]], None] | None = None


class _Stop(Exception):
    """The argument is the reason."""


def placeholder(sector: Sector) -> Basis:
    """What stands in a record before its first function."""
    count = len(sector.system)
    return Basis(np.zeros((1, count, count)), np.zeros((1, count)), np.zeros(1))


def optimise(objective: Objective, stages: Sequence[Stage], start: Record, options: Options) -> Record:
    """Run `stages` from `start`, or from its bookmark. A run that is stopped early keeps a bookmark."""
    with deferred_signals() as signals, np.errstate(all="ignore"):
        return _Run(objective, stages, start, options, signals).finish()


class _Run:
    def __init__(
        self, objective: Objective, stages: Sequence[Stage], start: Record, options: Options, signals: list[int]
    ) -> None:
        self.objective, self.options, self.signals = objective, options, signals
        self.system, self.record = objective.sector.system, replace(start, stopped=None)
        self.mark = start.bookmark or Bookmark(len(start.basis) if start.basis.A.any() else 0, 0, start.basis, [])
        self.plan = planned(stages, self.mark.start_size)
        self.final_size = sizes_along(stages, self.mark.start_size)[-1]
        self.began = self.saved = time.monotonic()
        objective.faults = Counter(start.faults)
        self.best = from_basis(self.system, self.mark.basis) if self.mark.basis.A.any() else None
        self.point: Point | None = None
        self.progress = Progress(options.label, self.final_size)

    def finish(self) -> Record:
        try:
            reason = self._through_plan()
            return replace(self.record, basis=self.mark.basis, bookmark=None, stopped=reason, seconds=self._seconds())
        except _Stop as stop:
            return self._checkpoint(stop.args[0])
        except KeyboardInterrupt:
            if not self._has_state():
                raise
            return self._checkpoint("interrupted")
        finally:
            self.progress.close()

    def _through_plan(self) -> str:
        end = 0
        for moves in self.plan:
            first, end = end, end + len(moves)
            # Tested before a stage and not after one, so that a resumed run does the same.
            if self.mark.move == first > 0 and self._converged():
                self._make(Rescale().moves(0)[0], ends_stage=True)
                return "tolerance"
            for index in range(max(first, self.mark.move), end):
                self._make(moves[index - first], ends_stage=index == end - 1)
                self._poll(save=index == end - 1)
        return "size" if len(self.mark.basis) == self.final_size else "faults"

    def _make(self, move: Move, ends_stage: bool) -> None:
        """One move. If it meets a numerical fault in every attempt, the basis stays as it was."""
        objective, (start_size, index, basis, _) = self.objective, self.mark
        functions = from_basis(self.system, basis).by_K() if basis.A.any() else None
        with quiet_blas(0 if functions is None else functions.size):
            objective.focus(functions)
            outcome = next(filter(None, (self._attempt(move, functions, k) for k in range(_ATTEMPTS))), None)
            if outcome is None:
                if functions is None:
                    causes = ", ".join(+objective.faults)
                    raise EcgError(f"found no first function for {objective.sector.label} ({causes})")
                outcome = basis, functions, objective.attempt(functions)
        stored, moved, point = outcome
        history = self.record.history
        if ends_stage and (energies := self._energies(point)):
            history = (*history, Milestone(moved.size, energies, self._seconds()))
        record = replace(self.record, history=history, faults=dict(+objective.faults))
        self.record, self.mark, self.best, self.point = (
            record,
            Bookmark(start_size, index + 1, stored, []),
            moved,
            point,
        )
        self.progress.show(moved.size, self._energies(point))

    def _attempt(
        self, move: Move, functions: Functions | None, attempt: int
    ) -> tuple[Basis, Functions, Point | None] | None:
        objective, mark = self.objective, self.mark
        rng = np.random.default_rng([self.options.seed, mark.start_size, mark.move, attempt])
        try:
            moved = move(Workbench(objective, self.options.highest_K, rng, mark.journal, self._report), functions)
            stored = to_basis(self.system, moved.by_K())
            moved = from_basis(self.system, stored)
            return stored, moved, objective.evaluate(moved)
        except (NumericalFault, np.linalg.LinAlgError) as fault:
            objective.faults[str(fault) if isinstance(fault, NumericalFault) else "failed_factorisation"] += 1
            return None

    def _report(self, best: Functions, point: Point | None) -> None:
        if best is not self.best:
            self.best, self.point = best, point
        self.progress.show(best.size, self._energies(point))
        self._poll()

    def _poll(self, save: bool = False) -> None:
        limit, now = self.options.time_limit, time.monotonic()
        flags = [signal.SIGTERM in self.signals, bool(self.signals), limit is not None and now - self.began > limit]
        *stops, due = agree([*flags, now - self.saved > SAVE_INTERVAL], 0.0 if self.point is None else self.point.value)
        if not self._has_state():
            return
        for reason, stop in zip(("terminated", "interrupted", "time"), stops):
            if stop:
                raise _Stop(reason)
        if (save or due) and self.options.save is not None:
            self._checkpoint(None)

    def _energies(self, point: Point | None) -> tuple[float, ...]:
        return () if point is None else self.objective.reported(point)

    def _has_state(self) -> bool:
        return self.best is not None and self.best.size > self.record.root and bool(self.mark.basis.A.any())

    def _checkpoint(self, reason: str | None) -> Record:
        """The best basis so far, with the way back into the move that is under way."""
        assert self.best is not None
        best, mark = self.best, self.mark
        point = self.point or self.objective.attempt(best)
        if sum(entry.nbytes for entry in mark.journal) > _LARGEST_JOURNAL:
            mark = mark._replace(basis=to_basis(self.system, best), journal=[])
        if reason and point is not None and best.size > self.final_size:
            with suppress(NumericalFault):  # the surplus is then saved too
                best = without_weakest(self.objective, best, point, self.final_size)
                point = self.objective.attempt(best)
        basis = to_basis(self.system, best)
        record = replace(self.record, basis=basis, bookmark=mark, stopped=reason, seconds=self._seconds())
        if self.options.save is not None:
            self.options.save(record, self._energies(point))
        self.saved = time.monotonic()
        return record

    def _converged(self) -> bool:
        errors = [estimated_error(self.record.growth(root)) for root in self.record.roots]
        tolerance = self.options.tolerance
        return tolerance is not None and all(error is not None and error <= tolerance for error in errors)

    def _seconds(self) -> float:
        return self.record.seconds + time.monotonic() - self.began
