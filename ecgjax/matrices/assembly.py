"""Matrices from tiles. Each call gathers some tiles, runs a kernel on them, and puts the results in their places."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from ..core.arrays import Array, Indices, Rows, Values
from ..device.backends import Backend, backend, on_all_devices, on_device, program
from ..device.resources import host_memory
from ..integrals.operator import Operator
from ..system import permutations as perm
from ..system.system import System
from .functions import permutation_maps
from .tiles import Parameters, Slopes, kernel_for, tiles_per_call

Compiled = Callable[..., Any]  # a method of `Kernel`, chosen by name

_WORTH_A_THREAD = 3e6  # operations; a thread takes longer to start than fewer would


class Tiling(NamedTuple):
    """The first `rows` × `columns` elements. With a `band` the matrix is symmetric, and only needed within diagonal
    blocks of that width."""

    rows: int
    columns: int
    band: int | None = None

    def corners(self, tile: int) -> Indices:
        """Shape (tiles, 2), in units of `tile`. Late rows come first: their K is highest, so they take longest."""
        i, j = np.indices((-(-self.rows // tile), -(-self.columns // tile)))
        wanted = (
            i >= 0 if self.band is None else (j <= i) & (i * tile // self.band <= (j * tile + tile - 1) // self.band)
        )
        return np.argwhere(wanted)[::-1]


def symmetric(size: int) -> Tiling:
    return Tiling(size, size, size)


class Cotangents(NamedTuple):
    """For output k, the matrix left · diag(factors[k]) · rightᵀ."""

    left: Values
    factors: Values
    right: Values


class Assembler:
    """An operator's matrices Σ_P w_P ⟨bra|O|P ket⟩ and their gradients. Rows sorted by K are the fastest."""

    def __init__(self, system: System, operator: Operator, constants: Values, weights: perm.Sum) -> None:
        self.operator, self.backend = operator, backend()
        self.parameters = on_device(Parameters(constants, *permutation_maps(system, operator.ket, weights)))
        self._per_call = tiles_per_call(self.backend, operator)
        n, K = operator.ket.n, min(operator.ket.highest_K, 12)
        self._operations = len(weights) * (10 * n**3 + operator.has_slopes * 25 * n * (n + 1) * K)

    def matrices(self, bra: Values, ket: Values, tiling: Tiling, slopes: list[Slopes] | None = None) -> Array:
        """Shape (outputs, len(bra), len(ket)), and zero beyond the tiling. A list given as `slopes` is filled with what
        speeds up the gradient, as far as memory allows."""
        keep, tile = slopes is not None and self.operator.has_slopes, self.backend.tile
        sizes, calls = self._calls(tiling)
        kept = self._affordable if keep else 0

        def work(k: int) -> tuple[Array, Slopes]:
            tiles = _gathered(tile, calls[k], bra, ket)
            return self._kernel("linearised")(*tiles) if k < kept else (self._kernel("values")(*tiles), [])

        blocks, shape = None, (len(bra) // tile, len(ket) // tile)
        for corners, (values, found) in zip(calls, self.backend.map(work, range(len(calls)))):
            blocks = _placed(shape, blocks, corners, values)
            if slopes is not None and found:
                slopes.append(found)
        assert blocks is not None
        return _joined(tiling.band is not None, blocks, sizes)

    def gradient(
        self,
        total: Rows | None,
        bra: Values,
        ket: Values,
        tiling: Tiling,
        cotangents: Cotangents,
        sides: tuple[int, ...] = (0, 1),
        slopes: Sequence[Slopes] = (),
    ) -> Rows:
        """`total` plus the derivative of Σ cotangents · matrices by the bra's rows (side 0), the ket's (1) or both.
        It has no column for K."""
        calls = self._calls(tiling)[1]

        def work(k: int) -> list[Array]:
            *tiles, weights = _with_cotangents(
                self.backend.tile, tiling.band is not None, calls[k], bra, ket, cotangents
            )
            if k >= len(slopes) and self.operator.has_slopes:
                return self._kernel("gradients")(*tiles, weights, self._kernel("linearised")(*tiles)[1])
            return self._kernel("gradients")(*tiles, weights, slopes[k] if slopes else [])

        for corners, part in zip(calls, self.backend.map(work, range(len(calls)))):
            total = _added(sides, len((bra, ket)[sides[0]]), total, corners, part)
        assert total is not None
        return total

    def _kernel(self, method: str) -> Compiled:
        return functools.partial(_compiled_kernel(self.backend, self.operator, method), self.parameters)

    def _calls(self, tiling: Tiling) -> tuple[Values, Sequence[Values]]:
        pairs = tiling.rows * min(tiling.columns, (tiling.band or math.inf) / 2 + self.backend.tile)
        threads = max(1, min(int(pairs * self._operations / _WORTH_A_THREAD), self.backend.workers))
        return _dealt(self.backend, tiling, self._per_call, threads)

    @functools.cached_property
    def _affordable(self) -> int:
        """How many calls' slopes fit in an eighth of the memory."""
        where, n = self.backend, self.operator.ket.n
        primitives = len(self.parameters.weights) * where.tile**2 * self._per_call
        return int(max(0, min(where.memory, host_memory())) / 8 / (primitives * len(where.devices) * 32 * n * (n + 1)))


@functools.cache
def _compiled_kernel(where: Backend, operator: Operator, method: str) -> Compiled:
    return on_all_devices(where, getattr(kernel_for(where, operator), method))


@functools.lru_cache(maxsize=256)
def _dealt(where: Backend, tiling: Tiling, per_device: int, threads: int) -> tuple[Values, Sequence[Values]]:
    """The sizes, and the corners for each call, −1 where it has room to spare. The tiles keep their order, so that no
    sum depends on the number of threads."""
    corners, devices = tiling.corners(where.tile), len(where.devices)
    count = math.ceil(len(corners) / (per_device * devices * threads)) * threads
    calls = np.full((count * devices, per_device, 2), -1)
    for call, share in zip(calls, np.array_split(corners, len(calls))):
        call[: len(share)] = share
    return on_device((np.array(tiling[:2]), list(calls.reshape(count, -1, 2))))


def tiles_of(tile: int, array: Values, places: Values) -> Array:
    """Shape (places, columns of the array, tile)."""
    return (
        jnp.asarray(array).reshape(-1, tile, array.shape[1]).at[jnp.maximum(places, 0)].get(mode="clip").swapaxes(1, 2)
    )


def _tile_pairs(tile: int, corners: Values, bra: Values, ket: Values) -> tuple[Array, Array, Array]:
    return jnp.astype(corners[:, 0] >= 0, int), tiles_of(tile, bra, corners[:, 0]), tiles_of(tile, ket, corners[:, 1])


_gathered = program(static=["tile"])(_tile_pairs)


@program(static=["tile", "mirrored"])
def _with_cotangents(
    tile: int, mirrored: bool, corners: Values, bra: Values, ket: Values, cotangents: Cotangents
) -> tuple[Array, ...]:
    left, right = tiles_of(tile, cotangents.left, corners[:, 0]), tiles_of(tile, cotangents.right, corners[:, 1])
    weighted = left[:, None] * cotangents.factors[:, :, None]
    if mirrored:
        weighted *= jnp.where(corners[:, 0] == corners[:, 1], 1, 2)[:, None, None, None]
    weights = (weighted[..., None] * right[:, None, :, None, :]).sum(axis=2)
    return *_tile_pairs(tile, corners, bra, ket), weights


@program(static=["shape"], donate=["blocks"])
def _placed(shape: tuple[int, int], blocks: Array | None, corners: Values, values: Array) -> Array:
    blocks = jnp.zeros(shape + values.shape[1:]) if blocks is None else blocks
    return blocks.at[corners[:, 0], corners[:, 1]].set(values, mode="drop", wrap_negative_indices=False)


def joined(mirrored: bool, blocks: Array, sizes: Values | tuple[int, int]) -> Array:
    """The matrices from their tiles, which have the shape (rows, columns, outputs, tile, tile)."""
    rows, columns, outputs, tile, _ = blocks.shape
    matrices = blocks.transpose(2, 0, 3, 1, 4).reshape(outputs, rows * tile, columns * tile)
    i, j = jnp.arange(rows * tile)[:, None], jnp.arange(columns * tile)
    if mirrored:
        matrices = jnp.where(j <= i, matrices, matrices.swapaxes(1, 2))
    return jnp.where((i < sizes[0]) & (j < sizes[1]), matrices, 0)


_joined = program(static=["mirrored"])(joined)


@program(static=["sides", "capacity"], donate=["total"])
def _added(sides: tuple[int, ...], capacity: int, total: Rows | None, corners: Values, parts: list[Array]) -> Rows:
    total = jnp.zeros((capacity, parts[sides[0]].shape[1])) if total is None else total
    part, tiled = (
        jnp.stack([parts[side] for side in sides], axis=1),
        total.reshape(-1, parts[0].shape[2], total.shape[1]),
    )
    places = corners[:, sides[0] : sides[-1] + 1]
    return tiled.at[places].add(part.swapaxes(2, 3), mode="drop", wrap_negative_indices=False).reshape(total.shape)
