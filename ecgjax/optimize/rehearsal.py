"""Compiling an accelerator's programs for the next capacity, by making each kind of move once on a stand-in."""

import functools

import numpy as np

from ..device.backends import backend
from ..device.compiling import Rehearsal
from ..device.processes import is_alone
from ..device.resources import largest_size
from ..kinds.functions import Functions
from ..system.symmetry import Sector
from .objective import Objective
from .stages import Grow, MoveContext

_SPREAD = 0.3  # of the logarithm of a copy's width, so that the copies of a function differ
_STEPS = 6  # two in each refinement

_rehearsed: set[object] = set()


def rehearsals_of_next_capacity(objective: Objective, functions: Functions, largest: int) -> list[Rehearsal]:
    """For a run that will hold up to `largest` functions.

    There are none on a CPU, whose programs are not compiled, and none on several hosts, which must all move in step.
    """
    where = backend()
    size = where.capacity(functions.size) + 1
    if size > largest or not where.accelerator or not is_alone():
        return []
    is_of_levels = bool(objective.own_roots) and not objective.sector.open_bond
    fits_beside_the_run = 2 * where.capacity(size) <= largest_size("optimise")
    roots = list(objective.own_roots)
    programs = objective.layout, size, roots == [0], where.room_for_roots(len(roots)), where.local_device
    if not is_of_levels or not fits_beside_the_run or programs in _rehearsed:
        return []
    _rehearsed.add(programs)
    return [functools.partial(_rehearse, objective.sector, objective.layout.highest_K, roots, functions, size)]


def _rehearse(sector: Sector, highest_K: int, roots: list[int], originals: Functions, size: int) -> None:
    # An objective of its own, since the run changes the real one meanwhile. Made in this thread, it has one device.
    objective = Objective(sector, highest_K)
    objective.own_roots = roots
    rng = np.random.default_rng(0)
    copies = originals.take(np.arange(size) % originals.size)
    scales = np.exp(_SPREAD * rng.normal(size=(size, 1, copies.G.shape[2])))
    functions = copies._replace(G=copies.G * scales).sorted()
    stage = Grow(size, _STEPS, surplus=1 / size)  # one function to add and to prune
    with np.errstate(all="ignore"):
        for move in stage.moves(size):
            functions = move(MoveContext(objective, highest_K, rng, journal=[], report=lambda best: None), functions)
