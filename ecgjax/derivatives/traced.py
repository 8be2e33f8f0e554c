"""An operator's matrices as a JAX function that can be differentiated in either mode, to any order.

The value and the first reverse derivative come from the same kernels as the optimiser's. All other derivatives are
JAX's own, of integrals whose quadrature is a loop, and are slower.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from ..core.arrays import Array, Rows, Values
from ..device.backends import Result, backend
from ..integrals.operator import Operator
from ..matrices.assembly import Tiling, joined, tiles_of
from ..matrices.functions import Span, padding, permutation_maps
from ..matrices.tiles import Kernel, Parameters, Slopes, kernel_for, tiles_per_call
from ..system import permutations as perm
from ..system.system import System

_PAIRS_AT_ONCE = 2048


def matrices(
    system: System, operator: Operator, weights: perm.Sum, constants: Values, bra: Rows, ket: Rows, symmetric: bool
) -> Array:
    """Shape (outputs, len(bra), len(ket)). With `symmetric`, only the lower half is computed."""
    where, sizes = backend(), (len(bra), len(ket))
    tile = min(where.tile, max(sizes))
    corners = Tiling(Span(len(bra), len(bra)), Span(len(ket), len(ket)), len(bra) if symmetric else None).corners(tile)
    most = tiles_per_call(where, operator, len(corners), True) if where.accelerator else _PAIRS_AT_ONCE // tile**2
    batch = min(len(corners), most)
    corners = corners[padding(len(corners), -(-len(corners) // batch) * batch)]
    # As a part of the bra's row, the constants get their derivatives with it.
    bra = jnp.hstack([bra[:, :-2], jnp.broadcast_to(constants, (len(bra), len(constants))), bra[:, -2:]])
    sides = [rows[padding(len(rows), -(-len(rows) // tile) * tile)] for rows in (bra, ket)]
    tiles = [tiles_of(tile, rows, places) for rows, places in zip(sides, corners.T)]
    integrals = _Integrals(
        kernel_for(where, operator), Parameters(np.zeros(0), *permutation_maps(system, operator.ket, weights))
    )
    values = _values(integrals, *(part.reshape(-1, batch, *part.shape[1:]) for part in tiles))
    index = np.zeros([len(rows) // tile for rows in sides], int)
    index[tuple(corners.T)] = np.arange(len(corners))
    return joined(symmetric, values.reshape(-1, *values.shape[2:])[index], sizes)[:, : sizes[0], : sizes[1]]


@dataclass(frozen=True, eq=False)
class _Integrals:
    """Functions of `bra` and `ket`, each of the shape (batches, tiles, width, tile)."""

    kernel: Kernel
    parameters: Parameters

    def fast(self, bra: Array, ket: Array) -> Array:
        return lax.map(lambda tiles: self._call(self.kernel.values, *tiles), (bra, ket))

    def fast_reverse(self, bra: Array, ket: Array, cotangents: Array) -> list[Array]:
        def batch(tiles: tuple[Array, Array, Array]) -> list[Array]:
            slopes = self._call(self.kernel.linearised, *tiles[:2])[1] if self.kernel.operator.has_slopes else []
            return self._call(self.kernel.gradients, *tiles, slopes)

        return [jnp.pad(part, ((0, 0), (0, 0), (0, 1), (0, 0))) for part in lax.map(batch, (bra, ket, cotangents))]

    def plain(self, bra: Array, ket: Array) -> Array:
        kernel = Kernel(replace(self.kernel.operator, rolled=True), one_loop=True)
        return lax.map(jax.checkpoint(lambda tiles: self._call(kernel.values, *tiles)), (bra, ket))

    def plain_reverse(self, bra: Array, ket: Array, cotangents: Array) -> list[Array]:
        return list(jax.vjp(self.plain, bra, ket)[1](cotangents))

    def _call(self, method: Callable[..., Result], bra: Array, *others: Array | Slopes) -> Result:
        return method(self.parameters, jnp.ones(len(bra), int), bra, *others)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _values(integrals: _Integrals, bra: Array, ket: Array) -> Array:
    return integrals.fast(bra, ket)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _reverse(integrals: _Integrals, bra: Array, ket: Array, cotangents: Array) -> list[Array]:
    return integrals.fast_reverse(bra, ket, cotangents)


# custom_vjp would rule out forward mode. So the tangent is a linear primitive, whose transpose is the fast kernel.
_tangent = Primitive("ecgjax_tangent")
_values.defjvp(lambda of, at, along: (_values(of, *at), _tangent.bind(*at, *along, integrals=of)))
_reverse.defjvp(lambda of, at, along: jax.jvp(of.plain_reverse, at, along))


def _plain_tangent(*arrays: Array, integrals: _Integrals) -> Array:
    return jax.jvp(integrals.plain, arrays[:2], arrays[2:])[1]


def _shape(bra: jax.core.ShapedArray, *_: jax.core.ShapedArray, integrals: _Integrals) -> jax.core.ShapedArray:
    batches, tiles, _, tile = bra.shape
    return bra.update(shape=(batches, tiles, integrals.kernel.operator.outputs, tile, tile))


def _transposed(
    cotangents: Array, bra: Array, ket: Array, *tangents: Array, integrals: _Integrals
) -> list[Array | None]:
    parts = _reverse(integrals, bra, ket, ad.instantiate_zeros(cotangents))
    return [None, None, *(part if ad.is_undefined_primal(x) else None for part, x in zip(parts, tangents))]


def _differentiated(at: tuple[Array, ...], along: tuple[Array, ...], integrals: _Integrals) -> tuple[Array, Array]:
    plain = functools.partial(_plain_tangent, integrals=integrals)
    return jax.jvp(plain, tuple(at), tuple(map(ad.instantiate_zeros, along)))


def _batched(arrays: tuple[Array, ...], axes: tuple[int | None, ...], integrals: _Integrals) -> tuple[Array, int]:
    return jax.vmap(functools.partial(_plain_tangent, integrals=integrals), tuple(axes))(*arrays), 0


_tangent.def_impl(_plain_tangent)
_tangent.def_abstract_eval(_shape)
mlir.register_lowering(_tangent, mlir.lower_fun(_plain_tangent, multiple_results=False))
ad.primitive_transposes[_tangent] = _transposed
ad.primitive_jvps[_tangent] = _differentiated
batching.primitive_batchers[_tangent] = _batched
