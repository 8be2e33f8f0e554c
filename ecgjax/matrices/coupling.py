"""The matrices of a multipole between two sectors, and the rules that make them zero."""

import math

import numpy as np

from ..core.activity import activity
from ..core.arrays import Array, Columns, Reals, Rows, Values
from ..device.processes import fetch
from ..device.programs import on_device, program
from ..integrals.angular import clebsch_gordan
from ..integrals.multipole import RANKS, Multipole
from ..system.bonds import bonds
from ..system.coordinates import internal_coordinates
from ..system.symmetry import Sector, conjugation, line_weights
from ..system.system import System
from .assembly import Assembler, Cotangents, Tiling
from .functions import Functions, Span, layout_for, rows_of


def forbidden_by(bra: Sector, ket: Sector, multipole: str) -> str | None:
    """The selection rule that makes the multipole zero: "L", "parity", "spin" or "charge_parity"."""
    if abs(bra.L - ket.L) > RANKS[multipole]:
        return "L"
    if (bra.parity != ket.parity) != (multipole == "E1"):
        return "parity"
    if RANKS[multipole] > bra.L + ket.L:
        return "L"
    if line_weights(bra, ket):
        return None
    return "charge_parity" if bra.charge_parity and bra.spins == ket.spins else "spin"


def dipole_vectors(system: System) -> tuple[Reals, Reals]:
    """d = Wᵀq and e = U(q/m). Where all particles have one ratio q/m they vanish, and not just to rounding."""
    frame, ratios = internal_coordinates(system), system.charges / system.masses
    d, e = frame.W.T @ system.charges, frame.U @ ratios
    return (0 * d, 0 * e) if np.ptp(ratios) <= 1e-15 * np.abs(ratios).max() else (d, e)


def rotating_ratio(system: System) -> float:
    """q/m of the particles that carry most of L. M1 is taken less that multiple of L, which joins no two levels: left
    in, it would add the overlap of two approximate states to a line that is far weaker."""
    if conjugation(system):
        return 0.0
    carrier = np.argmax(system.masses) if bonds(system) else np.argmin(system.masses)
    return float(system.charges[carrier] / system.masses[carrier])


def multipole_constants(system: System, multipole: str) -> Reals:
    """As `Multipole` takes them. Distances are from the centre of mass."""
    if multipole == "E1":
        return np.concatenate(dipole_vectors(system))
    frame, ratios = internal_coordinates(system), system.charges / system.masses
    if multipole == "E2":  # r² C² = √(3/2) [r ⊗ r]₂
        return math.sqrt(1.5) * np.ravel([frame.W.T * system.charges @ frame.W, 2 * frame.W.T * ratios @ frame.U.T])
    moment = frame.W.T * (ratios - rotating_ratio(system)) @ frame.U.T / math.sqrt(2)  # r × p = −√2 [r ⊗ ∇]₁
    return np.ravel([moment, 0 * moment])


class Coupling:
    """A multipole between any functions of the sector `own`, with K up to `highest_K`, and fixed `functions` of the
    sector `other`. With `coefficients` (functions, levels) those stand for some levels ψ.

    `constants` replace those of the multipole, for another operator of its form. `gauge` is 1 for the velocity gauge.
    """

    def __init__(
        self,
        own: Sector,
        highest_K: int,
        other: Sector,
        functions: Functions,
        coefficients: Reals | None = None,
        multipole: str = "E1",
        constants: Reals | None = None,
        gauge: int = 0,
    ) -> None:
        self.layout, layout = layout_for(own, highest_K), layout_for(other, max(highest_K, functions.highest_K))
        self._rows, self._span = rows_of(layout, functions), functions.span(layout)
        if coefficients is not None:
            self.count = coefficients.shape[1]
            self._levels = on_device(np.pad(coefficients, ((0, len(self._rows) - functions.size), (0, 0))))
        constants = multipole_constants(own.system, multipole) if constants is None else constants
        self._assembler = Assembler(
            own.system, Multipole(self.layout, layout, multipole), constants, line_weights(own, other)
        )
        self.gauge = gauge

    def matrices(self, rows: Rows, span: Span) -> Array:
        """Shape (2, own, other): the reduced element in the length gauge, and ΔE times it in the other."""
        return self._assembler.matrices(rows, self._rows, Tiling(span, self._span))

    def sources(self, rows: Rows, span: Span) -> Columns:
        """⟨φ|O|ψ⟩ in the chosen `gauge`, for each row and level."""
        return _contracted(self.matrices(rows, span), self.gauge, self._levels)

    def gradient(self, total: Rows, rows: Rows, span: Span, vectors: Columns, factors: Values) -> Rows:
        """`total` plus the derivative of Σ factors · (sourcesᵀ vectors) by the rows."""
        chosen = np.outer(np.eye(2)[self.gauge], np.ones(self.count))
        cotangents = Cotangents(_mixed(vectors, factors), chosen, self._levels)
        return self._assembler.gradient(total, rows, self._rows, Tiling(span, self._span), cotangents, (0,))


@program()
def _contracted(matrices: Array, gauge: int, levels: Values) -> Columns:
    return matrices[gauge] @ levels


@program()
def _mixed(vectors: Columns, factors: Values) -> Columns:
    return vectors @ factors.T


@activity("computing transition moments")
def multipole_matrices(
    own: Sector, functions: Functions, other: Sector, other_functions: Functions, multipole: str = "E1"
) -> Reals:
    """Both gauges on the host, with the shape (2, own, other)."""
    coupling = Coupling(
        own, max(functions.highest_K, other_functions.highest_K), other, other_functions, None, multipole
    )
    matrices = fetch(coupling.matrices(rows_of(coupling.layout, functions), functions.span(coupling.layout)))
    return matrices[:, : functions.size, : other_functions.size]


def component(L: int, M: int, L_ket: int, M_ket: int, rank: int = 1) -> float:
    """⟨L, M|O_(M − M′)|L′, M′⟩ over the reduced element, by the theorem of Wigner and Eckart."""
    return clebsch_gordan(L_ket, M_ket, rank, M - M_ket, L, M) / math.sqrt(2 * L + 1)
