"""Which kinds of function a basis has, and the row of numbers that stands for one function in the kernels.

A row holds the lower triangle of A, the global vectors, the norm and K. The first two are the variables.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals, Scalar, Values
from ..integrals.algebra import Symmetric, Vector
from ..integrals.pair import Gaussian
from ..integrals.quadrature import Bounds
from ..system.bonds import has_stiff_bond
from ..system.symmetry import Sector
from .bond import OnBond
from .factors import PiFactor, SigmaFactor
from .free import Free
from .functions import Functions
from .plain import Plain
from .two_vectors import TwoVectors

PLACE_OF_NORM, PLACE_OF_K = -2, -1  # in a row

_HIGHEST_KS = (0, 3, 7, 14, 18, 23, 31, 45, 63)  # similar bases round up to the same one, and share their kernels


class TwoVectorsOnBond(TwoVectors, OnBond):
    """The two kinds differ from `Free` in different methods, so they combine."""


class Span(NamedTuple):
    """The first `size` rows of a padded basis. After the first `general` of them, all are of the special kind."""

    size: int
    general: int


@dataclass(frozen=True)
class Layout:
    """Every function is of the `kind`. Some may also be of a `special` case of it, whose integrals are cheaper."""

    n: int  # coordinates
    L: int
    highest_K: int
    kind: Free
    special: OnBond | None = None

    @property
    def triangle(self) -> int:
        return self.n * (self.n + 1) // 2

    @property
    def variables(self) -> int:
        return self.triangle + self.kind.vectors * self.n

    @property
    def width(self) -> int:
        return self.variables + 2

    @property
    def bounds(self) -> Bounds:
        return Bounds(self.highest_K, self.L, self.kind.power(self.L))

    @property
    def vector_places(self) -> list[slice]:
        starts = range(self.triangle, self.variables, self.n)
        return [slice(start, start + self.n) for start in starts]

    def gaussian(self, row: Sequence[Scalar]) -> Gaussian:
        stored = [Vector(row[place]) for place in self.vector_places]
        return Gaussian(
            A=Symmetric(row[: self.triangle]),
            vectors=self.kind.read(stored, self.n),
            K=row[PLACE_OF_K],
            L=self.L,
            norm=row[PLACE_OF_NORM],
            highest_K=self.highest_K,
            kind=self.kind,
        )

    def specialised(self) -> "Layout":
        """For rows that are all of the special kind."""
        return replace(self, kind=self.special or self.kind)

    def is_special(self, functions: Functions) -> Values:
        if self.special is None:
            return np.zeros(functions.size, bool)
        return self.special.members(functions)

    def span(self, functions: Functions) -> Span:
        general = np.flatnonzero(~self.is_special(functions))
        return Span(functions.size, int(general.max(initial=-1)) + 1)

    @property
    def held_variables(self) -> list[int]:
        """Those that do not move in a function of the special kind."""
        if self.special is None:
            return []
        return [self.triangle + place for place in self.special.held_variables(self.n)]

    @property
    def is_held(self) -> Values:
        """For each variable, whether it is one of those."""
        return np.array([variable in self.held_variables for variable in range(self.variables)])

    def prices(self, functions: Functions) -> Reals:
        """What each function costs, in those of the cheapest kind."""
        of_general = 1.0 if self.special is None else self.special.saving
        return np.where(self.is_special(functions), 1.0, of_general)


def layout_for(sector: Sector, highest_K: int) -> Layout:
    n = len(sector.system) - 1
    if sector.open_bond:
        return Layout(n, sector.L, 0, PiFactor() if sector.L else SigmaFactor())
    bound = next(bound for bound in _HIGHEST_KS if bound >= highest_K)
    if bound == 0 and sector.L == 0:
        return Layout(n, sector.L, bound, Plain())
    kind, special = (TwoVectors(), TwoVectorsOnBond()) if sector.unnatural else (Free(), OnBond())
    return Layout(n, sector.L, bound, kind, special if has_stiff_bond(sector.system) else None)
