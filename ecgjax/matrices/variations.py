"""Elements ⟨Qψ|O|ψ⟩, where Q only varies the parameters of each basis function. They need no integral of their own."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Reals
from ..device.processes import fetch
from ..integrals.operator import Operator
from ..kinds.layout import PLACE_OF_K, PLACE_OF_NORM, Span
from ..system import permutations as perm
from .elements import WaveFunction, assembler_for, packed
from .gathering import BRA, Cotangents
from .rows import padded
from .tiling import Tiling


class Variations:
    """For one level ψ, and O = Σ factors · the outputs of `operator`. The `weights` are by default the sector's."""

    def __init__(self, psi: WaveFunction, operator: Operator, factors: Reals, weights: perm.Sum | None = None) -> None:
        self._basis = packed(psi.subspace)
        self._rows = fetch(self._basis.rows)
        self._c = self._basis.coefficients(psi.c)
        self._factors = factors
        self._assembler = assembler_for(operator, self._basis, self._basis, weights)
        self._tiling = Tiling(self._basis.span, self._basis.span)

    def after_gaussian(self, w: Reals, t: float) -> float:
        """Q = exp(−t r²) for the distance r = wᵀx, which adds 2t wwᵀ to A."""
        layout = self._basis.layout
        narrowed = self._rows.copy()
        narrowed[:, : layout.triangle] += 2 * t * np.outer(w, w)[np.tril_indices(layout.n)]
        return float(self._factors @ fetch(self._assembler.expectation(narrowed, self._rows, self._tiling, self._c)))

    def after_kinetic(self, metrics: Sequence[Reals]) -> list[float]:
        """Q = ½ pᵀΛp for each metric Λ.

        It moves A by AΛA, u by AΛu and the norm by (3/2) tr ΛA of itself, and adds −K uᵀΛu times the function of K − 1.
        """
        layout, rows = self._basis.layout, self._rows
        A = padded(self._basis.functions).A
        vectors = [rows[:, place] for place in layout.vector_places]
        by_rows = self._gradient()
        with_lower_K = self._c * rows[:, PLACE_OF_K] * self._sources_with_lower_K()
        found = []
        for metric in metrics:
            move_of_A = (A @ metric @ A)[:, *np.tril_indices(layout.n)]
            moves_of_u = [np.einsum("fa,ab,fbc->fc", u, metric, A) for u in vectors]
            move_of_norm = 1.5 * (A * metric).sum(axis=(1, 2)) * rows[:, PLACE_OF_NORM]
            total = (by_rows * np.column_stack([move_of_A, *moves_of_u, move_of_norm])).sum()
            if layout.highest_K:
                total -= with_lower_K @ np.einsum("fa,ab,fb->f", vectors[0], metric, vectors[0])
            found.append(float(total))
        return found

    def _gradient(self) -> Reals:
        """Of ⟨ψ|O|ψ⟩ by the bra's rows. A nucleus's momentum moves u off the bond, so every row counts as general."""
        size = self._basis.functions.size
        general = Span(size, size)
        column = self._c[:, None]
        cotangents = Cotangents(column, self._factors[:, None], column)
        rows = self._rows
        return fetch(self._assembler.gradient(None, rows, rows, Tiling(general, general), cotangents, sides=(BRA,)))

    def _sources_with_lower_K(self) -> Reals:
        """⟨φ|O|ψ⟩ for each function with K − 1."""
        if not self._basis.layout.highest_K:
            return np.zeros_like(self._c)
        lowered = self._rows.copy()
        lowered[:, PLACE_OF_K] = np.maximum(lowered[:, PLACE_OF_K] - 1, 0)
        return self._factors @ (fetch(self._assembler.matrices(lowered, self._rows, self._tiling)) @ self._c)
