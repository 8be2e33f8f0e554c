"""Batching a function of scalars over a tile."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

_EMPTY, _ARGUMENTS, _RESULTS = 0.0, 1.0, 2.0


def batched(function: Callable[..., Any], one_loop: bool) -> Callable[..., Any]:
    """`function` over pytrees of arrays that broadcast together: by vmap, or with `one_loop` as a single CPU loop."""

    def over_arrays(*arguments: Any) -> Any:
        leaves, structure = jax.tree.flatten(arguments)
        arrays = jnp.broadcast_arrays(*leaves)

        @jax.jit
        def flat(*scalars: jax.Array) -> Any:
            return function(*jax.tree.unflatten(structure, scalars))

        if one_loop:
            return _in_one_loop(flat, arrays)
        mapped: Any = flat
        for _ in arrays[0].shape:
            mapped = jax.vmap(mapped)
        return mapped(*arrays)

    return over_arrays


def _in_one_loop(function: Any, arrays: list[jax.Array]) -> Any:
    """Evaluate `function` as the combiner of a reduction.

    XLA's CPU backend gives each output of a vmapped function its own loop and recomputes what they share. The combiner
    of a reduction is the one place where it compiles scalar code with many outputs into one vectorised loop. So two
    copies of the arguments are reduced, and a tag tells arguments from results and from the empty initial value. With
    the tag the outcome is the same in any order of reduction; LLVM folds the tag and the second copy away.
    """
    shapes = jax.eval_shape(function, *(jax.ShapeDtypeStruct((), a.dtype, weak_type=False) for a in arrays))
    structure = jax.tree.structure(shapes)
    shape, outputs = arrays[0].shape, len(jax.tree.leaves(shapes))
    spare = [jnp.zeros(shape)] * max(0, outputs - len(arrays))
    operands = [jnp.broadcast_to(a, (2, *shape)) for a in (jnp.full(shape, _ARGUMENTS), *arrays, *spare)]

    def combine(left: list[jax.Array], right: list[jax.Array]) -> list[jax.Array]:
        results = [_RESULTS, *jax.tree.leaves(function(*right[1 : len(arrays) + 1]))]
        results += [0.0] * (len(right) - len(results))
        fresh, empty = right[0] == _ARGUMENTS, right[0] == _EMPTY
        return [
            lax.select(fresh, jnp.asarray(new, old.dtype), lax.select(empty, kept, old))
            for new, kept, old in zip(results, left, right)
        ]

    reduced = lax.reduce(operands, [_EMPTY] * len(operands), combine, (0,))
    return jax.tree.unflatten(structure, reduced[1 : outputs + 1])
