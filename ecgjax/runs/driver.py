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
from typing import NamedTuple, cast

import numpy as np

from ..core import stops
from ..core.errors import EcgError
from ..device.compiling import Rehearsal, compiling_ahead
from ..device.processes import anywhere
from ..device.resources import quiet_blas
from ..estimates.convergence import history_errors
from ..formats.record import Milestone, Record, ResumePoint
from ..kinds.functions import Functions, from_basis, to_basis
from ..matrices.eigensolver import NumericalFault
from ..optimize.descent import Best
from ..optimize.objective import Objective
from ..optimize.rehearsal import rehearsals_of_next_capacity
from ..optimize.selection import without_weakest
from ..optimize.stages import Move, MoveContext, Rescale, Stage, largest_size_along, planned, sizes_along
from ..system.basis import Basis
from ..system.symmetry import Sector
from .progress import Progress
from .run import Run
from .signals import Stop

SAVE_INTERVAL = 20.0  # seconds
_LARGEST_JOURNAL = 48 * 2**20  # bytes; beyond it, a checkpoint begins its move anew from the best basis
_ATTEMPTS = 3  # at a move that meets numerical faults


@dataclass(frozen=True)
class DriverSettings:
    """`label` names the progress bar. `save` gets each checkpoint, with the energies of its roots if it has them.

    A run ends as "lost" after a stage whose record `is_lost`. It neither stops nor saves until its start or a
    finished stage has `fewest` functions.
    """

    highest_K: int
    seed: int = 0
    tolerance: float | None = None
    label: str | None = None
    save: Callable[[Record, tuple[float, ...]], None] | None = None
    is_lost: Callable[[Record], bool] | None = None
    fewest: int = 0


def placeholder(sector: Sector) -> Basis:
    """What stands in a record before its first function."""
    count = len(sector.system)
    return Basis(np.zeros((1, count, count)), np.zeros((1, count)), np.zeros(1))


def start_size_of(record: Record) -> int:
    """The size from which a run's stages are planned. A run that resumes keeps the one that it began with."""
    if record.resume is not None:
        return record.resume.start_size
    return 0 if _is_placeholder(record.basis) else len(record.basis)


def _is_placeholder(basis: Basis) -> bool:
    return not basis.A.any()


def optimise(objective: Objective, stages: Sequence[Stage], start: Record, options: DriverSettings, run: Run) -> Record:
    """Run `stages` from `start`, or from its resume point. A run that is stopped early keeps such a point."""
    final_size = sizes_along(stages, start_size_of(start))[-1]
    unit = "factors" if objective.sector.open_bond else "functions"
    with run.signals.deferred(), np.errstate(all="ignore"), run.bar(options.label, final_size, unit) as bar:
        return _Driver(objective, stages, start, options, run, bar).finish()


class _Standing(NamedTuple):
    """Where a run stands. It is replaced as a whole, so that an interrupt finds either the old one or the new one.

    `functions` are those of `place`, from which the next move starts, and `best` is the best since then. Both are None
    before the first function.
    """

    record: Record
    place: ResumePoint
    functions: Functions | None
    best: Best | None


class _Outcome(NamedTuple):
    """Of a move."""

    basis: Basis
    functions: Functions
    energies: tuple[float, ...]


