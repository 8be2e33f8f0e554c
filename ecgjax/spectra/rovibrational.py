"""The line between two levels of a whole spectrum. Its elements are looked up, since all levels share one basis."""

import functools
from typing import cast

import numpy as np

from ..core.arrays import Reals
from ..rovibration.level import RovibrationalLevel
from ..runs.run import Run, started_run
from .line import ReducedElements, Transition, moment_along_L


def rovibrational_line(initial: RovibrationalLevel, final: RovibrationalLevel, multipole: str, run: Run) -> Transition:
    """For an allowed line."""
    length, momentum = initial.solution.fine.moments(multipole, initial.J, final.J, run)[:, initial.v, final.v].tolist()
    if multipole == "M1" and initial is final:
        length += moment_along_L(initial)
    return Transition(
        initial,
        final,
        forbidden=None,
        multipole=multipole,
        _reduced=ReducedElements(length, momentum),
        _errors=functools.partial(_errors, initial, final, multipole),
    )


def _errors(initial: RovibrationalLevel, final: RovibrationalLevel, multipole: str) -> ReducedElements:
    """They need the coarse basis's moments too, so they wait until somebody asks."""
    solution = initial.solution
    key = "changes of moments", multipole, initial.J, final.J
    if key not in solution.remembered:
        with started_run() as run:
            fine = solution.fine.moments(multipole, initial.J, final.J, run)
            coarse = solution.coarse.moments(multipole, initial.J, final.J, run)
        bound = np.s_[:, : solution.fine.bound(initial.J), : solution.fine.bound(final.J)]
        # The signs of the roots are a matter of chance in each basis.
        solution.remembered[key] = _with_neighbours(abs(abs(fine[bound]) - abs(coarse[bound])))
    changes = cast(Reals, solution.remembered[key])
    return ReducedElements(*changes[:, initial.v, final.v].tolist())


def _with_neighbours(changes: Reals) -> Reals:
    """A change may vanish by chance, so each line takes the largest of its own and the two beside it with the same Δv.

    For HD⁺ from 16 factors that left a tenth as many errors above twice their estimate.
    """
    padded = np.pad(changes, [(0, 0), (1, 1), (1, 1)])
    return np.max([padded[:, :-2, :-2], changes, padded[:, 2:, 2:]], axis=0)
