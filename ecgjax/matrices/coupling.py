"""Dipole matrices between two sectors."""

import math
from typing import Any

import numpy as np

from ..integrals.dipole import Dipole
from ..system.coordinates import internal_coordinates
from ..system.symmetry import Sector, dipole_weights
from ..system.system import System
from .assembly import Assembler
from .functions import Functions, layout_for, rows


def dipole_vectors(system: System) -> tuple[np.ndarray, np.ndarray]:
    """d = Wᵀq and e = U(q/m). Where all particles have one ratio q/m they vanish, and not just to rounding."""
    frame, ratios = internal_coordinates(system), system.charges / system.masses
    d, e = frame.W.T @ system.charges, frame.U @ ratios
    return (0 * d, 0 * e) if np.ptp(ratios) <= 1e-15 * np.abs(ratios).max() else (d, e)


def is_upper(sector: Sector, other: Sector) -> bool:
    """Whether `sector` is the bra of the dipole kernel."""
    return sector.unnatural or sector.L > other.L


class Coupling:
    """The dipole between the functions of `own`, given as rows in `layout`, and those of `other`."""

    def __init__(self, own: Sector, other: Sector, highest_K: int) -> None:
        self._upper = is_upper(own, other)
        self.layout, self.other_layout = (layout_for(sector, highest_K, with_vector=True) for sector in (own, other))
        d, e = dipole_vectors(own.system)
        operator = Dipole(*self._ordered(self.layout, self.other_layout), tuple(d.tolist()), tuple(e.tolist()))
        self._assembler = Assembler(own.system, operator, dipole_weights(*self._ordered(own, other)))

    def matrices(self, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Shape (2, own, other): D in the length gauge, and (E_upper − E_lower)·D in the velocity gauge."""
        block = np.asarray(self._assembler.block(*self._ordered(self._widened(own), other)))
        return block if self._upper else block.swapaxes(1, 2)

    def gradient(self, own: np.ndarray, other: np.ndarray, c: np.ndarray, c_other: np.ndarray) -> np.ndarray:
        """Of cᵀD c_other in the length gauge, by the rows `own`."""
        left, right = self._ordered(c, c_other)

        def cotangents(r: slice, s: slice) -> np.ndarray:
            return np.outer(left[r], right[s]) * np.array([1.0, 0.0])[:, None, None]

        by_own = self._assembler.block_gradients(*self._ordered(self._widened(own), other), cotangents)[not self._upper]
        return np.hstack([by_own[:, : own.shape[1] - 2], by_own[:, -2:]])

    def _widened(self, own: np.ndarray) -> np.ndarray:
        """Rows with K = L = 0 may come without a global vector. Any will do, as it has no effect."""
        return np.hstack([own[:, :-2], np.ones((len(own), self.layout.width - own.shape[1])), own[:, -2:]])

    def _ordered(self, own: Any, other: Any) -> tuple[Any, Any]:
        return (own, other) if self._upper else (other, own)


def dipole_matrices(own: Sector, functions: Functions, other: Sector, other_functions: Functions) -> np.ndarray:
    coupling = Coupling(own, other, max(functions.K.max(), other_functions.K.max()))
    return coupling.matrices(rows(coupling.layout, functions), rows(coupling.other_layout, other_functions))


def z_factor(own: Sector, other: Sector, M: int) -> float:
    """⟨own, M|μ_z|other, M⟩ over D."""
    L = min(own.L, other.L)
    if abs(M) > L:
        return 0.0
    if own.L == other.L:
        return M / math.sqrt(L * (L + 1))
    return math.sqrt((L + M + 1) * (L - M + 1) / ((2 * L + 1) * (2 * L + 3)))
