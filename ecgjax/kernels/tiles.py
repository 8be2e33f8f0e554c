"""The kernels: an operator on a list of square tiles, summed over the permutations.

Their arguments have one shape whatever the size of the basis, so each compiles once. Inside, every entry of a row
broadcasts to (permutations, tiles, bra, ket).
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax

from ..core.arrays import Array, Count, Scalar, Values
from ..device.backends import Backend
from .evaluation import Evaluation, evaluation_for
from .formula import Formula, Inputs
from .slopes import Slopes

Result = TypeVar("Result")

# A CPU's loop takes this many tiles times permutations in a turn. Fewer would not pay for starting the turn, and more
# would leave the processor's cache, which the quadrature's slopes fill sooner. All of these were chosen by timing.
PER_TURN = 12
_PER_TURN_WITH_SLOPES = 4
_PER_CALL = 180
_FEW_PER_CALL = 24
_PERMUTATIONS_IN_LOOPS = 6  # side by side
# These follow from counting an accelerator's memory, and not from timing one.
_PERMUTATIONS_BY_VMAP = 24
_BYTES_PER_PAIR = 1024
_BYTES_PER_PAIR_WITH_SLOPES = 4096
_FEWEST_BY_VMAP = 8
_SMALL_CALL, _LARGE_CALL = 32, 1024  # tiles
_MOST_SMALL_CALLS = 24  # for one matrix; they hold 600 functions


class Parameters(NamedTuple):
    """What all tiles share."""

    constants: Values  # the operator's
    maps: Values  # (permutations, width, width): each as a linear map of a row
    weights: Values  # (permutations,)


class Tiles(NamedTuple):
    """The arguments of a kernel. `cotangents` and `slopes` are for `gradients` alone, and `edges` for the values."""

    bra: Values  # (tiles, width, tile)
    ket: Values  # (tiles, width, tile)
    cotangents: Values | None = None  # (tiles, outputs, tile, tile)
    # Each (tiles, groups, distances, permutations, tile, tile). In one array they would be copied.
    slopes: Sequence[Slopes] = ()
    # (tiles, 3): how many rows and columns count, and whether the tile mirrors its lower half. All else is zero.
    edges: Values | None = None


@dataclass(frozen=True)
class Kernel:
    """`in_turns`, the first `count` tiles are done a few at a time, as suits a CPU. Otherwise all are done at once."""

    evaluation: Evaluation
    in_turns: bool

    def values(self, parameters: Parameters, count: Count, tiles: Tiles) -> Array:
        """Shape (tiles, outputs, tile, tile)."""
        values, _ = self._everywhere(self._values_of_group, parameters, count, tiles)
        return values

    def linearised(self, parameters: Parameters, count: Count, tiles: Tiles) -> tuple[Array, list[Slopes]]:
        """The values, and the slopes for `gradients`."""
        return self._everywhere(self._linearised_group, parameters, count, tiles)

    def gradients(self, parameters: Parameters, count: Count, tiles: Tiles) -> list[Array]:
        """The derivatives of Σ cotangents · values by the bra and by the ket, but for K: (tiles, width − 1, tile)."""
        gradients, _ = self._everywhere(self._gradients_of_group, parameters, count, tiles)
        return gradients

    # Each of these three works on one group of permutations, and gives a result and slopes.

    def _values_of_group(self, group: Parameters, tiles: Tiles) -> tuple[Array, list[Slopes]]:
        values = self.evaluation.values(_inputs(group, tiles))
        return _within(tiles.edges, self._weighted(group, values)), []

    def _linearised_group(self, group: Parameters, tiles: Tiles) -> tuple[Array, list[Slopes]]:
        values, slopes = self.evaluation.linearised(_inputs(group, tiles))
        tiles_first = jax.tree.map(lambda slope: jnp.moveaxis(slope, 2, 0), slopes)
        return _within(tiles.edges, self._weighted(group, values)), tiles_first

    def _gradients_of_group(self, group: Parameters, tiles: Tiles) -> tuple[list[Array], list[Slopes]]:
        assert tiles.cotangents is not None
        by_output = jnp.unstack(tiles.cotangents, axis=1)
        weights: list[Scalar] = [jnp.multiply(group.weights[:, None, None, None], own) for own in by_output]
        distances_first = jax.tree.map(lambda slope: jnp.moveaxis(slope, 0, 2), list(tiles.slopes))
        found = self.evaluation.gradients(_inputs(group, tiles), weights, distances_first)
        # Stacked, each has the shape (width − 1, permutations, tiles, bra, ket).
        over_permutations = self._sum(jnp.stack(found.bra), axis=1)
        by_bra = self._sum(over_permutations, axis=3)
        by_permuted_ket = self._sum(jnp.stack(found.ket), axis=3)
        by_ket = jnp.einsum("pab,aptj->btj", group.maps[:, :-1, :-1], by_permuted_ket)
        return [by_bra.swapaxes(0, 1), by_ket.swapaxes(0, 1)], []

    def _everywhere(
        self,
        of_group: Callable[[Parameters, Tiles], tuple[Result, list[Slopes]]],
        parameters: Parameters,
        count: Count,
        tiles: Tiles,
    ) -> tuple[Result, list[Slopes]]:
        """For all tiles and all groups. The result is summed over the groups, and the slopes keep them as an axis."""
        permutations = len(parameters.weights)
        most = _PERMUTATIONS_IN_LOOPS if self.evaluation.in_loops else _PERMUTATIONS_BY_VMAP
        size = _largest_divisor(permutations, most)
        maps = jnp.reshape(parameters.maps, (-1, size, *parameters.maps.shape[1:]))
        weights = jnp.reshape(parameters.weights, (-1, size))

        @jax.jit  # traced once, for its shapes and for the loop
        def over_groups(some: Tiles) -> tuple[Result, list[Slopes]]:
            def one_group(own: tuple[Array, Array, list[Slopes]]) -> tuple[Result, list[Slopes]]:
                maps, weights, slopes = own
                return of_group(Parameters(parameters.constants, maps, weights), some._replace(slopes=slopes))

            results, slopes = lax.map(one_group, (maps, weights, _first_axes_swapped(list(some.slopes))))
            return jax.tree.map(lambda result: result.sum(axis=0), results), _first_axes_swapped(slopes)

        if not self.in_turns:
            return over_groups(tiles)
        room = (_PER_TURN_WITH_SLOPES if self.evaluation.has_slopes else PER_TURN) // permutations
        per_turn = _largest_divisor(math.gcd(PER_TURN, len(tiles.bra)), max(room, 1))
        return _turn_by_turn(over_groups, per_turn, count, tiles)

    def _weighted(self, group: Parameters, values: Sequence[Scalar]) -> Array:
        weighted = jnp.asarray(values) * group.weights[:, None, None, None]
        return self._sum(weighted, axis=1).swapaxes(0, 1)

    def _sum(self, array: Array, axis: int) -> Array:
        if not self.evaluation.in_loops:
            return array.sum(axis=axis)
        # Written out, a CPU adds whole vectors, which it does not for a reduction.
        return functools.reduce(jnp.add, jnp.unstack(array, axis=axis))


def _inputs(group: Parameters, tiles: Tiles) -> Inputs:
    bra = jnp.asarray(tiles.bra)
    kets = jnp.einsum("pab,tbj->patj", group.maps, tiles.ket)
    return Inputs(
        bra=[bra[None, :, entry, :, None] for entry in range(bra.shape[1])],
        ket=[kets[:, entry, :, None] for entry in range(kets.shape[1])],
        constants=list(group.constants),
    )


def _within(edges: Values | None, values: Array) -> Array:
    if edges is None:
        return values
    rows, columns, is_mirrored = (edges[:, entry, None, None, None] for entry in range(3))
    i, j = jnp.indices(values.shape[2:], sparse=True)
    values = jnp.where((is_mirrored == 1) & (i < j), values.swapaxes(2, 3), values)
    return jnp.where((i < rows) & (j < columns), values, 0)


def _turn_by_turn(work: Callable[[Tiles], Result], per_turn: int, count: Count, tiles: Tiles) -> Result:
    """`work` on the first `count` tiles, `per_turn` at a time. The results for the others mean nothing."""

    def share(start: Count) -> Tiles:
        def own(array: Array) -> Array:
            return lax.dynamic_slice_in_dim(array, start, per_turn, allow_negative_indices=False)

        return jax.tree.map(own, tiles)

    shapes = jax.eval_shape(work, share(0))

    def zeros(size: int) -> Result:
        return jax.tree.map(lambda one: jnp.zeros((size, *one.shape[1:])), shapes)

    def turn(so_far: tuple[Count, Result]) -> tuple[Count, Result]:
        start, results = so_far
        # This always holds, but the branch keeps XLA from fusing the slices into the integrals, whose loop they would
        # leave scalar.
        found = lax.cond(start < count, work, lambda _: zeros(per_turn), share(start))

        def put_in_place(array: Array, own: Array) -> Array:
            return lax.dynamic_update_slice_in_dim(array, own, start, axis=0, allow_negative_indices=False)

        return start + per_turn, jax.tree.map(put_in_place, results, found)

    nothing: tuple[Count, Result] = 0, zeros(len(tiles.bra))
    _, results = lax.while_loop(lambda so_far: so_far[0] < count, turn, nothing)
    return results


def _first_axes_swapped(slopes: list[Slopes]) -> list[Slopes]:
    return jax.tree.map(lambda slope: slope.swapaxes(0, 1), slopes)


def _largest_divisor(number: int, most: int) -> int:
    return max(divisor for divisor in range(1, most + 1) if number % divisor == 0)


def kernel_for(where: Backend, formula: Formula) -> Kernel:
    is_cpu = not where.accelerator
    return Kernel(evaluation_for(formula, in_loops=is_cpu), in_turns=is_cpu)


def tiles_per_cpu_call(count: int, stores_slopes: bool) -> int:
    """Out of `count`. A call costs as much as thirty tiles. Its empty places cost little, unless slopes have to be
    stored for them."""
    return _FEW_PER_CALL if stores_slopes and count <= 6 * _FEW_PER_CALL else _PER_CALL


def tiles_per_accelerator_call(where: Backend, kernel: Kernel, count: int, permutations: int) -> int:
    """Out of `count`. Each size compiles its own kernels, which takes seconds, so there are only two.

    The large one is a power of two, whose intermediates take up to an eighth of one device's memory.
    """
    per_pair = _BYTES_PER_PAIR_WITH_SLOPES if kernel.evaluation.has_slopes else _BYTES_PER_PAIR
    per_tile = min(permutations, _PERMUTATIONS_BY_VMAP) * where.tile**2 * per_pair
    fitting = max(2 ** math.floor(math.log2(where.memory / 8 / per_tile)), _FEWEST_BY_VMAP)
    is_small = count <= _MOST_SMALL_CALLS * _SMALL_CALL
    return min(_SMALL_CALL if is_small else _LARGE_CALL, fitting)
