"""The kernels: an operator on a list of square tiles, summed over the permutations.

Their arguments have one shape whatever the size of the basis, so each compiles once.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax

from ..core.arrays import Array, Count, Values
from ..device.backends import Backend
from ..integrals.algebra import Vector
from ..integrals.operator import Operator

Slopes = list[Array]  # each (tiles, groups, distances, permutations, tile, tile); in one array they would be copied
Tile = tuple[Slopes, list[Array]]
Results = TypeVar("Results")


class Parameters(NamedTuple):
    """The operator's constants, each permutation as a linear map of a row (·, width, width), and its weight."""

    constants: Values
    maps: Values
    weights: Values


@dataclass(frozen=True)
class Kernel:
    """`bra` and `ket` are (tiles, width, tile). With `one_loop` the leading tiles that `live` marks are done one by
    one, as suits a CPU; otherwise all are done at once.
    Up to `permutations` of the permutations are done side by side."""

    operator: Operator
    one_loop: bool
    permutations: int

    def values(self, parameters: Parameters, live: Array, bra: Array, ket: Array) -> Array:
        """Shape (tiles, outputs, tile, tile)."""

        def term(maps: Array, weights: Array, _: Slopes, bra: Array, ket: Array) -> tuple[Array, Slopes]:
            values = self.operator.values(*_pairs(maps, bra, ket), list(parameters.constants), self.one_loop)
            return self._weighted(weights, values), []

        return self._everywhere(term, parameters, live, [], bra, ket)[0]

    def linearised(self, parameters: Parameters, live: Array, bra: Array, ket: Array) -> tuple[Array, Slopes]:
        """The values, and the slopes for `gradients`. Only for an operator that has slopes."""

        def term(maps: Array, weights: Array, _: Slopes, bra: Array, ket: Array) -> tuple[Array, Slopes]:
            values, slopes = self.operator.linearised(
                *_pairs(maps, bra, ket), list(parameters.constants), self.one_loop
            )
            return self._weighted(weights, values), [jnp.moveaxis(slope, 2, 0) for slope in slopes]

        return self._everywhere(term, parameters, live, [], bra, ket)

    def gradients(
        self, parameters: Parameters, live: Array, bra: Array, ket: Array, cotangents: Array, slopes: Slopes
    ) -> list[Array]:
        """The derivatives of Σ cotangents · values by `bra` and by `ket`, but for K: (tiles, width − 1, tile)."""

        def term(maps: Array, weights: Array, slopes: Slopes, *tiles: Array) -> tuple[list[Array], Slopes]:
            by_values = [weights[:, None, None, None] * part for part in tiles[2].swapaxes(0, 1)]
            slopes = [jnp.moveaxis(slope, 0, 2) for slope in slopes]
            by_bra, by_ket = self.operator.gradients(
                *_pairs(maps, *tiles[:2]), list(parameters.constants), by_values, slopes, self.one_loop
            )
            by_bras, by_kets = self._sum(jnp.stack(by_bra, axis=2), 0), self._sum(jnp.stack(by_ket, axis=2), 3)
            unpermuted = jnp.einsum("pab,ptaj->tbj", maps[:, :-1, :-1], by_kets)
            return [self._sum(by_bras, 3), unpermuted], []

        return self._everywhere(term, parameters, live, slopes, bra, ket, cotangents)[0]

    def _everywhere(
        self,
        term: Callable[..., tuple[Results, Slopes]],
        parameters: Parameters,
        live: Array,
        slopes: Slopes,
        *tiles: Array,
    ) -> tuple[Results, Slopes]:
        """`term` for each tile and each group of permutations. Its first result is summed over the groups, and its
        second, like `slopes`, has them along the second axis."""
        total = len(parameters.weights)
        group = max(size for size in range(1, self.permutations + 1) if total % size == 0)
        maps, weights = (jnp.reshape(x, (-1, group, *x.shape[1:])) for x in (parameters.maps, parameters.weights))

        @jax.jit  # traced once, for its shapes and for the loop
        def summed(slopes: Slopes, batch: list[Array]) -> tuple[Results, Slopes]:
            by_group = (maps, weights, [slope.swapaxes(0, 1) for slope in slopes])
            parts, found = lax.map(lambda own: term(*own, *batch), by_group)
            return jax.tree.map(lambda part: part.sum(axis=0), parts), [slope.swapaxes(0, 1) for slope in found]

        if not self.one_loop:
            return summed(slopes, list(tiles))

        def tile(k: Count) -> Tile:
            return jax.tree.map(lambda array: lax.dynamic_slice_in_dim(array, k, 1), (slopes, list(tiles)))

        # Each tile is sliced one turn ahead. Fused into the integrals, the slice would keep their loop scalar.
        def turn(k: Array, state: tuple[Tile, Results]) -> tuple[Tile, Results]:
            place = functools.partial(lax.dynamic_update_slice_in_dim, start_index=k, axis=0)
            return tile(k + 1), jax.tree.map(place, state[1], summed(*state[0]))

        zeros = jax.tree.map(lambda one: jnp.zeros((len(tiles[0]), *one.shape[1:])), jax.eval_shape(summed, *tile(0)))
        return lax.fori_loop(0, live.sum(), turn, (tile(0), zeros))[1]

    def _weighted(self, weights: Array, values: Vector) -> Array:
        return self._sum(weights[:, None, None, None, None] * jnp.stack(values, axis=2), 0)

    def _sum(self, array: Array, axis: int) -> Array:
        # Written out, a CPU adds whole vectors, which it does not for a reduction.
        first, *others = jnp.unstack(array, axis=axis)
        return sum(others, first) if self.one_loop else array.sum(axis=axis)


def _pairs(maps: Array, bra: Array, ket: Array) -> tuple[list[Array], list[Array]]:
    """The entries of the rows, which broadcast to (permutations, tiles, tile, tile)."""
    kets = jnp.einsum("pab,tbj->patj", maps, ket)
    return [bra[None, :, k, :, None] for k in range(bra.shape[1])], [kets[:, k, :, None] for k in range(ket.shape[1])]


def kernel_for(where: Backend, operator: Operator) -> Kernel:
    return Kernel(operator, one_loop=not where.accelerator, permutations=24 if where.accelerator else 6)


def tiles_per_call(where: Backend, operator: Operator) -> int:
    """For one device. On an accelerator, their intermediates take up to an eighth of its memory."""
    if not where.accelerator:
        return 32 if operator.has_slopes else 128
    bytes_per_primitive = 4096 if operator.has_slopes else 1024
    fitting = where.memory / 8 / (24 * where.tile**2 * bytes_per_primitive)
    return min(max(2 ** math.floor(math.log2(fitting)), 8), 256)
