"""The line between two levels of a whole spectrum. Its elements are looked up, since many levels share one basis."""

import functools
import math
from typing import cast

import numpy as np

from ..core.arrays import Reals
from ..rovibration.level import RovibrationalLevel
from ..rovibration.series import InBasis
from ..runs.run import Run, started_run
from .line import ReducedElements, Transition, moment_along_L

_POWER_OF_THE_BINDING = 0.4  # inside the well, an amplitude goes with about this power of the binding energy


def rovibrational_line(initial: RovibrationalLevel, final: RovibrationalLevel, multipole: str, run: Run) -> Transition:
    """For an allowed line."""
    bra, ket = initial.series.fine, final.series.fine
    length, momentum = _of_all_roots(bra, ket, multipole, run)[:, bra.places[initial.v], ket.places[final.v]].tolist()
    if multipole == "M1" and initial is final:
        length += moment_along_L(initial)
    return Transition(
        initial,
        final,
        forbidden=None,
        multipole=multipole,
        _reduced=ReducedElements(length, momentum),
        _errors=functools.partial(_errors, initial, final, multipole, length),
    )


def _of_all_roots(bra: InBasis, ket: InBasis, multipole: str, run: Run) -> Reals:
    return bra.manifold.moments(multipole, bra.rotation, ket.manifold, ket.rotation, run)


def _errors(initial: RovibrationalLevel, final: RovibrationalLevel, multipole: str, moment: float) -> ReducedElements:
    """They need the coarse basis's moments too, so they wait until somebody asks."""
    remembered = initial.solution.remembered
    key = "changes of moments", multipole, initial.series, final.series

    def sizes(bra: InBasis, ket: InBasis) -> Reals:
        """By v and v′. The signs of the roots are a matter of chance in each basis."""
        with started_run() as run:
            moments = _of_all_roots(bra, ket, multipole, run)
        return abs(moments[:, bra.places[: initial.series.bound]][:, :, ket.places[: final.series.bound]])

    if key not in remembered:
        fine = sizes(initial.series.fine, final.series.fine)
        coarse = sizes(initial.series.coarse, final.series.coarse)
        remembered[key] = _with_neighbours(abs(fine - coarse))
    changes = cast(Reals, remembered[key])
    length, momentum = changes[:, initial.v, final.v].tolist()
    of_binding = _of_the_binding(initial) + _of_the_binding(final)
    return ReducedElements(math.hypot(length, of_binding * moment), momentum)


def _of_the_binding(level: RovibrationalLevel) -> float:
    """The share by which a level's amplitude is in doubt. It counts near the threshold, where both bases err alike."""
    return _POWER_OF_THE_BINDING * min(1.0, level.estimated_error / (level.series.threshold - level.energy))


def _with_neighbours(changes: Reals) -> Reals:
    """A change may vanish by chance, so each line takes the largest of its own and the two beside it with the same Δv.

    For HD⁺ from 16 factors that left a tenth as many errors above twice their estimate.
    """
    padded = np.pad(changes, [(0, 0), (1, 1), (1, 1)])
    return np.max([padded[:, :-2, :-2], changes, padded[:, 2:, 2:]], axis=0)
