"""Batching a function of scalars over arrays."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import jax
import jax.numpy as jnp

from .elementwise import elementwise

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def batched(function: Callable[Arguments, Result], in_loops: bool) -> Callable[Arguments, Result]:
    """`function` over pytrees of arrays that broadcast together: `in_loops` as suits a CPU, or else by vmap."""
    over_arrays = functools.partial(elementwise if in_loops else _vmapped, function)
    return cast(Callable[Arguments, Result], over_arrays)


def _vmapped(function: Callable[..., Result], *arguments: object) -> Result:
    leaves, structure = jax.tree.flatten(arguments)
    arrays = jnp.broadcast_arrays(*leaves)
    for _ in arrays[0].shape:
        function = jax.vmap(function)
    return function(*jax.tree.unflatten(structure, arrays))
