"""Dipole matrices between two sectors."""

import math
from typing import TypeVar

import numpy as np

from ..arrays import Array, Columns, Reals, Rows, Values
from ..integrals.dipole import Dipole
from ..system.coordinates import internal_coordinates
from ..system.symmetry import Sector, dipole_weights
from ..system.system import System
from .assembly import Assembler, Cotangents, Tiling
from .devices import on_device, program
from .functions import Functions, layout_for, rows_of
from .processes import fetch

Side = TypeVar("Side")


def dipole_vectors(system: System) -> tuple[Reals, Reals]:
    """d = Wᵀq and e = U(q/m). Where all particles have one ratio q/m they vanish, and not just to rounding."""
    frame, ratios = internal_coordinates(system), system.charges / system.masses
    d, e = frame.W.T @ system.charges, frame.U @ ratios
    return (0 * d, 0 * e) if np.ptp(ratios) <= 1e-15 * np.abs(ratios).max() else (d, e)


def is_upper(sector: Sector, other: Sector) -> bool:
    """Whether `sector` is the bra of the dipole kernel."""
    return sector.unnatural or sector.L > other.L


class Coupling:
    """The dipole between any functions of the sector `own`, with K up to `highest_K`, and fixed `functions` of the
    sector `other`. With `coefficients` those stand for one level ψ."""

    def __init__(
        self, own: Sector, highest_K: int, other: Sector, functions: Functions, coefficients: Reals | None = None
    ) -> None:
        self._upper, self._size = is_upper(own, other), functions.size
        self.layout = layout_for(own, highest_K)
        layout = layout_for(other, max(highest_K, functions.K.max()))
        self._rows = rows_of(layout, functions)
        if coefficients is not None:
            self._level = on_device(np.pad(coefficients, (0, len(self._rows) - self._size))[:, None])
        self._assembler = Assembler(
            own.system,
            Dipole(*self._ordered(self.layout, layout)),
            np.concatenate(dipole_vectors(own.system)),
            dipole_weights(*self._ordered(own, other)),
        )

    def matrices(self, rows: Rows, size: int) -> Array:
        """Shape (2, upper, lower): D in the length gauge, and (E_upper − E_lower)·D in the velocity gauge."""
        return self._assembler.matrices(*self._ordered(rows, self._rows), Tiling(*self._ordered(size, self._size)))

    def dipoles(self, rows: Rows, size: int) -> Array:
        """⟨φ|μ|ψ⟩ for each row."""
        return _contracted(self._upper, self.matrices(rows, size), self._level)

    def gradient(self, total: Rows, rows: Rows, size: int, vectors: Columns, factors: Values) -> Rows:
        """`total` plus the derivative of Σ factors · (vectorsᵀ dipoles) by the rows."""
        left, right = self._ordered(vectors, self._level)
        cotangents = Cotangents(left, np.outer([1.0, 0.0], factors), right)
        tiling, side = Tiling(*self._ordered(size, self._size)), int(not self._upper)
        return self._assembler.gradient(total, *self._ordered(rows, self._rows), tiling, cotangents, (side,))

    def _ordered(self, own: Side, other: Side) -> tuple[Side, Side]:
        return (own, other) if self._upper else (other, own)


@program(static=["upper"])
def _contracted(upper: bool, matrices: Array, level: Columns) -> Array:
    return matrices[0] @ level[:, 0] if upper else level[:, 0] @ matrices[0]


def dipole_matrices(own: Sector, functions: Functions, other: Sector, other_functions: Functions) -> Reals:
    """Both gauges on the host, with the shape (2, own, other)."""
    coupling = Coupling(own, max(functions.K.max(), other_functions.K.max()), other, other_functions)
    matrices = fetch(coupling.matrices(rows_of(coupling.layout, functions), functions.size))
    return (matrices if is_upper(own, other) else matrices.swapaxes(1, 2))[:, : functions.size, : other_functions.size]


def z_factor(own: Sector, other: Sector, M: int) -> float:
    """⟨own, M|μ_z|other, M⟩ over D."""
    L = min(own.L, other.L)
    if abs(M) > L:
        return 0.0
    if own.L == other.L:
        return M / math.sqrt(L * (L + 1))
    return math.sqrt((L + M + 1) * (L - M + 1) / ((2 * L + 1) * (2 * L + 3)))
