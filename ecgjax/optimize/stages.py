"""What an optimisation is made of. A stage is a list of moves, and a move turns one basis into the next.

The numbers of candidates, steps and functions in a move were chosen by timing runs of He, Li and H₂. A stage's repr is
part of the name of a saved side run, so its class and its fields must keep their names.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np
import optax

from ..core import limits
from ..core.errors import EcgError, integer, number
from ..device.backends import CHUNK
from ..device.resources import DEFAULT_SURPLUS
from ..kinds.functions import Functions
from .descent import Best, Journal, WhitenedObjective
from .line_search import descend
from .objective import Objective
from .optimizers import descend_with, fingerprint
from .powers import with_better_K
from .rescaling import rescaled
from .selection import best_additions, best_first, without_weakest

_MOST_STEPS = 10**6
_MOST_IN_ONE_MOVE = 64  # functions that a move of Sample adds


class MoveContext(NamedTuple):
    """All that a move may depend on besides its basis, so that it can be repeated exactly after a kill."""

    objective: Objective
    highest_K: int
    rng: np.random.Generator
    journal: Journal
    report: Callable[[Best], None]


Move = Callable[[MoveContext, Functions], Functions]


def _checked_share(value: object, name: str) -> float:
    share = number(value, name)
    if not 0 <= share <= 1:
        raise EcgError(f"{name} is a fraction of the size from 0 to 1, got {share:g}")
    return share


class Stage:
    """The base of Sample, Refine, Prune, MoveK, Replace, Rescale and Grow."""

    def moves(self, size: int) -> list[Move]:
        """The moves for a basis of `size` functions."""
        raise NotImplementedError

    def size_after(self, size: int) -> int:
        return size

    def largest(self, size: int) -> int:
        return max(size, self.size_after(size))

    def _whole(self, name: str, low: int, high: int) -> None:
        object.__setattr__(self, name, integer(getattr(self, name), f"{name} of {type(self).__name__}", low, high))


@dataclass(frozen=True)
class Sample(Stage):
    """Add random functions up to `size`: a few at a time, the best of `candidates`."""

    _GROWTH: ClassVar[int] = 16  # a move adds one function for this many

    size: int
    candidates: int = 512

    def __post_init__(self) -> None:
        self._whole("size", 1, 2 * limits.SIZE)
        self._whole("candidates", 16, 100_000)

    def size_after(self, size: int) -> int:
        return max(size, self.size)

    def moves(self, size: int) -> list[Move]:
        moves: list[Move] = []
        while size < self.size:
            added = min(_MOST_IN_ONE_MOVE, size // self._GROWTH + 1)
            size = min(self.size, size + added)
            moves.append(functools.partial(self._add, size))
        return moves

    def _add(self, size: int, context: MoveContext, functions: Functions | None) -> Functions:
        objective = context.objective
        proposals = objective.proposals(context.highest_K, context.rng)
        if functions is None:
            functions = best_first(objective, proposals.draw(None, self.candidates))
        while functions.size < size:
            point = objective.evaluate(functions)
            context.report(Best(functions, functions.size, objective.reported(point)))
            count = size - functions.size
            lacking = proposals.lacking_general(functions, objective.free_share)
            if lacking:
                trials = proposals.general(functions, CHUNK)
                count = min(count, lacking)
            else:
                trials = proposals.draw(functions, self.candidates)
            added = best_additions(objective, point, trials, count)
            if not added.size:  # any function will do, so that the move ends
                added = trials.take([0])
            functions = functions.join(added).sorted()
        return functions


class BriefSample(Sample):
    """For functions that are refined at once, so that the choice of each matters less."""

    _GROWTH = 4


@dataclass(frozen=True)
class Refine(Stage):
    """Gradient steps on all A and u, by L-BFGS or by any optax `optimizer`.

    The optimiser sees preconditioned variables, in which the curvature is about 1 in every direction.
    """

    _STEPS_PER_ROUND: ClassVar[int] = 50

    steps: int = 150
    optimizer: optax.GradientTransformation | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self._whole("steps", 1, _MOST_STEPS)
        fingerprint(self.optimizer)

    def moves(self, size: int) -> list[Move]:
        # A user's optimiser keeps its state, and so one preconditioner, through the whole stage.
        rounds = math.ceil(self.steps / self._STEPS_PER_ROUND) if self.optimizer is None else 1
        return [functools.partial(self._round, math.ceil(self.steps / rounds))] * rounds

    def _round(self, steps: int, context: MoveContext, functions: Functions) -> Functions:
        function = WhitenedObjective(context.objective, functions, context.journal, context.report)
        if self.optimizer is None:
            descend(function, steps)
        else:
            descend_with(self.optimizer, function, steps)
        return function.best.functions()


class LongRefine(Refine):
    """For a basis that has settled, where the optimiser's memory is worth more than a new preconditioner."""

    _STEPS_PER_ROUND = 100


