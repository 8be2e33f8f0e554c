"""The stages of a run for which the user gives none.

Every number here was chosen by trial. docs/benchmarks.md has the errors and times that they lead to.
"""

from collections.abc import Sequence

import optax

from ..optimize.energy import climbing_size
from ..optimize.stages import Adapt, BriefGrow, LongRefine, Refine, Rescale, Sample, Stage
from ..system.bonds import bonds, has_several_light_particles, has_stiff_bond
from ..system.symmetry import Sector
from ..system.system import System

SCHEDULE = 7  # raise it when a change to the moves makes older journals meaningless

# The default size, in functions.
_SIZE = 100
_SIZE_PER_FURTHER_ROOT = 80
_NODELESS_SIZE = 60
_SIZE_PER_NODE = 28
_SIZE_PER_NODE_OF_A_BOND = 14
_TWO_BODY_SIZE = 30
_TWO_BODY_SIZE_PER_NODE = 4
_TWO_BODY_SIZE_PER_ROOT = 2

# The sizes on the way.
_GROWTH = 1.5  # from one stage to the next
_LEAST_ADDED = 3  # functions in a stage
_LEAST_FIRST_SIZE = 4
_LEAST_FIRST_GROWTH = 1.1  # from a start
_ROOTS_PER_CLIMBING_STAGE = 2
_SMALL_EXTENSION = 1.05

# Gradient steps.
_GROWING_STEPS = 14
_GROWING_STEPS_WITH_K = 32
_GROWING_STEPS_PER_NODE = 4
_MOST_GROWING_STEPS = 80
_LEAST_ADAPTING_STEPS = 32
_EXTENSION_STEPS = 150
_STEPS_IN_A_ROW = 40  # at the final size; L-BFGS needs about as many to make up for an empty memory
_LAST_STEPS = 200
_LAST_STEPS_IF_CHEAP = 300
_LAST_STEPS_WITH_PARTNERS = 150
_LAST_STEPS_BEYOND_FOUR_PARTICLES = 100

# Rounds of exchanging functions at the final size.
_LEAST_ROUNDS = 2
_NODES_PER_ROUND_WITH_K = 3
_MOST_NEEDED_ROUNDS_WITH_K = 5
_MOST_NEEDED_ROUNDS = 10
_WANTED_ROUNDS = 4  # and one for each node
_FUNCTIONS_PER_ROUND = 14

# In the units of `_cost`.
_POLISHING_BUDGET = 7e6  # a step of that cost takes about ten milliseconds on one core
_K_THAT_DOUBLES_THE_COST = 2
_K_THAT_DOUBLES_THE_COST_ON_A_BOND = 14


def default_size(system: System, roots: Sequence[int]) -> int:
    """Each node takes functions, and twice as many where no bond lets K shape it. A molecule with several light
    particles gets twice the size, for its lines."""
    nodes = roots[-1]
    if len(system) == 2:  # one coordinate has no room for more
        return _TWO_BODY_SIZE + _TWO_BODY_SIZE_PER_NODE * nodes + _TWO_BODY_SIZE_PER_ROOT * len(roots)
    bonded = bool(bonds(system))
    per_node = _SIZE_PER_NODE_OF_A_BOND if bonded else _SIZE_PER_NODE
    for_the_nodes = _NODELESS_SIZE + per_node * nodes
    for_the_roots = _SIZE + _SIZE_PER_FURTHER_ROOT * (len(roots) - 1)
    size = max(for_the_roots, for_the_nodes)
    return 2 * size if has_several_light_particles(system) else size


def growth_sizes(start: int, size: int, root: int) -> list[int]:
    """Sizes that rise by half and end on `size`. On the climb to a high root, none adds more than two roots."""
    climbed = climbing_size(root, size)
    climbing_step = max(_LEAST_ADDED, _ROOTS_PER_CLIMBING_STAGE * climbed // (root + 1))
    sizes = [size]
    while True:
        larger = sizes[0]
        smaller = min(larger - _LEAST_ADDED, int(larger / _GROWTH))
        if smaller < climbed:
            smaller = max(smaller, min(larger, climbed) - climbing_step)
        if smaller < _LEAST_FIRST_SIZE or smaller <= _LEAST_FIRST_GROWTH * start:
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
    if settled and start <= size < _SMALL_EXTENSION * start:
        return [Sample(size), Refine(_EXTENSION_STEPS, optimizer), Rescale()]
    K_moves = 1 if highest_K else 0
    affordable_rounds = int(_POLISHING_BUDGET / _cost(sector, highest_K, size, partnered))
    steps = _growing_steps(highest_K, root)
    smaller_sizes = growth_sizes(start, size, root)[:-1]
    growing = [BriefGrow(goal, steps, optimizer=optimizer, K_moves=K_moves) for goal in smaller_sizes]
    polishing = BriefGrow(size, _STEPS_IN_A_ROW * (2 + K_moves), optimizer=optimizer, K_moves=1 + K_moves)
    stages = growing + [polishing] * _rounds(highest_K, size, root, affordable_rounds)
    if start and not settled:
        first = stages[0]
        stages[0] = Adapt(first.size, max(first.steps, _LEAST_ADAPTING_STEPS), optimizer=optimizer)
    last_steps = _last_steps(sector.system, affordable_rounds, partnered)
    return [*stages, LongRefine(last_steps, optimizer), Rescale()]


def _growing_steps(highest_K: int, root: int) -> int:
    """A move of K has to be followed by steps of its own, and a level with nodes settles slowly."""
    steps = _GROWING_STEPS_WITH_K if highest_K else _GROWING_STEPS
    return min(_MOST_GROWING_STEPS, steps + _GROWING_STEPS_PER_NODE * root)


def _rounds(highest_K: int, size: int, root: int, affordable_rounds: int) -> int:
    """At the final size. Exchanging functions buys more than the same time in gradient steps, so a cheap problem gets
    more rounds of it. Without K, a level needs about one round for each of its nodes."""
    if highest_K:
        needed = min(_LEAST_ROUNDS + root // _NODES_PER_ROUND_WITH_K, _MOST_NEEDED_ROUNDS_WITH_K)
    else:
        needed = min(1 + root, _MOST_NEEDED_ROUNDS)
    wanted = min(_WANTED_ROUNDS + root, size // _FUNCTIONS_PER_ROUND, affordable_rounds)
    return max(_LEAST_ROUNDS, needed, wanted)


def _last_steps(system: System, affordable_rounds: int, partnered: bool) -> int:
    """Where steps are dear, the time of the last ones buys more as functions."""
    if len(system) > 4:
        return _LAST_STEPS_BEYOND_FOUR_PARTICLES
    if affordable_rounds >= _WANTED_ROUNDS:
        return _LAST_STEPS_IF_CHEAP
    if partnered:
        return _LAST_STEPS_WITH_PARTNERS
    if has_stiff_bond(system) and affordable_rounds == 0:  # on a bond they are cheap at any size
        return _LAST_STEPS_IF_CHEAP
    return _LAST_STEPS


def _cost(sector: Sector, highest_K: int, size: int, partnered: bool) -> float:
    """The operations of one step, up to a factor. A count and not a timing, so that a seed fixes the result."""
    doubling_K = _K_THAT_DOUBLES_THE_COST_ON_A_BOND if has_stiff_bond(sector.system) else _K_THAT_DOUBLES_THE_COST
    terms = 1 + highest_K / doubling_K
    pairs = size**2 * len(sector.weights)
    coordinates = len(sector.system) - 1
    cost = pairs * coordinates**3 * terms
    return 2 * cost if partnered else cost