class _Driver:
    def __init__(
        self,
        objective: Objective,
        stages: Sequence[Stage],
        start: Record,
        options: DriverSettings,
        run: Run,
        bar: Progress,
    ) -> None:
        self.objective = objective
        self.options = options
        self.run = run
        self.bar = bar
        self.system = objective.sector.system
        place = start.resume or ResumePoint(start_size_of(start), move=0, basis=start.basis, journal=[])
        self.moves_by_stage = planned(stages, place.start_size)
        self.goals = sizes_along(stages, place.start_size)[1:]
        self.final_size = self.goals[-1]
        self.goal = self.final_size  # of the stage that is under way
        self.largest_size = largest_size_along(stages, place.start_size)
        self.began_at = time.monotonic()
        self.saved_at = self.began_at
        objective.faults = Counter(start.faults)
        functions = None if _is_placeholder(place.basis) else from_basis(self.system, place.basis).sorted()
        best = None if functions is None else Best(functions, functions.size)
        self.now = _Standing(replace(start, stopped=None), place, functions, best)

    def finish(self) -> Record:
        try:
            with compiling_ahead() as rehearse:
                rehearse(self._rehearsals(self.goals[0]))
                self._note_start_energies()
                reason = self._through_stages(rehearse)
            basis = self.now.place.basis
            return replace(self.now.record, basis=basis, resume=None, stopped=reason, seconds=self._seconds())
        except Stop as stop:
            if stop.by_signal and not self._has_state():
                raise
            return self._checkpoint(stop.reason)

    def _note_start_energies(self) -> None:
        """For a start without a history, whose error is estimated from what the run gains."""
        record, place, functions, _ = self.now
        is_under_way = place.move > 0 or bool(place.journal)
        is_new = not is_under_way and not record.history
        if functions is not None and is_new:
            self.objective.focus(functions, self.goals[0])
            settings = record.settings | {"start_energies": list(self._energies(functions))}
            self.now = self.now._replace(record=replace(record, settings=settings))

    def _through_stages(self, rehearse: Callable[[list[Rehearsal]], None]) -> str:
        """Returns why it ended. Moves are counted through all stages, and those that are done already are skipped."""
        first = 0
        next_goals = [*self.goals[1:], self.final_size]
        for moves, goal, next_goal in zip(self.moves_by_stage, self.goals, next_goals):
            self.goal = goal
            # Tested before a stage and not after one, so that a resumed run does the same.
            if first > 0 and self.now.place.move == first:
                if self._converged():
                    self._make(Rescale().moves(0)[0], ends_stage=True)
                    return stops.TOLERANCE
                if self._is_lost():
                    return stops.LOST
            done = max(0, self.now.place.move - first)
            if done < len(moves):
                rehearse(self._rehearsals(next_goal))
            for index in range(done, len(moves)):
                ends_stage = index == len(moves) - 1
                self._make(moves[index], ends_stage)
                self._poll(ends_stage)
            first += len(moves)
        return stops.SIZE if len(self.now.place.basis) == self.final_size else stops.FAULTS

    def _rehearsals(self, size: int) -> list[Rehearsal]:
        """For what the run will have to compile on its way to `size` functions, and at its next capacity."""
        functions = self.now.functions
        rehearsals = self.objective.rehearsals(functions, size)
        if functions is not None:
            rehearsals += rehearsals_of_next_capacity(self.objective, functions, self.largest_size)
        return rehearsals

    def _make(self, move: Move, ends_stage: bool) -> None:
        record, place, before, _ = self.now
        with quiet_blas(0 if before is None else before.size):
            basis, functions, energies = self._outcome(move)
        history = record.history
        if ends_stage and energies:
            history = (*history, Milestone(functions.size, energies, self._seconds()))
        self.now = _Standing(
            record=replace(record, history=history, faults=self._faults()),
            place=ResumePoint(place.start_size, place.move + 1, basis, journal=[]),
            functions=functions,
            best=Best(functions, functions.size, energies),
        )
        self._show(functions.size, energies)

    def _outcome(self, move: Move) -> _Outcome:
        """If the move meets a numerical fault in every attempt, the basis stays as it was."""
        for attempt in range(_ATTEMPTS):
            try:
                return self._attempt(move, attempt)
            except NumericalFault as fault:
                self.objective.faults[str(fault)] += 1
            except np.linalg.LinAlgError:
                self.objective.faults["failed_factorisation"] += 1
        functions = self.now.functions
        if functions is None:
            causes = ", ".join(self._faults())
            raise EcgError(f"found no first function for {self.objective.sector.label} ({causes})")
        return _Outcome(self.now.place.basis, functions, self._energies(functions))

    def _attempt(self, move: Move, attempt: int) -> _Outcome:
        objective = self.objective
        place = self.now.place
        before = self.now.functions
        rng = np.random.default_rng([self.options.seed, place.start_size, place.move, attempt])
        objective.focus(before, self.goal)
        context = MoveContext(objective, self.options.highest_K, rng, place.journal, self._report)
        # Only the first move of all gets no functions, and that is one of Sample's.
        moved = move(context, cast(Functions, before))
        if moved is before:
            basis = place.basis
        else:
            basis = to_basis(self.system, moved.sorted())
            moved = from_basis(self.system, basis)
        return _Outcome(basis, moved, objective.reported(objective.evaluate(moved)))

    def _report(self, best: Best) -> None:
        self.now = self.now._replace(best=best)
        self._show(best.size, best.energies)
        self._poll(ends_stage=False)

    def _show(self, size: int, energies: tuple[float, ...]) -> None:
        """The energies of factors belong to clamped nuclei, and to no level."""
        self.bar.show(size, () if self.objective.sector.open_bond else energies)

    def _poll(self, ends_stage: bool) -> None:
        if not self._has_state():  # nothing could be returned or saved yet
            return
        self.run.poll()
        if self.options.save is None:
            return
        (is_due,) = anywhere([time.monotonic() - self.saved_at > SAVE_INTERVAL])
        if ends_stage or is_due:
            self._checkpoint(None)

    def _checkpoint(self, reason: str | None) -> Record:
        """The best basis so far, with the way back into the move that is under way."""
        record, place, _, best = self.now
        assert best is not None
        functions = best.functions()
        energies = best.energies
        if sum(entry.nbytes for entry in place.journal) > _LARGEST_JOURNAL:
            place = place._replace(basis=to_basis(self.system, functions), journal=[])
        if reason and functions.size > self.final_size:
            with suppress(NumericalFault):  # the surplus is then saved too
                point = self.objective.evaluate(functions)
                functions = without_weakest(self.objective, functions, point, self.final_size)
                energies = ()
        basis = to_basis(self.system, functions)
        record = replace(record, basis=basis, resume=place, stopped=reason, seconds=self._seconds())
        if self.options.save is not None:
            self.options.save(record, energies or self._energies(functions))
        self.saved_at = time.monotonic()
        return record

    def _has_state(self) -> bool:
        """Whether there is a basis to resume from, and the best one has enough functions for the root."""
        record, place, functions, best = self.now
        if functions is None or best is None:
            return False
        refined = record.history[-1].size if record.history else place.start_size
        return best.size > record.root and refined >= self.options.fewest

    def _converged(self) -> bool:
        if self.options.tolerance is None:
            return False
        return max(history_errors(self.now.record), default=math.inf) <= self.options.tolerance

    def _is_lost(self) -> bool:
        return self.options.is_lost is not None and self.options.is_lost(self.now.record)

    def _energies(self, functions: Functions) -> tuple[float, ...]:
        point = self.objective.attempt(functions)
        return () if point is None else self.objective.reported(point)

    def _faults(self) -> dict[str, int]:
        return {kind: count for kind, count in self.objective.faults.items() if count > 0}

    def _seconds(self) -> float:
        return self.now.record.seconds + time.monotonic() - self.began_at
