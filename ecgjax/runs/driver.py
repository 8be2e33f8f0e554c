"""The loop over stages and moves, with its stops and its checkpoints.

Each move starts from the basis as a file holds it, with random numbers that depend only on the seed and the move's
place in the plan. On a CPU, a run that is resumed therefore repeats an unbroken one bit for bit.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..core.errors import EcgError
from ..device.processes import anywhere
from ..device.resources import quiet_blas
from ..estimates.convergence import history_errors
from ..formats.record import Milestone, Record, ResumePoint
from ..matrices.functions import Functions, from_basis, to_basis
from ..matrices.roots import NumericalFault
from ..optimize.descent import Best
from ..optimize.objective import Objective
from ..optimize.selection import without_weakest
from ..optimize.stages import Move, MoveContext, Rescale, Stage, planned, sizes_along
from ..system.basis import Basis
from ..system.symmetry import Sector
from .run import Run
from .signals import Stop

SAVE_INTERVAL = 20.0
_LARGEST_JOURNAL = 48 * 2**20
_ATTEMPTS = 3


@dataclass(frozen=True)
class Options:
    """`label` names the progress bar. `save` gets each checkpoint, with the energies of its roots if it has them.

    A run ends as "lost" after a stage whose record `is_lost`.
    """

    highest_K: int
    seed: int = 0
    tolerance: float | None = None
    label: str | None = None
    save: Callable[[Record, tuple[float, ...]], None] | None = None
    is_lost: Callable[[Record], bool] | None = None


def placeholder(sector: Sector) -> Basis:
    """What stands in a record before its first function."""
    count = len(sector.system)
    return Basis(np.zeros((1, count, count)), np.zeros((1, count)), np.zeros(1))


def optimise(objective: Objective, stages: Sequence[Stage], start: Record, options: Options, run: Run) -> Record:
    """Run `stages` from `start`, or from its resume point. A run that is stopped early keeps such a point."""
    with run.signals.deferred(), np.errstate(all="ignore"):
        return _Driver(objective, stages, start, options, run).finish()


class _Driver:
    def __init__(
        self, objective: Objective, stages: Sequence[Stage], start: Record, options: Options, run: Run
    ) -> None:
        self.objective, self.options, self.run = objective, options, run
        self.system, self.record = objective.sector.system, replace(start, stopped=None)
        self.place = start.resume or ResumePoint(len(start.basis) if start.basis.A.any() else 0, 0, start.basis, [])
        self.plan = planned(stages, self.place.start_size)
        self.goals = sizes_along(stages, self.place.start_size)[1:]
        self.goal = self.final_size = self.goals[-1]
        self.began = self.saved = time.monotonic()
        objective.faults = Counter(start.faults)
        self.functions = from_basis(self.system, self.place.basis).sorted() if self.place.basis.A.any() else None
        self.best = None if self.functions is None else Best(self.functions, self.functions.size)

    def finish(self) -> Record:
        with self.run.bar(self.options.label, self.final_size) as self.bar:
            try:
                reason = self._through_plan()
                return replace(
                    self.record, basis=self.place.basis, resume=None, stopped=reason, seconds=self._seconds()
                )
            except Stop as stop:
                if stop.by_signal and not self._has_state():
                    raise
                return self._checkpoint(stop.reason)

    def _through_plan(self) -> str:
        end = 0
        if self.functions is not None and not (self.place.move or self.place.journal or self.record.history):
            self.objective.focus(self.functions, self.goals[0])
            began = {"start_energies": list(self._energies(self.functions))}
            self.record = replace(self.record, settings=self.record.settings | began)
        for moves, goal in zip(self.plan, self.goals):
            first, end, self.goal = end, end + len(moves), goal
            # Tested before a stage and not after one, so that a resumed run does the same.
            if self.place.move == first > 0 and self._converged():
                self._make(Rescale().moves(0)[0], ends_stage=True)
                return "tolerance"
            if self.place.move == first > 0 and self.options.is_lost is not None and self.options.is_lost(self.record):
                return "lost"
            for index in range(max(first, self.place.move), end):
                self._make(moves[index - first], ends_stage=index == end - 1)
                self._poll(save=index == end - 1)
        return "size" if len(self.place.basis) == self.final_size else "faults"

    def _make(self, move: Move, ends_stage: bool) -> None:
        """One move. If it meets a numerical fault in every attempt, the basis stays as it was."""
        (start_size, index, basis, _), functions = self.place, self.functions
        with quiet_blas(0 if functions is None else functions.size):
            outcome = next(filter(None, (self._attempt(move, k) for k in range(_ATTEMPTS))), None)
            if outcome is None:
                if functions is None:
                    causes = ", ".join(+self.objective.faults)
                    raise EcgError(f"found no first function for {self.objective.sector.label} ({causes})")
                outcome = basis, functions, self._energies(functions)
        basis, functions, energies = outcome
        history = self.record.history
        if ends_stage and energies:
            history = (*history, Milestone(functions.size, energies, self._seconds()))
        # One assignment, so that an interrupt finds either the old state or the new one.
        self.record, self.place, self.functions, self.best = (
            replace(self.record, history=history, faults=dict(+self.objective.faults)),
            ResumePoint(start_size, index + 1, basis, []),
            functions,
            Best(functions, functions.size, energies),
        )
        self.bar.show(functions.size, energies)

    def _attempt(self, move: Move, attempt: int) -> tuple[Basis, Functions, tuple[float, ...]] | None:
        objective, place = self.objective, self.place
        rng = np.random.default_rng([self.options.seed, place.start_size, place.move, attempt])
        try:
            objective.focus(self.functions, self.goal)
            # Only the first move of all gets no functions, and that is one of Sample's.
            moved = move(
                MoveContext(objective, self.options.highest_K, rng, place.journal, self._report),
                cast(Functions, self.functions),
            )
            if moved is self.functions:
                return place.basis, moved, objective.reported(objective.evaluate(moved))
            basis = to_basis(self.system, moved.sorted())
            moved = from_basis(self.system, basis)
            return basis, moved, objective.reported(objective.evaluate(moved))
        except (NumericalFault, np.linalg.LinAlgError) as fault:
            objective.faults[str(fault) if isinstance(fault, NumericalFault) else "failed_factorisation"] += 1
            return None

    def _report(self, best: Best) -> None:
        self.best = best
        self.bar.show(best.size, best.energies)
        self._poll()

    def _poll(self, save: bool = False) -> None:
        if not self._has_state():  # nothing could be returned or saved yet
            return
        self.run.poll()
        if self.options.save is None:
            return
        (due,) = anywhere([time.monotonic() - self.saved > SAVE_INTERVAL])
        if save or due:
            self._checkpoint(None)

    def _energies(self, functions: Functions) -> tuple[float, ...]:
        point = self.objective.attempt(functions)
        return () if point is None else self.objective.reported(point)

    def _has_state(self) -> bool:
        return self.best is not None and self.best.size > self.record.root and self.functions is not None

    def _checkpoint(self, reason: str | None) -> Record:
        """The best basis so far, with the way back into the move that is under way."""
        assert self.best is not None
        best, energies, place = self.best.functions(), self.best.energies, self.place
        if sum(entry.nbytes for entry in place.journal) > _LARGEST_JOURNAL:
            place = place._replace(basis=to_basis(self.system, best), journal=[])
        if reason and best.size > self.final_size:
            with suppress(NumericalFault):  # the surplus is then saved too
                best, energies = (
                    without_weakest(self.objective, best, self.objective.evaluate(best), self.final_size),
                    (),
                )
        basis = to_basis(self.system, best)
        record = replace(self.record, basis=basis, resume=place, stopped=reason, seconds=self._seconds())
        if self.options.save is not None:
            self.options.save(record, energies or self._energies(best))
        self.saved = time.monotonic()
        return record

    def _converged(self) -> bool:
        tolerance = self.options.tolerance
        return tolerance is not None and max(history_errors(self.record) or [math.inf]) <= tolerance

    def _seconds(self) -> float:
        return self.record.seconds + time.monotonic() - self.began
