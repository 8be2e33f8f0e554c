"""The multipoles of a system between two sectors, and the rules that make them zero."""

import numpy as np

from ..core.activity import activity
from ..core.arrays import Columns, Reals, Rows, Values
from ..device.programs import for_programs, program
from ..integrals.multipole import RANKS
from ..integrals.operator import Operator
from ..integrals.radiation import multipole_operator
from ..kinds.functions import Functions
from ..kinds.layout import Span, layout_for
from ..system.symmetry import Sector, line_weights
from .assembly import Assembler
from .elements import Subspace, WaveFunction, matrices, packed
from .gathering import BRA, Cotangents
from .tiling import Tiling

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
        weights = line_weights(sector, levels.sector)
        self._assembler = Assembler(sector.system, operator, layout_for(sector, highest_K), fixed.layout, weights)

    def sources(self, rows: Rows, span: Span) -> Columns:
        """For each row and level."""
        found = self._assembler.matrices(rows, self._rows, Tiling(span, self._span))
        return _on_levels(found, self._gauge, self._levels)

    def gradient(self, total: Rows, rows: Rows, span: Span, vectors: Columns, factors: Values) -> Rows:
        """`total` plus the derivative of Σ factors · (sourcesᵀ vectors) by the rows."""
        by_gauge = np.zeros((2, self.count))
        by_gauge[self._gauge] = 1
        cotangents = Cotangents(_mixed(vectors, factors), by_gauge, self._levels)
        return self._assembler.gradient(total, rows, self._rows, Tiling(span, self._span), cotangents, sides=(BRA,))


@program()
def _on_levels(both_gauges: Values, gauge: int, levels: Values) -> Columns:
    return both_gauges[gauge] @ levels


@program()
def _mixed(vectors: Columns, factors: Values) -> Columns:
    return vectors @ factors.T
