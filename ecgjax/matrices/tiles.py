"""The compiled kernels: loops over the tiles of one panel and over the permutations.

Neither the number of tiles nor that of the permutations is part of the code, so a kernel serves a basis of any size.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from ..integrals.operator import Operator


class Panel(NamedTuple):
    """Rows of functions as columns, each permutation as a linear map of a row, and the first `count` of `tiles`."""

    bra: Any
    ket: Any
    maps: Any
    weights: Any
    tiles: Any
    count: Any


@dataclass(frozen=True)
class Kernel:
    operator: Operator
    tile: int
    one_loop: bool

    def values(self, panel: Panel) -> jax.Array:
        """The operator's matrices on the panel, zero outside its tiles."""
        kets = panel.maps @ panel.ket
        outputs = self.operator.outputs

        def fill(index: Any, result: jax.Array) -> jax.Array:
            row, column = panel.tiles[index]
            bra = self._bra(panel, row)

            def add(k: Any, ket: list[jax.Array], total: jax.Array) -> jax.Array:
                return total + panel.weights[k] * jnp.stack(self.operator.values(bra, ket, self.one_loop))

            block = self._over_permutations(kets, column, add, jnp.zeros((outputs, self.tile, self.tile)))
            return lax.dynamic_update_slice(result, block, (0, row, column))

        return lax.fori_loop(0, panel.count, fill, jnp.zeros((outputs, panel.bra.shape[1], panel.ket.shape[1])))

    def gradients(self, panel: Panel, cotangents: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The derivatives of Σ cotangents · values by `panel.bra` and `panel.ket`, without the last row, K."""
        kets = panel.maps @ panel.ket

        def visit(index: Any, state: Any) -> Any:
            row, column = panel.tiles[index]
            bra = self._bra(panel, row)
            block = lax.dynamic_slice(cotangents, (0, row, column), (len(cotangents), self.tile, self.tile))

            def add(k: Any, ket: list[jax.Array], totals: Any) -> Any:
                by_bra, by_ket = self.operator.gradients(bra, ket, list(block), self.one_loop)
                summed = panel.weights[k] * self._column_sums(jnp.stack(by_ket))
                return totals[0] + panel.weights[k] * jnp.stack(by_bra), _add_at(
                    totals[1], summed[None], (k, 0, column)
                )

            zeros = jnp.zeros((len(bra) - 1, self.tile, self.tile))
            by_bra, by_kets = self._over_permutations(kets, column, add, (zeros, state[1]))
            return _add_at(state[0], by_bra @ jnp.ones(self.tile), (0, row)), by_kets

        start = jnp.zeros_like(panel.bra[:-1]), jnp.zeros_like(kets[:, :-1])
        by_bra, by_kets = lax.fori_loop(0, panel.count, visit, start)
        return by_bra, jnp.einsum("pab,paj->bj", panel.maps[:, :-1, :-1], by_kets)

    def _bra(self, panel: Panel, row: Any) -> list[jax.Array]:
        return list(lax.dynamic_slice_in_dim(panel.bra, row, self.tile, axis=1)[:, :, None])

    def _over_permutations(self, kets: jax.Array, column: Any, add: Any, start: Any) -> Any:
        def ket(k: Any) -> jax.Array:
            return lax.dynamic_slice(kets, (k, 0, column), (1, kets.shape[1], self.tile))[0]

        # Each ket is sliced one turn ahead. Fused into the integrals, the slice would keep their loop scalar.
        def turn(k: Any, state: Any) -> Any:
            return ket(k + 1), add(k, list(state[0][:, None, :]), state[1])

        return lax.fori_loop(0, len(kets), turn, (ket(0), start))[1]

    def _column_sums(self, block: jax.Array) -> Any:
        # Written out, a CPU adds whole vectors, which it does not for a reduction.
        return sum(block[:, i] for i in range(self.tile)) if self.one_loop else block.sum(axis=1)


def _add_at(array: jax.Array, part: jax.Array, corner: tuple[Any, ...]) -> jax.Array:
    return lax.dynamic_update_slice(array, lax.dynamic_slice(array, corner, part.shape) + part, corner)
