"""The programs on either side of a kernel: they gather the tiles of a call, and put its results in place.

A call's `corners` have the shape (tiles, 2), in units of a tile. They are −1 where the call has room to spare.
"""

from typing import NamedTuple

import numpy as np

from ..core.array_api import namespace, with_entries, with_sums
from ..core.arrays import Rows, Values
from ..device.programs import program
from ..kernels.tiles import Tiles

BRA, KET = 0, 1  # the sides of a matrix

_NOWHERE = 2**30  # JAX drops what is written beyond an array


class Cotangents(NamedTuple):
    """For output k, the matrix left · diag(factors[k]) · rightᵀ."""

    left: Values
    factors: Values
    right: Values


def tiles_of(tile: int, array: Values, places: Values) -> Values:
    """Shape (places, columns of the array, tile). A place of −1 gets the first tile."""
    all_tiles = array.reshape(-1, tile, array.shape[1]).swapaxes(1, 2)
    return all_tiles.take(places, axis=0, mode="clip")


def _tile_pairs(tile: int, corners: Values, bra: Values, ket: Values) -> Tiles:
    return Tiles(tiles_of(tile, bra, corners[:, BRA]), tiles_of(tile, ket, corners[:, KET]))


gathered = program(static=["tile"])(_tile_pairs)


@program(static=["tile", "is_symmetric"])
def with_cotangents(
    tile: int, is_symmetric: bool, corners: Values, bra: Values, ket: Values, cotangents: Cotangents
) -> Tiles:
    left = tiles_of(tile, cotangents.left, corners[:, BRA]).swapaxes(1, 2)
    left = left * _multiplicities(is_symmetric, corners)[:, None, None]
    right = tiles_of(tile, cotangents.right, corners[:, KET])
    # The axes are (tiles, outputs, bra, channels), and then (tiles, outputs · bra, ket).
    weighted = left[:, None] * cotangents.factors[:, None]
    weights = weighted.reshape(len(corners), -1, weighted.shape[-1]) @ right
    tiles = _tile_pairs(tile, corners, bra, ket)
    return tiles._replace(cotangents=weights.reshape(len(corners), -1, tile, tile))


@program(static=["is_symmetric"], donate=["matrices"])
def placed(is_symmetric: bool, matrices: Values, corners: Values, values: Values) -> Values:
    """With the `values` of a call, and in a symmetric matrix their mirror images."""
    corners, values = _without_spare(corners, values)
    outputs, tile = values.shape[1:3]
    tiled = matrices.reshape(outputs, -1, tile, matrices.shape[2] // tile, tile)
    tiled = with_entries(tiled, np.s_[:, corners[:, BRA], :, corners[:, KET]], values)
    if is_symmetric:
        tiled = with_entries(tiled, np.s_[:, corners[:, KET], :, corners[:, BRA]], values.swapaxes(2, 3))
    return tiled.reshape(matrices.shape)


@program(static=["is_symmetric"])
def contracted(is_symmetric: bool, total: Values, corners: Values, values: Values, c: Values) -> Values:
    """`total` plus the share of a call in cᵀMc."""
    corners, values = _without_spare(corners, values)
    tile = values.shape[-1]
    left = tiles_of(tile, c[:, None], corners[:, BRA])[:, 0]
    right = tiles_of(tile, c[:, None], corners[:, KET])[:, 0]
    by_tile = (values * left[:, None, :, None] * right[:, None, None, :]).sum(axis=(2, 3))
    return _multiplicities(is_symmetric, corners) @ by_tile + total


@program(static=["sides"], donate=["total"])
def added(sides: tuple[int, ...], total: Rows, corners: Values, parts: list[Values]) -> Rows:
    """Each of the `parts`, the bra's and the ket's, has the shape (tiles, columns, tile)."""
    tile = parts[BRA].shape[2]
    tiled = total.reshape(-1, tile, total.shape[1])
    for side in sides:
        live_corners, part = _without_spare(corners, parts[side])
        tiled = with_sums(tiled, live_corners[:, side], part.swapaxes(1, 2))
    return tiled.reshape(total.shape)


def _multiplicities(is_symmetric: bool, corners: Values) -> Values:
    """In a symmetric matrix, a tile off the diagonal also stands for its mirror image."""
    is_mirrored = is_symmetric & (corners[:, BRA] != corners[:, KET])
    return 1.0 + is_mirrored


def _without_spare(corners: Values, results: Values) -> tuple[Values, Values]:
    """Compiled code cannot change a shape, so there the spare results are sent nowhere."""
    xp = namespace(results)
    if xp is not np:
        return xp.where(corners < 0, _NOWHERE, corners), results
    (live,) = (corners[:, BRA] >= 0).nonzero()
    return corners.take(live, axis=0), results.take(live, axis=0)
