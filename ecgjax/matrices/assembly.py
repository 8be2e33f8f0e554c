"""The driver that cuts matrices into panels of one fixed shape, so that no size compiles anything new."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..integrals.operator import Operator
from ..system import permutations as perm
from ..system.system import System
from .devices import backend
from .functions import permutation_maps
from .tiles import Panel

Cotangents = Callable[[slice, slice], Any]


class Assembler:
    """An operator's matrices, Σ_P w_P ⟨bra|O|P ket⟩, from rows of functions. Rows sorted by K are the fastest."""

    def __init__(self, system: System, operator: Operator, weights: perm.Sum) -> None:
        self.operator = operator
        self.backend = backend()
        self.maps, self.weights = permutation_maps(system, operator.ket, weights)

    def block(self, bra: np.ndarray, ket: np.ndarray) -> Any:
        """Shape (outputs, bra, ket)."""
        rows, columns = self._spans(bra), self._spans(ket)
        spans = [(r, c) for r in rows for c in columns]
        parts = iter(self.backend.map(lambda span: self._values(bra[span[0]], ket[span[1]], None), spans))
        return self._joined([[next(parts) for _ in columns] for _ in rows])

    def symmetric(self, rows: np.ndarray) -> Any:
        """Shape (outputs, size, size), from the lower half."""
        spans, xp = self._spans(rows), self.backend.xp

        def work(index: tuple[int, int]) -> Any:
            i, j = index
            part = self._values(rows[spans[i]], rows[spans[j]], self.backend.panel if i == j else None)
            return xp.where(_lower(part.shape[1]), part, part.swapaxes(1, 2)) if i == j else part

        lower = _lower_panels(len(spans))
        parts = dict(zip(lower, self.backend.map(work, lower)))
        indices = range(len(spans))
        return self._joined([[parts[i, j] if j <= i else parts[j, i].swapaxes(1, 2) for j in indices] for i in indices])

    def groups(self, rows: np.ndarray) -> Any:
        """For `rows` of shape (groups, members, width), the matrices within each group: (outputs, groups, ·, ·)."""
        count, members, _ = rows.shape
        pitch, xp = 1 << (members - 1).bit_length(), self.backend.xp
        flat = rows[:, np.minimum(np.arange(pitch), members - 1)].reshape(count * pitch, -1)
        i, j = np.indices((members, members))

        def work(span: slice) -> Any:
            starts = np.arange(0, len(flat[span]), pitch)[:, None, None]
            return self._values(flat[span], flat[span], pitch)[:, starts + np.maximum(i, j), starts + np.minimum(i, j)]

        return xp.concatenate(self.backend.map(work, self._spans(flat)), axis=1)

    def symmetric_gradient(self, rows: np.ndarray, cotangents: Cotangents) -> np.ndarray:
        """The derivative of Σ cotangents · symmetric(rows) by rows, for symmetric cotangents given panel by panel."""
        spans = self._spans(rows)

        def work(index: tuple[int, int]) -> Any:
            r, c = spans[index[0]], spans[index[1]]
            weights = cotangents(r, c)
            if r != c:
                return self._gradients(rows[r], rows[c], None, 2 * weights)
            return self._gradients(rows[r], rows[c], self.backend.panel, weights * _multiplicity(weights.shape[1]))

        lower, total = _lower_panels(len(spans)), np.zeros_like(rows)
        for (i, j), (by_bra, by_ket) in zip(lower, self.backend.map(work, lower)):
            total[spans[i], :-1] += by_bra
            total[spans[j], :-1] += by_ket
        return total

    def block_gradients(self, bra: np.ndarray, ket: np.ndarray, cotangents: Cotangents) -> list[np.ndarray]:
        """The derivatives of Σ cotangents · block(bra, ket) by bra and by ket."""
        spans = [(r, c) for r in self._spans(bra) for c in self._spans(ket)]
        parts = self.backend.map(lambda s: self._gradients(bra[s[0]], ket[s[1]], None, cotangents(*s)), spans)
        totals = [np.zeros_like(bra), np.zeros_like(ket)]
        for span, part in zip(spans, parts):
            for side in (0, 1):
                totals[side][span[side], :-1] += part[side]
        return totals

    def _spans(self, rows: np.ndarray) -> list[slice]:
        return [slice(start, start + self.backend.panel) for start in range(0, len(rows), self.backend.panel)]

    def _joined(self, grid: list[list[Any]]) -> Any:
        return grid[0][0] if len(grid) == len(grid[0]) == 1 else self.backend.xp.block(grid)

    def _panel(self, bra: np.ndarray, ket: np.ndarray, pitch: int | None) -> Panel:
        size = self.backend.panel
        tiles, count = tile_list(len(bra), len(ket), self.backend.tile, size, pitch)
        return Panel(padded(bra, size).T, padded(ket, size).T, self.maps, self.weights, tiles, count)

    def _values(self, bra: np.ndarray, ket: np.ndarray, pitch: int | None) -> Any:
        return self.backend.call(self.operator, "values", self._panel(bra, ket, pitch))[:, : len(bra), : len(ket)]

    def _gradients(self, bra: np.ndarray, ket: np.ndarray, pitch: int | None, weights: Any) -> list[np.ndarray]:
        size = self.backend.panel
        if self.backend.on_device:
            full = self.backend.xp.pad(weights, ((0, 0), (0, size - len(bra)), (0, size - len(ket))))
        else:
            full = np.zeros((len(weights), size, size))
            full[:, : len(bra), : len(ket)] = weights
        by_bra, by_ket = self.backend.call(self.operator, "gradients", self._panel(bra, ket, pitch), full)
        return [np.asarray(by_bra).T[: len(bra)], np.asarray(by_ket).T[: len(ket)]]


def padded(array: Any, size: int) -> Any:
    """`array` with its last entry repeated, which keeps a tile's integrals finite and its K unchanged."""
    return array[np.minimum(np.arange(size), len(array) - 1)]


@functools.lru_cache(maxsize=1024)
def tile_list(rows: int, columns: int, tile: int, panel: int, pitch: int | None) -> tuple[np.ndarray, np.int64]:
    """Corners of the tiles that cover a block or, with a `pitch`, the lower half of its diagonal blocks that wide."""
    corners = [
        (i, j)
        for i in range(0, rows, tile)
        for j in range(0, columns, tile)
        if pitch is None or (j <= i and i // pitch == j // pitch)
    ]
    return padded(np.array(corners), (panel // tile) ** 2), np.int64(len(corners))


def _lower_panels(count: int) -> list[tuple[int, int]]:
    """The costly ones first, so that all cores finish together."""
    return sorted(((i, j) for i in range(count) for j in range(i + 1)), key=lambda ij: (ij[0] == ij[1], -sum(ij)))


@functools.lru_cache(maxsize=8)
def _lower(size: int) -> np.ndarray:
    return np.tri(size, dtype=bool)


@functools.lru_cache(maxsize=8)
def _multiplicity(size: int) -> np.ndarray:
    return 2 * np.tri(size) - np.eye(size)
