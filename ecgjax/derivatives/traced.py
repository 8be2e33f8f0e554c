"""An operator's matrices as a JAX function that can be differentiated in either mode, to any order.

The value and the first reverse derivative come from the same kernels as the optimiser's. All other derivatives are
JAX's own, of integrals whose quadrature is a loop, and are slower.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from ..core.arrays import Array, Rows
from ..device.backends import backend
from ..integrals.operator import Operator
from ..kernels.evaluation import differentiable_evaluation_for
from ..kernels.formula import Formula, constants_of
from ..kernels.tiles import Kernel, Parameters, Tiles, kernel_for, tiles_per_accelerator_call
from ..kinds.layout import PLACE_OF_NORM, Layout, Span
from ..matrices.gathering import BRA, KET, tiles_of
from ..matrices.rows import padding, permutation_maps
from ..matrices.tiling import Tiling, symmetric
from ..system import permutations as perm
from ..system.system import System

_PAIRS_AT_ONCE = 2048  # on a CPU


class Side(NamedTuple):
    """The bra or the ket: rows that may be traced, and are not padded."""

    layout: Layout
    rows: Rows

    @property
    def span(self) -> Span:
        """A traced vector cannot be known to lie on the bond."""
        return Span(len(self.rows), general=len(self.rows))


def matrices(system: System, operator: Operator, weights: perm.Sum, bra: Side, ket: Side | None = None) -> Array:
    """Shape (outputs, bra, ket). Without a `ket` it is the bra again, and only the lower half is computed."""
    tiling = symmetric(bra.span) if ket is None else Tiling(bra.span, ket.span)
    ket = ket or bra
    sizes = len(bra.rows), len(ket.rows)
    where = backend()
    tile = min(where.tile, max(sizes))
    formula = Formula(jax.tree.structure(operator), bra.layout, ket.layout, constants_in_bra=True)
    kernel = kernel_for(where, formula)
    integrals = _Integrals(kernel, Parameters(np.zeros(0), *permutation_maps(system, ket.layout, weights)))

    corners = tiling.corners(tile)
    if where.accelerator:
        room = tiles_per_accelerator_call(where, kernel, len(corners), len(weights))
    else:
        room = _PAIRS_AT_ONCE // tile**2
    batch = min(len(corners), room)
    corners = corners[_to_a_multiple(len(corners), batch)]

    def batches(rows: Rows, side: int) -> Array:
        tiles = tiles_of(tile, jnp.asarray(rows)[_to_a_multiple(len(rows), tile)], corners[:, side])
        return jnp.reshape(tiles, (-1, batch, *tiles.shape[1:]))

    values = _values(integrals, batches(_with_constants(bra.rows, operator), BRA), batches(ket.rows, KET))
    # For each tile of the matrices, its place among the values.
    places = np.zeros([math.ceil(size / tile) for size in sizes], int)
    places[corners[:, BRA], corners[:, KET]] = np.arange(len(corners))
    blocks = values.reshape(-1, *values.shape[2:])[places]
    return _joined(tiling.is_symmetric, blocks)[:, : sizes[BRA], : sizes[KET]]


def _joined(is_symmetric: bool, blocks: Array) -> Array:
    """The matrices from their tiles, which have the shape (rows, columns, outputs, tile, tile)."""
    rows, columns, outputs, tile, _ = blocks.shape
    matrices = blocks.transpose(2, 0, 3, 1, 4).reshape(outputs, rows * tile, columns * tile)
    if not is_symmetric:
        return matrices
    is_lower = jnp.tri(rows * tile, dtype=bool)
    return jnp.where(is_lower, matrices, matrices.swapaxes(1, 2))


def _to_a_multiple(size: int, unit: int) -> np.ndarray:
    return padding(size, math.ceil(size / unit) * unit)


def _with_constants(rows: Rows, operator: Operator) -> Rows:
    constants = constants_of(operator)
    return jnp.hstack(
        [rows[:, :PLACE_OF_NORM], jnp.broadcast_to(constants, (len(rows), len(constants))), rows[:, PLACE_OF_NORM:]]
    )


@dataclass(frozen=True, eq=False)
class _Integrals:
    """Functions of `bra` and `ket`, each of the shape (batches, tiles, width, tile)."""

    kernel: Kernel
    parameters: Parameters

    def fast(self, bra: Array, ket: Array) -> Array:
        return lax.map(functools.partial(self._values, self.kernel), Tiles(bra, ket))

    def fast_reverse(self, bra: Array, ket: Array, cotangents: Array) -> list[Array]:
        without_K = lax.map(self._gradients, Tiles(bra, ket, cotangents))
        return [jnp.pad(part, ((0, 0), (0, 0), (0, 1), (0, 0))) for part in without_K]

    def plain(self, bra: Array, ket: Array) -> Array:
        kernel = Kernel(differentiable_evaluation_for(self.kernel.evaluation.formula), in_turns=False)
        return lax.map(jax.checkpoint(functools.partial(self._values, kernel)), Tiles(bra, ket))

    def plain_reverse(self, bra: Array, ket: Array, cotangents: Array) -> list[Array]:
        _, backward = jax.vjp(self.plain, bra, ket)
        return list(backward(cotangents))

    def _values(self, kernel: Kernel, tiles: Tiles) -> Array:
        return kernel.values(self.parameters, len(tiles.bra), tiles)

    def _gradients(self, tiles: Tiles) -> list[Array]:
        if self.kernel.evaluation.has_slopes:
            _, slopes = self.kernel.linearised(self.parameters, len(tiles.bra), Tiles(tiles.bra, tiles.ket))
            tiles = tiles._replace(slopes=slopes)
        return self.kernel.gradients(self.parameters, len(tiles.bra), tiles)


# custom_vjp would rule out forward mode. So the tangent is a linear primitive, whose transpose is the fast kernel. Its
# operands are the bra, the ket, and then their tangents.
_tangent = Primitive("ecgjax_tangent")

Arrays = tuple[Array, ...]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _values(integrals: _Integrals, bra: Array, ket: Array) -> Array:
    return integrals.fast(bra, ket)


@_values.defjvp
def _values_jvp(integrals: _Integrals, at: Arrays, along: Arrays) -> tuple[Array, Array]:
    return _values(integrals, *at), _tangent.bind(*at, *along, integrals=integrals)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _reverse(integrals: _Integrals, bra: Array, ket: Array, cotangents: Array) -> list[Array]:
    return integrals.fast_reverse(bra, ket, cotangents)


@_reverse.defjvp
def _reverse_jvp(integrals: _Integrals, at: Arrays, along: Arrays) -> tuple[list[Array], list[Array]]:
    return jax.jvp(integrals.plain_reverse, at, along)


def _plain_tangent(bra: Array, ket: Array, d_bra: Array, d_ket: Array, *, integrals: _Integrals) -> Array:
    _, tangent = jax.jvp(integrals.plain, (bra, ket), (d_bra, d_ket))
    return tangent


def _shape(bra: jax.core.ShapedArray, *_: jax.core.ShapedArray, integrals: _Integrals) -> jax.core.ShapedArray:
    batches, tiles, _, tile = bra.shape
    outputs = integrals.kernel.evaluation.formula.operator_type.outputs
    return bra.update(shape=(batches, tiles, outputs, tile, tile))


def _transposed(
    cotangents: Array, bra: Array, ket: Array, d_bra: Array, d_ket: Array, *, integrals: _Integrals
) -> list[Array | None]:
    by_bra, by_ket = _reverse(integrals, bra, ket, ad.instantiate_zeros(cotangents))
    return [
        None,
        None,
        by_bra if ad.is_undefined_primal(d_bra) else None,
        by_ket if ad.is_undefined_primal(d_ket) else None,
    ]


def _differentiated(at: Arrays, along: Arrays, integrals: _Integrals) -> tuple[Array, Array]:
    plain = functools.partial(_plain_tangent, integrals=integrals)
    return jax.jvp(plain, tuple(at), tuple(map(ad.instantiate_zeros, along)))


def _batched(arrays: Arrays, axes: tuple[int | None, ...], integrals: _Integrals) -> tuple[Array, int]:
    plain = functools.partial(_plain_tangent, integrals=integrals)
    return jax.vmap(plain, tuple(axes))(*arrays), 0


_tangent.def_impl(_plain_tangent)
_tangent.def_abstract_eval(_shape)
mlir.register_lowering(_tangent, mlir.lower_fun(_plain_tangent, multiple_results=False))
ad.primitive_transposes[_tangent] = _transposed
ad.primitive_jvps[_tangent] = _differentiated
batching.primitive_batchers[_tangent] = _batched
