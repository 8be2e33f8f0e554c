"""Gaussians with K = L = 0, on which the global vector has no effect: f = 1."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ..core.arrays import Reals
from ..integrals.algebra import Vector
from .free import Free
from .functions import Functions


class Plain(Free):
    vectors: ClassVar[int] = 0

    def read(self, stored: Sequence[Vector], n: int) -> list[Vector]:
        """Any constant vector will do."""
        return [Vector.unit(n, 0)]

    def turned(self, functions: Functions, angle: Reals, rng: np.random.Generator) -> Functions:
        return functions
