"""Batching a function of scalars over a tile."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from .elementwise import elementwise


def batched(function: Callable[..., Any], one_loop: bool) -> Callable[..., Any]:
    """`function` over pytrees of arrays that broadcast together: by vmap, or with `one_loop` in CPU loops."""
    return functools.partial(elementwise if one_loop else _vmapped, function)


def _vmapped(function: Callable[..., Any], *arguments: object) -> Any:
    leaves, structure = jax.tree.flatten(arguments)
    arrays = jnp.broadcast_arrays(*leaves)
    for _ in arrays[0].shape:
        function = jax.vmap(function)
    return function(*jax.tree.unflatten(structure, arrays))
