"""The stages of a run for which the user gives none."""

from collections.abc import Sequence

import optax

from ..optimize.proposals import default_highest_K
from ..optimize.stages import Grow, Refine, Replace, Rescale, Sample, Stage
from ..system.symmetry import Sector
from ..system.system import System

_POLISHING_BUDGET = 4e6  # in the units of `_cost`; about ten seconds of one core


def default_size(system: System, roots: Sequence[int]) -> int:
    """A molecule with several light particles gets twice as many functions, which its electronic lines need."""
    molecule = len(system) > 3 and default_highest_K(system) > 0
    return max((1 + molecule) * (100 + 80 * (len(roots) - 1)), 4 * roots[-1])


def default_stages(
    sector: Sector,
    highest_K: int,
    start: int,
    size: int,
    root: int,
    settled: bool,
    optimizer: optax.GradientTransformation | None,
) -> list[Stage]:
    """Sizes that rise by a quarter each and end on `size`. Small bases, which are soon outgrown, get fewer steps.

    A `settled` start was optimised for this very problem: a small extension then takes only moves that cannot lose.
    """
    if settled and start <= size < 1.05 * start:
        return [Sample(size), Refine(150, optimizer), Rescale()]
    sizes = [size]
    while (smaller := min(sizes[0] - 3, int(sizes[0] / 1.25))) > max(1.1 * start, 3, root + 1):
        sizes.insert(0, smaller)
    stages: list[Stage] = [Grow(n, 60 if n < min(30, size / 2) else 100, optimizer=optimizer) for n in sizes]
    # Exchanging functions buys more than the same time in gradient steps, so a cheap problem gets many rounds of it.
    rounds = max(2, min(10, size // 14, int(_POLISHING_BUDGET / _cost(sector, highest_K, size))))
    return [*stages, *[Replace(optimizer=optimizer)] * rounds, Refine(100, optimizer), Rescale()]


def _cost(sector: Sector, highest_K: int, size: int) -> float:
    """The operations of one step, up to a factor. A count and not a timing, so that a seed fixes the result."""
    return size**2 * len(sector.weights) * (len(sector.system) - 1) ** 3 * (1 + highest_K / 2)
