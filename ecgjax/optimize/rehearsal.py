"""Compiling an accelerator's programs for a larger basis, by making each kind of move once on a stand-in."""

import functools

import numpy as np

from ..device.backends import backend
from ..device.compiling import Rehearsal
from ..device.processes import is_alone
from ..kinds.functions import Functions
from .objective import Objective
from .stages import Grow, MoveContext

_SPREAD = 0.3  # of the logarithm of a copy's width, so that the copies of a function differ


def rehearsals_of_moves(objective: Objective, functions: Functions, size: int) -> list[Rehearsal]:
    """None on a CPU, whose programs are not compiled, and none on several hosts, which must all move in step."""
    if not backend().accelerator or not is_alone() or objective.sector.open_bond:
        return []
    # An objective of its own, since the run changes the real one meanwhile.
    stand_in = Objective(objective.sector, objective.layout.highest_K)
    stand_in.own_roots = list(objective.own_roots)
    return [functools.partial(_rehearse, stand_in, functions, size)]


def _rehearse(objective: Objective, originals: Functions, size: int) -> None:
    rng = np.random.default_rng(0)
    copies = originals.take(np.arange(size) % originals.size)
    scales = np.exp(_SPREAD * rng.normal(size=(size, 1, copies.G.shape[2])))
    functions = copies._replace(G=copies.G * scales).sorted()
    with np.errstate(all="ignore"):
        for move in Grow(size, steps=6, surplus=1 / size).moves(size):
            context = MoveContext(objective, objective.layout.highest_K, rng, journal=[], report=lambda best: None)
            functions = move(context, functions)
