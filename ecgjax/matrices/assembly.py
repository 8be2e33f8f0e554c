"""Matrices from tiles, on the device. Each call gathers some tiles, runs a kernel, and puts its results in place."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ..core.arrays import Array, Rows, Values
from ..device.backends import Backend, backend
from ..device.host import host_memory
from ..device.programs import on_all_devices, on_device, program
from ..integrals.operator import Operator
from ..kernels.formula import Formula, constants_of
from ..kernels.slopes import Slopes
from ..kernels.tiles import Kernel, Parameters, Tiles
from ..kinds.layout import Layout
from ..system import permutations as perm
from ..system.system import System
from .rows import permutation_maps
from .tiling import Call, Deal, Tiling, dealt

Result = TypeVar("Result")
KeptSlopes = dict[bytes, list[Slopes]]  # by the tiles of their call, which change when a core comes free

BRA, KET = 0, 1  # the sides of a matrix


class Cotangents(NamedTuple):
    """For output k, the matrix left · diag(factors[k]) · rightᵀ."""

    left: Values
    factors: Values
    right: Values


class Assembler:
    """An operator's matrices Σ_P w_P ⟨bra|O|P ket⟩ between padded rows, and their gradients. Rows in the order of
    `Functions.sorted` are the fastest."""

    def __init__(self, system: System, operator: Operator, bra: Layout, ket: Layout, weights: perm.Sum) -> None:
        self._backend = backend()
        self._formula = Formula(jax.tree.structure(operator), bra, ket)
        maps, map_weights = permutation_maps(system, ket, weights)
        self._parameters = on_device(Parameters(constants_of(operator), maps, map_weights))

    def matrices(self, bra: Values, ket: Values, tiling: Tiling, slopes: KeptSlopes | None = None) -> Array:
        """Shape (outputs, len(bra), len(ket)), and zero beyond the tiling. A dict given as `slopes` is filled with what
        speeds up the gradient, as far as memory allows."""
        tile = self._backend.tile
        deal = self._dealt(tiling, with_slopes=slopes is not None)

        def work(number: int) -> tuple[Array, list[Slopes]]:
            kernel, corners = deal.calls[number]
            live, tiles = _gathered(tile, corners, bra, ket)
            wants_slopes = slopes is not None and kernel.evaluation.has_slopes
            if wants_slopes and (number + 1) * len(corners) <= self._tiles_with_slopes:
                return self._run(kernel, "linearised", live, tiles)
            return self._run(kernel, "values", live, tiles), []

        blocks = None
        shape = len(bra) // tile, len(ket) // tile
        for call, (values, found) in self._each(work, deal):
            blocks = _placed(shape, blocks, call.corners, values)
            if slopes is not None and found:
                slopes[call.corners.tobytes()] = found
        assert blocks is not None
        return _joined(tiling.is_symmetric, blocks, np.array([tiling.rows.size, tiling.columns.size]))

    def expectation(self, bra: Values, ket: Values, tiling: Tiling, c: Values) -> Values:
        """cᵀMc for each of the matrices, which are never held whole. `c` is zero for the padding."""
        tile = self._backend.tile
        deal = self._dealt(tiling, with_slopes=False)

        def work(number: int) -> Array:
            kernel, corners = deal.calls[number]
            return self._run(kernel, "values", *_gathered(tile, corners, bra, ket))

        total: Values = np.zeros(self._formula.operator_type.outputs)
        for call, values in self._each(work, deal):
            total = _contracted(tiling.is_symmetric, total, call.corners, values, c)
        return total

    def gradient(
        self,
        total: Rows | None,
        bra: Values,
        ket: Values,
        tiling: Tiling,
        cotangents: Cotangents,
        sides: tuple[int, ...] = (BRA, KET),
        slopes: KeptSlopes | None = None,
    ) -> Rows:
        """`total` plus the derivative of Σ cotangents · matrices by the rows of these `sides`.

        It has no column for K. For a function of the special kind it is complete only in the variables that move.
        """
        deal = self._dealt(tiling, with_slopes=True)
        kept = slopes or {}

        def work(number: int) -> list[Array]:
            kernel, corners = deal.calls[number]
            live, tiles = _with_cotangents(self._backend.tile, tiling.is_symmetric, corners, bra, ket, cotangents)
            known = kept.get(corners.tobytes(), [])
            if kernel.evaluation.has_slopes and not known:
                _, known = self._run(kernel, "linearised", live, Tiles(tiles.bra, tiles.ket))
            return self._run(kernel, "gradients", live, tiles._replace(slopes=known))

        capacity = len(bra) if BRA in sides else len(ket)
        for call, parts in self._each(work, deal):
            total = _added(sides, capacity, total, call.corners, parts)
        assert total is not None
        return total

    def _run(self, kernel: Kernel, method: str, live: Array, tiles: Tiles) -> Any:
        return _compiled_kernel(self._backend, kernel, method)(self._parameters, live, tiles)

    def _each(self, work: Callable[[int], Result], deal: Deal) -> Iterable[tuple[Call, Result]]:
        numbers = range(len(deal.calls))
        results = self._backend.map(work, numbers) if deal.is_threaded else map(work, numbers)
        return zip(deal.calls, results)

    def _dealt(self, tiling: Tiling, with_slopes: bool) -> Deal:
        where = self._backend
        return dealt(where, where.workers, self._formula, len(self._parameters.weights), tiling, with_slopes)

    @functools.cached_property
    def _tiles_with_slopes(self) -> int:
        """How many tiles' slopes fit in an eighth of the memory, which the runs on a CPU's cores may have to share."""
        where, layout = self._backend, self._formula.ket
        pairs = len(self._parameters.weights) * where.tile**2
        distances = layout.n * (layout.n + 1) // 2
        bytes_per_tile = 8 * pairs * distances * layout.kind.vectors * len(Slopes._fields)
        own_share = min(1, 2 * where.workers / where.cores)
        memory = max(0, min(where.memory, host_memory() * own_share))
        return int(memory / 8 / bytes_per_tile)


@functools.cache
def _compiled_kernel(where: Backend, kernel: Kernel, method: str) -> Callable[..., Any]:
    if len(where.devices) > 1:
        return on_all_devices(where, getattr(kernel, method))
    return functools.partial(_kernel, kernel, method)


@program(static=["kernel", "method"])
def _kernel(kernel: Kernel, method: str, parameters: Parameters, live: Array, tiles: Tiles) -> object:
    return getattr(kernel, method)(parameters, live, tiles)


def tiles_of(tile: int, array: Values, places: Values) -> Array:
    """Shape (places, columns of the array, tile). A place of −1 gets the first tile."""
    all_tiles = jnp.asarray(array).reshape(-1, tile, array.shape[1])
    return all_tiles.at[jnp.maximum(places, 0)].get(mode="clip").swapaxes(1, 2)


def _tile_pairs(tile: int, corners: Values, bra: Values, ket: Values) -> tuple[Array, Tiles]:
    live = jnp.astype(corners[:, 0] >= 0, int)
    return live, Tiles(tiles_of(tile, bra, corners[:, BRA]), tiles_of(tile, ket, corners[:, KET]))


_gathered = program(static=["tile"])(_tile_pairs)


def _multiplicities(is_symmetric: bool, corners: Values) -> Array:
    """In a symmetric matrix, a tile off the diagonal also stands for its mirror image."""
    is_mirrored = is_symmetric & (corners[:, BRA] != corners[:, KET])
    return jnp.where(is_mirrored, 2, 1)


@program(static=["tile", "is_symmetric"])
def _with_cotangents(
    tile: int, is_symmetric: bool, corners: Values, bra: Values, ket: Values, cotangents: Cotangents
) -> tuple[Array, Tiles]:
    left = tiles_of(tile, cotangents.left, corners[:, BRA])
    right = tiles_of(tile, cotangents.right, corners[:, KET])
    # The axes are (tiles, outputs, channels, bra, ket).
    weighted = left[:, None] * cotangents.factors[:, :, None]
    weighted *= _multiplicities(is_symmetric, corners)[:, None, None, None]
    weights = (weighted[..., None] * right[:, None, :, None, :]).sum(axis=2)
    live, tiles = _tile_pairs(tile, corners, bra, ket)
    return live, tiles._replace(cotangents=weights)


@program(static=["is_symmetric"])
def _contracted(is_symmetric: bool, total: Values, corners: Values, values: Array, c: Values) -> Array:
    tile = values.shape[-1]
    left = tiles_of(tile, c[:, None], corners[:, BRA])[:, 0]
    right = tiles_of(tile, c[:, None], corners[:, KET])[:, 0]
    by_tile = (values * left[:, None, :, None] * right[:, None, None, :]).sum(axis=(2, 3))
    by_tile *= _multiplicities(is_symmetric, corners)[:, None]
    is_live = corners[:, :1] >= 0
    return jnp.where(is_live, by_tile, 0).sum(axis=0) + total


@program(static=["shape"], donate=["blocks"])
def _placed(shape: tuple[int, int], blocks: Array | None, corners: Values, values: Array) -> Array:
    if blocks is None:
        blocks = jnp.zeros(shape + values.shape[1:])
    return blocks.at[corners[:, BRA], corners[:, KET]].set(values, mode="drop", wrap_negative_indices=False)


def joined(is_symmetric: bool, blocks: Array, sizes: Values | Sequence[int]) -> Array:
    """The matrices from their tiles, which have the shape (rows, columns, outputs, tile, tile)."""
    rows, columns, outputs, tile, _ = blocks.shape
    matrices = blocks.transpose(2, 0, 3, 1, 4).reshape(outputs, rows * tile, columns * tile)
    i = jnp.arange(rows * tile)[:, None]
    j = jnp.arange(columns * tile)
    if is_symmetric:
        matrices = jnp.where(j <= i, matrices, matrices.swapaxes(1, 2))
    return jnp.where((i < sizes[BRA]) & (j < sizes[KET]), matrices, 0)


_joined = program(static=["is_symmetric"])(joined)


@program(static=["sides", "capacity"], donate=["total"])
def _added(sides: tuple[int, ...], capacity: int, total: Rows | None, corners: Values, parts: list[Array]) -> Rows:
    """Each of the `parts`, the bra's and the ket's, has the shape (tiles, columns, tile)."""
    chosen = jnp.stack([parts[side] for side in sides], axis=1).swapaxes(2, 3)
    places = jnp.stack([corners[:, side] for side in sides], axis=1)
    tile, columns = chosen.shape[2:]
    if total is None:
        total = jnp.zeros((capacity, columns))
    tiled = total.reshape(-1, tile, columns)
    return tiled.at[places].add(chosen, mode="drop", wrap_negative_indices=False).reshape(capacity, columns)
