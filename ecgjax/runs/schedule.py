"""The stages of a run for which the user gives none."""

from collections.abc import Sequence

import optax

from ..optimize.objective import climbing_size
from ..optimize.stages import Adapt, BriefGrow, LongRefine, Refine, Rescale, Sample, Stage
from ..system.bonds import bonds, has_stiff_bond
from ..system.symmetry import Sector
from ..system.system import System

SCHEDULE = 6  # raise it when a change to the moves makes older journals meaningless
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
    system, K_moves = sector.system, 1 if highest_K else 0
    steps = min(80, 12 * (1 + K_moves) + 5 * root)
    stages = [BriefGrow(n, steps, optimizer=optimizer, K_moves=K_moves) for n in growth_sizes(start, size, root)[:-1]]
    # Exchanging functions buys more than the same time in gradient steps, so a cheap problem gets more rounds of it.
    affordable = int(_POLISHING_BUDGET / _cost(sector, highest_K, size) / (2 if partnered else 1))
    rounds = max(2 + min(root // 5, 2), min(3 + root, size // 14, affordable))
    # With many particles the error lies in the size of the basis, and steps gain little.
    crowded = len(system) > 4
    steps = (27 if crowded else 40) * (2 + K_moves)
    stages += [BriefGrow(size, steps, optimizer=optimizer, K_moves=1 + K_moves)] * rounds
    if start and not settled:
        stages[0] = Adapt(stages[0].size, max(stages[0].steps, 32), optimizer=optimizer)
    if crowded:
        last_steps = 100
    elif partnered and affordable < 2:
        last_steps = 150
    elif has_stiff_bond(system) and not affordable:  # on a bond, steps are cheap at any size
        last_steps = 300
    else:
        last_steps = 200
    return [*stages, LongRefine(last_steps, optimizer), Rescale()]


def _cost(sector: Sector, highest_K: int, size: int) -> float:
    """The operations of one step, up to a factor. A count and not a timing, so that a seed fixes the result."""
    terms = 1 + highest_K / (14 if has_stiff_bond(sector.system) else 2)
    return size**2 * len(sector.weights) * (len(sector.system) - 1) ** 3 * terms
