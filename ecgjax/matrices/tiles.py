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
Results = TypeVar("Results")

# A CPU's loop takes this many tiles times permutations in a turn. Fewer would not pay for starting the turn, and more
# would leave the processor's cache, which the quadrature's slopes fill sooner.
PER_TURN, _PER_TURN_WITH_SLOPES = 12, 4
_PER_CALL, _FEW_PER_CALL = 180, 48
_PERMUTATIONS_ON_A_CPU, _PERMUTATIONS_ON_AN_ACCELERATOR = 6, 24  # side by side


class Parameters(NamedTuple):
    """The operator's constants, each permutation as a linear map of a row (·, width, width), and its weight."""

    constants: Values
    maps: Values
    weights: Values


@dataclass(frozen=True)
class Kernel:
    """`bra` and `ket` are (tiles, width, tile). With `one_loop` the leading tiles that `live` marks are done a few at a
    time, as suits a CPU; otherwise all are done at once."""

    operator: Operator
    one_loop: bool

    def values(self, parameters: Parameters, live: Array, bra: Array, ket: Array) -> Array:
        """Shape (tiles, outputs, tile, tile)."""

        def term(maps: Array, weights: Array, _: Slopes, bra: Array, ket: Array) -> tuple[Array, Slopes]:
            values = self.operator.values(*_pairs(maps, bra, ket), list(parameters.constants), self.one_loop)
            return self._weighted(weights, values), []

        return self._everywhere(term, parameters, live, [], bra, ket)[0]

    def linearised(self, parameters: Parameters, live: Array, bra: Array, ket: Array) -> tuple[Array, Slopes]:
        """The values, and the slopes for `gradients`. Only for an operator that has slopes."""

        def term(maps: Array, weights: Array, _: Slopes, bra: Array, ket: Array) -> tuple[Array, Slopes]:
            pairs = _pairs(maps, bra, ket)
            values, slopes = self.operator.linearised(*pairs, list(parameters.constants), self.one_loop)
            return self._weighted(weights, values), [jnp.moveaxis(slope, 2, 0) for slope in slopes]

        return self._everywhere(term, parameters, live, [], bra, ket)

    def gradients(
        self, parameters: Parameters, live: Array, bra: Array, ket: Array, cotangents: Array, slopes: Slopes
    ) -> list[Array]:
        """The derivatives of Σ cotangents · values by `bra` and by `ket`, but for K: (tiles, width − 1, tile)."""

        def term(
            maps: Array, weights: Array, slopes: Slopes, bra: Array, ket: Array, cotangents: Array
        ) -> tuple[list[Array], Slopes]:
            by_values = [weights[:, None, None, None] * part for part in cotangents.swapaxes(0, 1)]
            slopes = [jnp.moveaxis(slope, 0, 2) for slope in slopes]
            by_bra, by_ket = self.operator.gradients(
                *_pairs(maps, bra, ket), list(parameters.constants), by_values, slopes, self.one_loop
            )
            # Each entry is (permutations, tiles, bra, ket).
            by_bras = self._sum(self._sum(jnp.stack(by_bra), 1), 3).swapaxes(0, 1)
            by_kets = jnp.einsum("pab,aptj->btj", maps[:, :-1, :-1], self._sum(jnp.stack(by_ket), 3)).swapaxes(0, 1)
            return [by_bras, by_kets], []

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
        most = _PERMUTATIONS_ON_A_CPU if self.one_loop else _PERMUTATIONS_ON_AN_ACCELERATOR
        group = max(size for size in range(1, most + 1) if total % size == 0)
        maps, weights = (jnp.reshape(x, (-1, group, *x.shape[1:])) for x in (parameters.maps, parameters.weights))

        @jax.jit  # traced once, for its shapes and for the loop
        def summed(slopes: Slopes, batch: list[Array]) -> tuple[Results, Slopes]:
            by_group = (maps, weights, [slope.swapaxes(0, 1) for slope in slopes])
            parts, found = lax.map(lambda own: term(*own, *batch), by_group)
            return jax.tree.map(lambda part: part.sum(axis=0), parts), [slope.swapaxes(0, 1) for slope in found]

        if not self.one_loop or self.operator.rolled:
            return summed(slopes, list(tiles))
        room = (_PER_TURN_WITH_SLOPES if self.operator.has_slopes else PER_TURN) // total
        whole = math.gcd(PER_TURN, len(live))
        per_turn = max(count for count in range(1, max(room, 1) + 1) if whole % count == 0)
        return _turn_by_turn(summed, per_turn, live.sum(), slopes, list(tiles))

    def _weighted(self, weights: Array, values: Vector) -> Array:
        return self._sum(weights[:, None, None, None] * jnp.stack(values), 1).swapaxes(0, 1)

    def _sum(self, array: Array, axis: int) -> Array:
        # Written out, a CPU adds whole vectors, which it does not for a reduction.
        first, *others = jnp.unstack(array, axis=axis)
        return sum(others, first) if self.one_loop else array.sum(axis=axis)


def _turn_by_turn(work: Callable[..., Results], per_turn: int, count: Array, *arguments: list[Array]) -> Results:
    """`work` on the first `count` entries of all `arguments`, `per_turn` at a time. The other results mean nothing."""

    def share(start: Count) -> tuple[list[Array], ...]:
        return jax.tree.map(lambda array: lax.dynamic_slice_in_dim(array, start, per_turn), arguments)

    shapes, length = jax.eval_shape(work, *share(0)), len(jax.tree.leaves(arguments)[0])

    def zeros(size: int) -> Results:
        return jax.tree.map(lambda one: jnp.zeros((size, *one.shape[1:])), shapes)

    def turn(k: Array, results: Results) -> Results:
        start = k * per_turn
        # This always holds, but the branch keeps XLA from fusing the slices into the integrals, whose loop they would
        # leave scalar.
        found = lax.cond(start < count, work, lambda *_: zeros(per_turn), *share(start))
        return jax.tree.map(
            functools.partial(lax.dynamic_update_slice_in_dim, start_index=start, axis=0), results, found
        )

    return lax.fori_loop(0, -(-count // per_turn), turn, zeros(length))


def _pairs(maps: Array, bra: Array, ket: Array) -> tuple[list[Array], list[Array]]:
    """The entries of the rows, which broadcast to (permutations, tiles, tile, tile)."""
    kets = jnp.einsum("pab,tbj->patj", maps, ket)
    return [bra[None, :, k, :, None] for k in range(bra.shape[1])], [kets[:, k, :, None] for k in range(ket.shape[1])]


def kernel_for(where: Backend, operator: Operator) -> Kernel:
    return Kernel(operator, one_loop=not where.accelerator)


def tiles_per_call(where: Backend, operator: Operator, count: int, with_slopes: bool) -> int:
    """For one device, out of `count`. On an accelerator, their intermediates take up to an eighth of its memory."""
    if not where.accelerator:
        # A call costs as much as thirty tiles. Its empty places cost little, unless slopes have to be stored for them.
        return _FEW_PER_CALL if with_slopes and count <= 3 * _FEW_PER_CALL else _PER_CALL
    bytes_per_primitive = 4096 if operator.has_slopes else 1024
    fitting = where.memory / 8 / (_PERMUTATIONS_ON_AN_ACCELERATOR * where.tile**2 * bytes_per_primitive)
    return min(max(2 ** math.floor(math.log2(fitting)), 8), 256)