@dataclass(frozen=True)
class Prune(Stage):
    """Remove the functions that matter least, down to `size`."""

    size: int

    def __post_init__(self) -> None:
        self._whole("size", 1, limits.SIZE)

    def size_after(self, size: int) -> int:
        return min(size, self.size)

    def moves(self, size: int) -> list[Move]:
        return [self._remove] if size > self.size else []

    def _remove(self, context: MoveContext, functions: Functions) -> Functions:
        if functions.size <= self.size:
            return functions
        return without_weakest(context.objective, functions, context.objective.evaluate(functions), self.size)


@dataclass(frozen=True)
class MoveK(Stage):
    """Raise or lower by a step the K of each function that promises a gain. The gain comes with the next Refine."""

    def moves(self, size: int) -> list[Move]:
        return [self._move]

    def _move(self, context: MoveContext, functions: Functions) -> Functions:
        if not context.highest_K:
            return functions
        return with_better_K(context.objective, functions, context.objective.evaluate(functions), context.highest_K)


@dataclass(frozen=True)
class Rescale(Stage):
    """Scale all A by the one factor that lowers the energy most, after which the virial theorem holds."""

    def moves(self, size: int) -> list[Move]:
        return [self._scale]

    def _scale(self, context: MoveContext, functions: Functions) -> Functions:
        objective = context.objective
        without_barriers = objective.own_roots[len(objective.barriers) :]
        return rescaled(objective.sector, functions, without_barriers)


@dataclass(frozen=True)
class Grow(Stage):
    """Sample past `size` by the fraction `surplus`, refine, prune to `size`, and twice move K and refine.

    `steps` is the number of gradient steps in all.
    """

    _CANDIDATES: ClassVar[int] = 512
    _SAMPLE: ClassVar[type[Sample]] = Sample

    size: int
    steps: int = 100
    surplus: float = DEFAULT_SURPLUS
    optimizer: optax.GradientTransformation | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self._whole("size", 1, limits.SIZE)
        self._whole("steps", 1, _MOST_STEPS)
        object.__setattr__(self, "surplus", _checked_share(self.surplus, "surplus"))
        fingerprint(self.optimizer)

    def size_after(self, size: int) -> int:
        return self.size

    def largest(self, size: int) -> int:
        return max(size, self._with_surplus)

    @property
    def _with_surplus(self) -> int:
        return min(math.ceil(self.size * (1 + self.surplus)), limits.SIZE)

    def moves(self, size: int) -> list[Move]:
        return self._moves(size, K_moves=2)

    def _moves(self, size: int, K_moves: int) -> list[Move]:
        refine = Refine(math.ceil(self.steps / (1 + K_moves)), self.optimizer)
        parts = [self._SAMPLE(self._with_surplus, self._CANDIDATES), refine, Prune(self.size)]
        for _ in range(K_moves):
            parts += [MoveK(), refine]
        return [move for moves in planned(parts, size) for move in moves]


@dataclass(frozen=True)
class BriefGrow(Grow):
    """A Grow for the default schedule, whose stages follow so closely that each can do less. After the pruning it moves
    K and refines `K_moves` times."""

    _CANDIDATES = 256
    _SAMPLE = BriefSample

    K_moves: int = 1

    def moves(self, size: int) -> list[Move]:
        return self._moves(size, self.K_moves)


class Adapt(BriefGrow):
    """For a basis that was made for another problem. It lowers the energy alone, because a partner's functional has a
    pole just under the level, which no move can pass."""

    def moves(self, size: int) -> list[Move]:
        return [functools.partial(self._alone, move) for move in super().moves(size)]

    @staticmethod
    def _alone(move: Move, context: MoveContext, functions: Functions) -> Functions:
        context.objective.driving = None
        return move(context, functions)


@dataclass(frozen=True)
class Replace(Stage):
    """Exchange up to `fraction` of the functions, the weakest, for better ones: a Grow that keeps the size."""

    fraction: float = 0.2
    steps: int = 100
    optimizer: optax.GradientTransformation | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self._whole("steps", 1, _MOST_STEPS)
        _checked_share(self.fraction, "fraction")
        fingerprint(self.optimizer)

    def _grow(self, size: int) -> Grow:
        return Grow(size, self.steps, self.fraction, self.optimizer)

    def largest(self, size: int) -> int:
        return self._grow(size).largest(size)

    def moves(self, size: int) -> list[Move]:
        return self._grow(size).moves(size)


STAGES: dict[str, type[Stage]] = {
    kind.__name__: kind for kind in (Sample, Refine, Prune, MoveK, Rescale, Grow, Replace)
}


def sizes_along(stages: Sequence[Stage], size: int) -> list[int]:
    """The size before each stage, and after the last."""
    sizes = [size]
    for stage in stages:
        sizes.append(stage.size_after(sizes[-1]))
    return sizes


def largest_size_along(stages: Sequence[Stage], size: int) -> int:
    """The most functions that they hold at a time."""
    return max((stage.largest(before) for stage, before in zip(stages, sizes_along(stages, size))), default=0)


def planned(stages: Sequence[Stage], size: int) -> list[list[Move]]:
    """The moves of each stage, from a basis of `size` functions."""
    if not size and not isinstance(stages[0], Sample | Grow):
        raise EcgError(f"{stages[0]} needs a basis; begin with Sample or Grow, or give a start")
    return [stage.moves(before) for stage, before in zip(stages, sizes_along(stages, size))]
