"""The stages of a run for which the user gives none."""

from collections.abc import Sequence

import optax

from ..optimize.objective import climbing_size
from ..optimize.stages import Adapt, BriefGrow, LongRefine, Refine, Rescale, Sample, Stage
from ..system.bonds import bonds, has_stiff_bond
from ..system.symmetry import Sector
from ..system.system import System

SCHEDULE = 7  # raise it when a change to the moves makes older journals meaningless
_STEPS_IN_A_ROW = 40  # at the final size; L-BFGS needs about as many to make up for an empty memory
_POLISHING_BUDGET = 7e6  # in the units of `_cost`; a step of that cost takes about ten milliseconds on one core


def default_size(system: System, roots: Sequence[int]) -> int:
    """Each node takes functions, and twice as many where no bond lets K shape it. A molecule with several light
    particles gets twice the size, for its lines."""
    if len(system) == 2:  # one coordinate has no room for more
        return 30 + 4 * roots[-1] + 2 * len(roots)
    bonded = bool(bonds(system))
    size = max(100 + 80 * (len(roots) - 1), 60 + (14 if bonded else 28) * roots[-1])
    return 2 * size if bonded and len(system) > 3 else size


def growth_sizes(start: int, size: int, root: int) -> list[int]:
    """Sizes that rise by half and end on `size`. On the climb to a high root, none adds more than two roots."""
    sizes, climbed = [size], climbing_size(root, size)
    while True:
        smaller = min(sizes[0] - 3, int(sizes[0] / 1.5))
        if smaller < climbed:
            smaller = max(smaller, min(sizes[0], climbed) - max(3, 2 * climbed // (root + 1)))
        if smaller <= max(1.1 * start, 3):
            return sizes
        sizes.insert(0, smaller)


def default_stages(
    sector: Sector,
    highest_K: int,
    start: int,
    size: int,
    root: int,
    settled: bool = False,
    partnered: bool = False,
    optimizer: optax.GradientTransformation | None = None,
) -> list[Stage]:
    """Sizes that rise by half and end on `size`. Small bases, which are soon outgrown, get fewer steps.

    A `settled` start was optimised for this very problem: a small extension then takes only moves that cannot lose.
    """
    if settled and start <= size < 1.05 * start:
        return [Sample(size), Refine(150, optimizer), Rescale()]
    K_moves = 1 if highest_K else 0
    affordable = int(_POLISHING_BUDGET / _cost(sector, highest_K, size, partnered))
    growing = [
        BriefGrow(n, _growing_steps(highest_K, root), optimizer=optimizer, K_moves=K_moves)
        for n in growth_sizes(start, size, root)[:-1]
    ]
    polishing = BriefGrow(size, _STEPS_IN_A_ROW * (2 + K_moves), optimizer=optimizer, K_moves=1 + K_moves)
    stages = growing + [polishing] * _rounds(highest_K, size, root, affordable)
    if start and not settled:
        stages[0] = Adapt(stages[0].size, max(stages[0].steps, 32), optimizer=optimizer)
    return [*stages, LongRefine(_last_steps(sector.system, affordable, partnered), optimizer), Rescale()]


def _growing_steps(highest_K: int, root: int) -> int:
    """A move of K has to be followed by steps of its own, and a level with nodes settles slowly."""
    return min(80, (32 if highest_K else 14) + 4 * root)


def _rounds(highest_K: int, size: int, root: int, affordable: int) -> int:
    """At the final size. Exchanging functions buys more than the same time in gradient steps, so a cheap problem gets
    more rounds of it. Without K, a level needs about one round for each of its nodes."""
    least = 2 + min(root // 3, 3) if highest_K else max(2, 1 + min(root, 9))
    return max(least, min(4 + root, size // 14, affordable))


def _last_steps(system: System, affordable: int, partnered: bool) -> int:
    """Where steps are dear, the time of the last ones buys more as functions. `affordable` counts rounds."""
    if len(system) > 4:
        return 100
    if affordable > 3:
        return 300
    if partnered:
        return 150
    return 300 if has_stiff_bond(system) and not affordable else 200  # on a bond they are cheap at any size


def _cost(sector: Sector, highest_K: int, size: int, partnered: bool) -> float:
    """The operations of one step, up to a factor. A count and not a timing, so that a seed fixes the result."""
    terms = 1 + highest_K / (14 if has_stiff_bond(sector.system) else 2)
    return size**2 * len(sector.weights) * (len(sector.system) - 1) ** 3 * terms * (2 if partnered else 1)
