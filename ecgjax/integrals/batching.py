"""Batching a function of scalars over a tile."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from .splitting import Flat, in_stages

_EMPTY, _ARGUMENTS, _RESULTS = 0.0, 1.0, 2.0


def batched(function: Callable[..., Any], one_loop: bool) -> Callable[..., Any]:
    """`function` over pytrees of arrays that broadcast together: by vmap, or with `one_loop` in CPU loops."""

    def over_arrays(*arguments: Any) -> Any:
        leaves, structure = jax.tree.flatten(arguments)
        arrays = jnp.broadcast_arrays(*leaves)

        def flat(*scalars: jax.Array) -> Any:
            return function(*jax.tree.unflatten(structure, scalars))

        if one_loop:
            program, shapes = jax.make_jaxpr(flat, return_shape=True)(*map(_scalar_like, arrays))
            return jax.tree.unflatten(jax.tree.structure(shapes), in_stages(program, arrays, _in_one_loop))
        mapped: Any = flat
        for _ in arrays[0].shape:
            mapped = jax.vmap(mapped)
        return mapped(*arrays)

    return over_arrays


def _scalar_like(array: jax.Array) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct((), array.dtype, weak_type=False)


def _in_one_loop(function: Flat, arrays: list[jax.Array]) -> list[jax.Array]:
    """Evaluate `function` as the combiner of a reduction.

    XLA's CPU backend gives each output of a vmapped function its own loop and recomputes what they share. The combiner
    of a reduction is the one place where it compiles scalar code with many outputs into one vectorised loop. So two
    copies of the arguments are reduced, and a tag tells arguments from results and from the empty initial value. With
    the tag the outcome is the same in any order of reduction; LLVM folds the tag and the second copy away.
    """
    function = jax.jit(function)  # as a call, or one of StableHLO's rewrites searches every path through it
    kinds = [result.dtype for result in jax.eval_shape(function, *map(_scalar_like, arrays))]
    shape = jnp.broadcast_shapes(*map(jnp.shape, arrays))
    spare = [0.0] * max(0, len(kinds) - len(arrays))
    operands = [jnp.broadcast_to(jnp.asarray(a, float), (2, *shape)) for a in (_ARGUMENTS, *arrays, *spare)]

    def combine(left: list[jax.Array], right: list[jax.Array]) -> list[jax.Array]:
        results = [_RESULTS, *function(*(value.astype(like.dtype) for value, like in zip(right[1:], arrays)))]
        results += [0.0] * (len(right) - len(results))
        fresh, empty = right[0] == _ARGUMENTS, right[0] == _EMPTY
        return [
            lax.select(fresh, jnp.asarray(new, old.dtype), lax.select(empty, kept, old))
            for new, kept, old in zip(results, left, right)
        ]

    reduced = lax.reduce(operands, [_EMPTY] * len(operands), combine, (0,))
    return [result.astype(kind) for result, kind in zip(reduced[1:], kinds)]
