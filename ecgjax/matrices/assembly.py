"""Matrices from tiles. Each call gathers some tiles, runs a kernel on them, and puts the results in their places."""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np

from ..core.arrays import Array, Indices, Rows, Values
from ..device.backends import Backend, backend
from ..device.host import host_memory
from ..device.programs import on_all_devices, on_device, program
from ..integrals.operator import Operator
from ..system import permutations as perm
from ..system.system import System
from .functions import Span, permutation_maps
from .tiles import PER_TURN, Kernel, Parameters, Slopes, kernel_for, tiles_per_call

Result = TypeVar("Result")
KeptSlopes = dict[bytes, Slopes]  # by the tiles of their call, which change when a core comes free

_WORTH_A_THREAD = 5e6  # operations; a thread takes longer to start than fewer would


class Tiling(NamedTuple):
    """The elements between the functions of two spans. With a `band` the matrix is symmetric, and only needed within
    diagonal blocks of that width."""

    rows: Span
    columns: Span
    band: int | None = None

    def corners(self, tile: int) -> Indices:
        """Shape (tiles, 2), in units of `tile`. Late rows come first: their K is highest, so they take longest."""
        i, j = np.indices((-(-self.rows.size // tile), -(-self.columns.size // tile)))
        wanted = np.ones(i.shape, bool)
        if self.band is not None:
            wanted = (j <= i) & (i * tile // self.band <= (j * tile + tile - 1) // self.band)
        return np.argwhere(wanted)[::-1]


def symmetric(span: Span) -> Tiling:
    return Tiling(span, span, span.size)


class Cotangents(NamedTuple):
    """For output k, the matrix left · diag(factors[k]) · rightᵀ."""

    left: Values
    factors: Values
    right: Values


class _Call(NamedTuple):
    """The tiles at `corners`, which are −1 where the call has room to spare, for one case of the operator."""

    operator: Operator
    corners: Indices


class _Calls(NamedTuple):
    sizes: Values
    calls: list[_Call]
    threaded: bool


class Assembler:
    """An operator's matrices Σ_P w_P ⟨bra|O|P ket⟩ and their gradients. Rows in the order of `Functions.sorted` are
    the fastest."""

    def __init__(self, system: System, operator: Operator, constants: Values, weights: perm.Sum) -> None:
        self.operator, self.backend = operator, backend()
        self.parameters = on_device(Parameters(constants, *permutation_maps(system, operator.ket, weights)))

    def matrices(self, bra: Values, ket: Values, tiling: Tiling, slopes: KeptSlopes | None = None) -> Array:
        """Shape (outputs, len(bra), len(ket)), and zero beyond the tiling. A dict given as `slopes` is filled with what
        speeds up the gradient, as far as memory allows."""
        tile, dealt = self.backend.tile, self._dealt(tiling, slopes is not None)
        kept = self._affordable // len(dealt.calls[0].corners) if slopes is not None else 0

        def work(k: int) -> tuple[Array, Slopes]:
            operator, corners = dealt.calls[k]
            tiles = _gathered(tile, corners, bra, ket)
            if k < kept and operator.has_slopes:
                return self._run(operator, "linearised", *tiles)
            return self._run(operator, "values", *tiles), []

        blocks, shape = None, (len(bra) // tile, len(ket) // tile)
        for call, (values, found) in zip(dealt.calls, self._each(work, dealt)):
            blocks = _placed(shape, blocks, call.corners, values)
            if slopes is not None and found:
                slopes[call.corners.tobytes()] = found
        assert blocks is not None
        return _joined(tiling.band is not None, blocks, dealt.sizes)

    def gradient(
        self,
        total: Rows | None,
        bra: Values,
        ket: Values,
        tiling: Tiling,
        cotangents: Cotangents,
        sides: tuple[int, ...] = (0, 1),
        slopes: KeptSlopes | None = None,
    ) -> Rows:
        """`total` plus the derivative of Σ cotangents · matrices by the bra's rows (side 0), the ket's (1) or both.

        It has no column for K. For a vector on the bond, only the derivative along the bond is complete.
        """
        dealt, mirrored = self._dealt(tiling, True), tiling.band is not None

        def work(k: int) -> list[Array]:
            operator, corners = dealt.calls[k]
            *tiles, weights = _with_cotangents(self.backend.tile, mirrored, corners, bra, ket, cotangents)
            known = slopes.get(corners.tobytes(), []) if slopes else []
            if operator.has_slopes and not known:
                known = self._run(operator, "linearised", *tiles)[1]
            return self._run(operator, "gradients", *tiles, weights, known)

        for call, part in zip(dealt.calls, self._each(work, dealt)):
            total = _added(sides, len((bra, ket)[sides[0]]), total, call.corners, part)
        assert total is not None
        return total

    def _run(self, operator: Operator, method: str, *tiles: object) -> Any:
        return _compiled_kernel(self.backend, operator, method)(self.parameters, *tiles)

    def _each(self, work: Callable[[int], Result], dealt: _Calls) -> Iterable[Result]:
        return (self.backend.map if dealt.threaded else map)(work, range(len(dealt.calls)))

    def _dealt(self, tiling: Tiling, for_gradient: bool) -> _Calls:
        where = self.backend
        return _dealt(where, where.workers, self.operator, len(self.parameters.weights), tiling, for_gradient)

    @functools.cached_property
    def _affordable(self) -> int:
        """How many tiles' slopes fit in an eighth of the memory, which the runs on a CPU's cores may have to share."""
        where, n = self.backend, self.operator.ket.n
        primitives = len(self.parameters.weights) * where.tile**2
        memory = min(where.memory, host_memory() * min(1, 2 * where.workers / where.cores))
        return int(max(0, memory) / 8 / (primitives * 28 * n * (n + 1)))


@functools.cache
def _compiled_kernel(where: Backend, operator: Operator, method: str) -> Callable[..., Any]:
    kernel = kernel_for(where, operator)
    if len(where.devices) > 1:
        return on_all_devices(where, getattr(kernel, method))
    return lambda *arguments: _kernel(kernel, method, arguments)


@program(static=["kernel", "method"])
def _kernel(kernel: Kernel, method: str, arguments: tuple[object, ...]) -> object:
    return getattr(kernel, method)(*arguments)


@functools.lru_cache(maxsize=512)
def _dealt(
    where: Backend, workers: int, operator: Operator, permutations: int, tiling: Tiling, for_gradient: bool
) -> _Calls:
    """The general case comes first, and then the tiles that lie on the bond. The tiles keep their order, and
    their turns, which share a quadrature rule. So no digit depends on the number of threads."""
    corners, devices = tiling.corners(where.tile), len(where.devices)
    on_bond = (corners * where.tile >= [tiling.rows.free, tiling.columns.free]).all(axis=1)
    calls, threaded = [], False
    for case, own in ((operator, corners[~on_bond]), (replace(operator, on_bond=True), corners[on_bond])):
        if not len(own):
            continue
        operations = len(own) * where.tile**2 * permutations * case.operations
        threads = int(np.clip(operations / _WORTH_A_THREAD, 1, workers))
        per_device = tiles_per_call(where, case, len(own), for_gradient and case.has_slopes)
        count = math.ceil(len(own) / (per_device * devices * threads)) * threads
        shares = np.full((count * devices, per_device, 2), -1)
        each = min(per_device, PER_TURN * math.ceil(len(own) / len(shares) / PER_TURN))
        for k, share in enumerate(shares):
            tiles = own[k * each : (k + 1) * each]
            share[: len(tiles)] = tiles
        calls += [_Call(case, share) for share in shares.reshape(count, -1, 2)]
        threaded |= threads > 1
    return _Calls(np.array([tiling.rows.size, tiling.columns.size]), calls, threaded)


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
