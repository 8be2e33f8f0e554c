"""Which electronic state each root belongs to.

Two levels that nearly cross share their parts evenly, and the largest part of both may be the same state. So each root
is paired with a level of one state alone, in such a way that the pairs overlap most and no level is given out twice.
"""

from typing import NamedTuple

import numpy as np
import scipy

from ..core.arrays import Reals
from .contraction import Contraction
from .molecule import Rotation
from .rotation import RotatingMatrices

_LEAST_PURITY = 0.2  # a root with less consists of the responses, and is a level of some higher state


class Label(NamedTuple):
    """The state with this `number` among those of Σ or of Π, and the share of the root that it makes up."""

    is_pi: bool
    number: int
    purity: float

    def is_of_lowest(self, is_pi: bool) -> bool:
        return self.is_pi == is_pi and self.number == 0 and self.purity > _LEAST_PURITY


_UNPAIRED = Label(is_pi=False, number=-1, purity=0.0)


def labels_of(
    vectors: Reals, rotation: Rotation, basis: Contraction, matrices: RotatingMatrices, floor: float
) -> list[Label]:
    splines = basis.grid.splines
    states = []
    weights = []
    for is_pi in (False, True):
        if not rotation.rotor(is_pi).exists:
            continue
        for number in range(basis.part(is_pi).states):
            first = basis.places(is_pi).start + number * splines
            own = slice(first, first + splines)
            _, alone = matrices.within(own).roots(rotation.J, splines, floor)
            states.append((is_pi, number))
            weights.append((alone.T @ matrices.overlap[own] @ vectors) ** 2)

    labels = [_UNPAIRED] * vectors.shape[1]
    for level, root in zip(*scipy.optimize.linear_sum_assignment(np.concatenate(weights), maximize=True)):
        state = level // splines  # each has a level for every spline
        is_pi, number = states[state]
        labels[root] = Label(is_pi, number, purity=float(weights[state][:, root].sum()))
    return labels
