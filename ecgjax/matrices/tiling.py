"""Which tiles a matrix needs, and how they are dealt out to calls of the kernels."""

import functools
import math
from typing import NamedTuple

import jax
import numpy as np

from ..core.arrays import Indices
from ..device.backends import WORTH_A_CORE, Backend
from ..kernels.formula import Formula
from ..kernels.tiles import PER_TURN, Kernel, kernel_for, tiles_per_accelerator_call, tiles_per_cpu_call
from ..kinds.layout import Span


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

    def edges(self, tile: int, corners: Indices) -> Indices:
        """As `Tiles` holds them."""
        is_live = corners[:, :1] >= 0
        counts = np.clip([self.rows.size, self.columns.size] - tile * corners, 0, tile)
        is_on_diagonal = self.is_symmetric & (corners[:, 0] == corners[:, 1])
        return is_live * np.column_stack([counts, is_on_diagonal])


def symmetric(span: Span) -> Tiling:
    return Tiling(span, span, band=span.size)


class Call(NamedTuple):
    """A kernel on the tiles at `corners`, which are −1 where the call has room to spare. The devices share them."""

    kernel: Kernel
    corners: Indices
    edges: Indices
    devices: tuple[jax.Device, ...]
    live: Indices  # for each device, how many tiles come before its spare room

    @property
    def room(self) -> int:
        """For tiles, on each device."""
        return len(self.corners) // len(self.devices)


class Deal(NamedTuple):
    calls: list[Call]
    is_threaded: bool


@functools.lru_cache(maxsize=512)
def dealt(where: Backend, workers: int, formula: Formula, permutations: int, tiling: Tiling, with_slopes: bool) -> Deal:
    """The general kind comes first, and then the tiles of the special one. The tiles keep their order, and their turns,
    which share a quadrature rule. So no digit depends on the number of threads."""
    corners = tiling.corners(where.tile)
    is_special = (corners * where.tile >= [tiling.rows.general, tiling.columns.general]).all(axis=1)
    if where.accelerator and not is_special.all():
        room = tiles_per_accelerator_call(where, kernel_for(where, formula), len(corners), permutations)
        is_special &= len(corners) > room  # or else the general kernel takes them along, in its spare room
    calls = []
    has_work_for_threads = False
    for case, own in ((formula, corners[~is_special]), (formula.specialised(), corners[is_special])):
        if not len(own):
            continue
        kernel = kernel_for(where, case)
        operations = len(own) * where.tile**2 * permutations * kernel.evaluation.operations
        devices = where.devices_for(operations)
        threads = int(np.clip(operations / WORTH_A_CORE, 1, workers)) if len(devices) == 1 else 1
        per_device = math.ceil(len(own) / len(devices))
        if where.accelerator:
            room = tiles_per_accelerator_call(where, kernel, per_device, permutations)
        else:
            room = tiles_per_cpu_call(per_device, stores_slopes=with_slopes and kernel.evaluation.has_slopes)
        for share in _shares(own, room, len(devices), threads):
            live = (share[:, 0] >= 0).reshape(len(devices), -1).sum(axis=1)
            calls.append(Call(kernel, share, tiling.edges(where.tile, share), devices, live))
        has_work_for_threads = has_work_for_threads or threads > 1
    # Calls that several devices share must reach all of them in one order.
    is_on_one_device = all(len(call.devices) == 1 for call in calls)
    return Deal(calls, is_threaded=has_work_for_threads and is_on_one_device)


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
