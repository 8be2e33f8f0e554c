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

Span = tuple[slice, slice]
Cotangents = Callable[[slice, slice], Any]


class Assembler:
    """An operator's matrices, Σ_P w_P ⟨bra|O|P ket⟩, from rows of functions. Rows sorted by K are the fastest."""

    def __init__(self, system: System, operator: Operator, weights: perm.Sum) -> None:
        self.operator = operator
        self.backend = backend()
        self.maps, self.weights = permutation_maps(system, operator.ket, weights)

    def block(self, bra: np.ndarray, ket: np.ndarray) -> Any:
        """Shape (outputs, bra, ket)."""
        spans = [(r, c) for r in self._spans(bra) for c in self._spans(ket)]
        return self._filled((len(bra), len(ket)), spans, lambda r, c: self._values(bra[r], ket[c], None), mirror=False)

    def symmetric(self, rows: np.ndarray) -> Any:
        """Shape (outputs, size, size), from the lower half."""

        def part(r: slice, c: slice) -> Any:
            values = self._values(rows[r], rows[c], self.backend.panel if r == c else None)
            return self.backend.xp.where(_lower(values.shape[1]), values, values.swapaxes(1, 2)) if r == c else values

        return self._filled((len(rows), len(rows)), _lower_panels(self._spans(rows)), part, mirror=True)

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

        def work(span: Span) -> Any:
            r, c = span
            weights = cotangents(r, c)
            if r != c:
                return self._gradients(rows[r], rows[c], None, 2 * weights)
            return self._gradients(rows[r], rows[c], self.backend.panel, weights * _multiplicity(weights.shape[1]))

        lower, total = _lower_panels(self._spans(rows)), np.zeros_like(rows)
        for (r, c), (by_bra, by_ket) in zip(lower, self.backend.map(work, lower)):
            total[r, :-1] += by_bra
            total[c, :-1] += by_ket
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

    def _filled(self, shape: tuple[int, int], spans: list[Span], part: Callable[..., Any], mirror: bool) -> Any:
        """The matrices from their panels. With `mirror`, `spans` cover the lower half."""
        if len(spans) == 1:
            return part(*spans[0])
        if self.backend.on_device:
            parts = {(r.start, c.start): part(r, c) for r, c in spans}
            rows, columns = (range(0, length, self.backend.panel) for length in shape)
            return self.backend.xp.block(
                [[parts[i, j] if (i, j) in parts else parts[j, i].swapaxes(1, 2) for j in columns] for i in rows]
            )
        result = np.empty((self.operator.outputs, *shape))

        # Each core copies its own panels: joined afterwards, they would keep the others waiting.
        def work(span: Span) -> None:
            r, c = span
            result[:, r, c] = values = part(r, c)
            if mirror and r != c:
                result[:, c, r] = values.swapaxes(1, 2)

        self.backend.map(work, spans)
        return result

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


def _lower_panels(spans: list[slice]) -> list[Span]:
    """The costly ones first, so that all cores finish together."""
    lower = [(r, c) for i, r in enumerate(spans) for c in spans[: i + 1]]
    return sorted(lower, key=lambda span: (span[0] == span[1], -span[0].start - span[1].start))


@functools.lru_cache(maxsize=8)
def _lower(size: int) -> np.ndarray:
    return np.tri(size, dtype=bool)


@functools.lru_cache(maxsize=8)
def _multiplicity(size: int) -> np.ndarray:
    return 2 * np.tri(size) - np.eye(size)
