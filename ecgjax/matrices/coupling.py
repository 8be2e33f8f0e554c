"""The multipoles of a system between two sectors, and the rules that make them zero."""

from typing import TypeVar

import numpy as np

from ..core.activity import activity
from ..core.arrays import Columns, Reals, Rows, Values
from ..device.compiling import Rehearsal
from ..device.programs import for_programs, program
from ..integrals.multipole import RANKS
from ..integrals.operator import Operator
from ..integrals.radiation import multipole_operator
from ..kinds.functions import Functions
from ..kinds.layout import Span, layout_for
from ..system.symmetry import Sector, line_weights
from .assembly import Assembler
from .elements import Subspace, WaveFunction, matrices, packed
from .gathering import BRA, KET, Cotangents
from .tiling import Tiling

Item = TypeVar("Item")

LENGTH, VELOCITY = 0, 1  # the outputs of a multipole


def forbidden_by(bra: Sector, ket: Sector, multipole: str) -> str | None:
    """The selection rule that makes the multipole zero: "L", "parity", "spin" or "charge_parity"."""
    rank = RANKS[multipole]
    changes_parity = bra.parity != ket.parity
    if abs(bra.L - ket.L) > rank:
        return "L"
    if changes_parity != (multipole == "E1"):
        return "parity"
    if rank > bra.L + ket.L:
        return "L"
    if line_weights(bra, ket):
        return None
    return "charge_parity" if bra.charge_parity and bra.spins == ket.spins else "spin"


@activity("computing transition moments")
def multipole_matrices(
    own: Sector, functions: Functions, other: Sector, other_functions: Functions, multipole: str = "E1"
) -> Reals:
    """Shape (2, own, other): the reduced element in the length gauge, and ΔE times it in the velocity gauge."""
    operator = multipole_operator(own.system, multipole)
    return matrices(operator, Subspace(own, functions), Subspace(other, other_functions), line_weights(own, other))


class Coupling:
    """For the optimiser: the sources ⟨φ|O|ψ⟩ of a multipole in one `gauge`, from fixed `levels` ψ to any rows of
    `sector` with K up to `highest_K`."""

    def __init__(
        self, operator: Operator, sector: Sector, highest_K: int, levels: WaveFunction, gauge: int = LENGTH
    ) -> None:
        fixed = packed(levels.subspace, highest_K)
        columns = levels.c.reshape(len(levels.c), -1)
        self.count = columns.shape[1]
        self._gauge = gauge
        self._rows = fixed.rows
        self._span = fixed.span
        self._levels = for_programs(fixed.coefficients(columns))
        # The lower L is the bra, so that both ends of a line share their kernels. That can change only the sign.
        self._own_side = BRA if sector.L <= levels.sector.L else KET
        layouts = self._as_sides(layout_for(sector, highest_K), fixed.layout)
        weights = line_weights(*self._as_sides(sector, levels.sector))
        self._assembler = Assembler(sector.system, operator, *layouts, weights)

    def sources(self, rows: Rows, span: Span) -> Columns:
        """For each row and level."""
        found = self._assembler.matrices(*self._as_sides(rows, self._rows), self._tiling(span))
        return _on_levels(self._own_side, found, self._gauge, self._levels)

    def gradient(self, total: Rows, rows: Rows, span: Span, vectors: Columns, factors: Values) -> Rows:
        """`total` plus the derivative of Σ factors · (sourcesᵀ vectors) by the rows."""
        by_gauge = np.zeros((2, self.count))
        by_gauge[self._gauge] = 1
        left, right = self._as_sides(_mixed(vectors, factors), self._levels)
        cotangents = Cotangents(left, by_gauge, right)
        bra, ket = self._as_sides(rows, self._rows)
        return self._assembler.gradient(total, bra, ket, self._tiling(span), cotangents, sides=(self._own_side,))

    def rehearsals(self, span: Span) -> list[Rehearsal]:
        return self._assembler.rehearsals(self._tiling(span))

    def _tiling(self, span: Span) -> Tiling:
        return Tiling(*self._as_sides(span, self._span))

    def _as_sides(self, own: Item, fixed: Item) -> tuple[Item, Item]:
        """The bra's and the ket's."""
        return (own, fixed) if self._own_side == BRA else (fixed, own)


@program(static=["own_side"])
def _on_levels(own_side: int, both_gauges: Values, gauge: int, levels: Values) -> Columns:
    matrix = both_gauges[gauge]
    return (matrix if own_side == BRA else matrix.T) @ levels


@program()
def _mixed(vectors: Columns, factors: Values) -> Columns:
    return vectors @ factors.T
