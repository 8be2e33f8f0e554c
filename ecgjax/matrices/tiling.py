"""Which tiles a matrix needs, and how they are dealt out to calls of the kernels."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Indices
from ..device.backends import Backend
from ..kernels.formula import Formula
from ..kernels.tiles import PER_TURN, Kernel, kernel_for, tiles_per_accelerator_call, tiles_per_cpu_call
from ..kinds.layout import Span

_WORTH_A_THREAD = 5e6  # operations; a thread takes longer to start than fewer would


class Tiling(NamedTuple):
    """The elements between the functions of two spans. With a `band` the matrix is symmetric, and only needed within
    diagonal blocks of that width."""

    rows: Span
    columns: Span
    band: int | None = None

    @property
    def is_symmetric(self) -> bool:
        return self.band is not None

    def corners(self, tile: int) -> Indices:
        """Shape (tiles, 2), in units of `tile`. Late rows come first: their K is highest, so they take longest."""
        i, j = np.indices((math.ceil(self.rows.size / tile), math.ceil(self.columns.size / tile)))
        wanted = np.ones(i.shape, bool)
        if self.band is not None:
            block_of_first_row = i * tile // self.band
            block_of_last_column = (j * tile + tile - 1) // self.band
            wanted = (j <= i) & (block_of_first_row <= block_of_last_column)
        return np.argwhere(wanted)[::-1]


def symmetric(span: Span) -> Tiling:
    return Tiling(span, span, band=span.size)


class Call(NamedTuple):
    """A kernel on the tiles at `corners`, which are −1 where the call has room to spare."""

    kernel: Kernel
    corners: Indices


class Deal(NamedTuple):
    calls: list[Call]
    is_threaded: bool


@functools.lru_cache(maxsize=512)
def dealt(where: Backend, workers: int, formula: Formula, permutations: int, tiling: Tiling, with_slopes: bool) -> Deal:
    """The general kind comes first, and then the tiles of the special one. The tiles keep their order, and their turns,
    which share a quadrature rule. So no digit depends on the number of threads."""
    corners = tiling.corners(where.tile)
    is_special = (corners * where.tile >= [tiling.rows.general, tiling.columns.general]).all(axis=1)
    calls = []
    is_threaded = False
    for case, own in ((formula, corners[~is_special]), (formula.specialised(), corners[is_special])):
        if not len(own):
            continue
        kernel = kernel_for(where, case)
        operations = len(own) * where.tile**2 * permutations * kernel.evaluation.operations
        threads = int(np.clip(operations / _WORTH_A_THREAD, 1, workers))
        if where.accelerator:
            room = tiles_per_accelerator_call(where, kernel)
        else:
            room = tiles_per_cpu_call(len(own), stores_slopes=with_slopes and kernel.evaluation.has_slopes)
        calls += [Call(kernel, share) for share in _shares(own, room, len(where.devices), threads)]
        is_threaded = is_threaded or threads > 1
    return Deal(calls, is_threaded)


def _shares(corners: Indices, room: int, devices: int, threads: int) -> Indices:
    """Shape (calls, devices · room, 2). Each thread gets as many calls, and each device about as many whole turns."""
    calls = math.ceil(len(corners) / (room * devices * threads)) * threads
    shares = np.full((calls * devices, room, 2), -1)
    turns = math.ceil(len(corners) / len(shares) / PER_TURN)
    each = min(room, turns * PER_TURN)
    for number, share in enumerate(shares):
        own = corners[number * each : (number + 1) * each]
        share[: len(own)] = own
    return shares.reshape(calls, -1, 2)
