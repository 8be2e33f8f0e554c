"""A scalar program over arrays, in a CPU's loops, as a JAX primitive.

Its derivatives of any order are again scalar programs. They compile in a time that is linear in their length, where the
derivatives of vmapped code become hundreds of loops that recompute what they share.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.core import ShapedArray
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from ..core.arrays import Array
from .splitting import Flat, ScalarFunction, in_stages, without_constants

_EMPTY, _ARGUMENTS, _RESULTS = 0.0, 1.0, 2.0  # the tags of `_in_one_loop`


def elementwise(function: Callable[..., Any], *arguments: object) -> Any:
    """`function` of scalars, over pytrees of arrays that broadcast together."""
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*jax.tree.map(_scalar_like, arguments))
    program = ScalarFunction(without_constants(traced), traced.consts)
    results = _elementwise.bind(*jnp.broadcast_arrays(*jax.tree.leaves(arguments)), program=program)
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def _scalar_like(array: Array) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct((), jnp.result_type(array), weak_type=False)


def _evaluated(*arrays: Array, program: ScalarFunction) -> list[Array]:
    return in_stages(program, arrays, _in_one_loop)


def _in_one_loop(function: Flat, arrays: list[Array]) -> list[Array]:
    """Evaluate `function` as the combiner of a reduction.

    XLA's CPU backend gives each output of a vmapped function its own loop and recomputes what they share. The combiner
    of a reduction is the one place where it compiles scalar code with many outputs into one vectorised loop. So two
    copies of the arguments are reduced, and a tag tells arguments from results and from the empty initial value. With
    the tag the outcome is the same in any order of reduction; LLVM folds the tag and the second copy away.
    """
    function = jax.jit(function)  # as a call, or one of StableHLO's rewrites searches every path through it
    types = [result.dtype for result in jax.eval_shape(function, *map(_scalar_like, arrays))]
    shape = jnp.broadcast_shapes(*map(jnp.shape, arrays))
    # A reduction has as many results as operands. The tag is the first of both.
    width = max(len(arrays), len(types))
    entries = [_ARGUMENTS, *arrays] + [0.0] * (width - len(arrays))
    operands = [jnp.broadcast_to(jnp.asarray(entry, float), (2, *shape)) for entry in entries]

    def combine(left: list[Array], right: list[Array]) -> list[Array]:
        tag, *values = right
        arguments = [value.astype(array.dtype) for value, array in zip(values, arrays)]
        results = [_RESULTS, *function(*arguments)] + [0.0] * (width - len(types))
        is_empty = tag == _EMPTY
        holds_arguments = tag == _ARGUMENTS
        combined = []
        for result, of_left, of_right in zip(results, left, right):
            unchanged = lax.select(is_empty, of_left, of_right)
            combined.append(lax.select(holds_arguments, jnp.asarray(result, of_right.dtype), unchanged))
        return combined

    _, *results = lax.reduce(operands, [_EMPTY] * len(operands), combine, (0,))
    return [result.astype(own) for result, own in zip(results, types)]


def _shapes(*arrays: ShapedArray, program: ScalarFunction) -> list[ShapedArray]:
    return [ShapedArray(arrays[0].shape, jnp.result_type(result.aval)) for result in program.jaxpr.outvars]


def _varying(program: ScalarFunction, at: Sequence[Array]) -> Callable[[dict[int, Array]], list[Array]]:
    """`program` as a function of some of its arguments, by their places. The others stay `at`."""

    def of_some(some: dict[int, Array]) -> list[Array]:
        arguments = [some.get(place, value) for place, value in enumerate(at)]
        return program(*arguments)

    return of_some


def _differentiated(
    at: Sequence[Array], along: Sequence[Array | ad.Zero], program: ScalarFunction
) -> tuple[list[Array], list[Array]]:
    def tangents(at: Sequence[Array], moves: dict[int, Array]) -> list[Array]:
        moving = {place: at[place] for place in moves}
        _, changes = jax.jvp(_varying(program, at), [moving], [moves])
        return changes

    moves = {place: move for place, move in enumerate(along) if not isinstance(move, ad.Zero)}
    return _elementwise.bind(*at, program=program), elementwise(tangents, at, moves)


def _transposed(cotangents: Sequence[Array | ad.Zero], *arrays: Array, program: ScalarFunction) -> list[Array | None]:
    linear = {place: 0.0 for place, array in enumerate(arrays) if ad.is_undefined_primal(array)}

    def pulled_back(at: Sequence[Array], weights: list[Array]) -> dict[int, Array]:
        _, backward = jax.vjp(_varying(program, at), linear)
        (by_place,) = backward(weights)
        return by_place

    at = [linear.get(place, array) for place, array in enumerate(arrays)]
    found = elementwise(pulled_back, at, list(map(ad.instantiate_zeros, cotangents)))
    return [found.get(place) for place in range(len(arrays))]


def _vmapped(
    arrays: Sequence[Array], axes: Sequence[int | None], program: ScalarFunction
) -> tuple[list[Array], list[int]]:
    leading = [array if axis is None else jnp.moveaxis(array, axis, 0) for array, axis in zip(arrays, axes)]
    results = _elementwise.bind(*jnp.broadcast_arrays(*leading), program=program)
    return results, [0] * len(results)


_elementwise = Primitive("ecgjax_elementwise")
_elementwise.multiple_results = True
_elementwise.def_impl(_evaluated)
_elementwise.def_abstract_eval(_shapes)
mlir.register_lowering(_elementwise, mlir.lower_fun(_evaluated))
ad.primitive_jvps[_elementwise] = _differentiated
ad.primitive_transposes[_elementwise] = _transposed
batching.primitive_batchers[_elementwise] = _vmapped
