"""What NumPy and JAX spell differently, for code that runs on the arrays of either.

Such code takes its functions from `xp = namespace(array)`, and from here its loops and its changes in place.
"""

from collections.abc import Callable
from types import ModuleType
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .arrays import Values

State = TypeVar("State")
Result = TypeVar("Result")


def namespace(*arrays: object) -> ModuleType:
    """`jax.numpy` if any of the arrays is JAX's, and else `numpy`."""
    for array in arrays:
        if isinstance(array, jax.Array):
            return jnp
    return np


def while_loop(
    xp: ModuleType, goes_on: Callable[[State], Values | bool], turn: Callable[[State], State], state: State
) -> State:
    if xp is jnp:
        return lax.while_loop(goes_on, turn, state)
    while goes_on(state):
        state = turn(state)
    return state


def for_loop(xp: ModuleType, turns: int, turn: Callable[[Values | int, State], State], state: State) -> State:
    if xp is jnp:
        return lax.fori_loop(0, turns, turn, state)
    for number in range(turns):
        state = turn(number, state)
    return state


def mapped(xp: ModuleType, function: Callable[..., Result], *arrays: Values) -> Result:
    """`function` of one entry of each array at a time, with its results stacked."""
    if xp is jnp:
        return lax.map(lambda entries: function(*entries), arrays)
    results = [function(*entries) for entries in zip(*arrays)]
    return jax.tree.map(lambda *parts: np.stack(parts), *results)


def with_entries(array: Values, index: object, entries: Values | float) -> Values:
    """`array[index] = entries`. NumPy's array is overwritten."""
    if isinstance(array, jax.Array):
        return array.at[index].set(entries)
    array[index] = entries  # type: ignore[call-overload]
    return array


def with_sums(array: Values, places: Values, terms: Values) -> Values:
    """`array[place] += term` for each of them, also where a place comes twice. NumPy's array is overwritten."""
    if isinstance(array, jax.Array):
        return array.at[places].add(terms)
    # NumPy is ten times as fast with one axis.
    length = array[0].size
    flat_places = places[:, None] * length + np.arange(length)
    assert array.flags.c_contiguous, "the sums would go into a copy"
    np.add.at(array.reshape(-1), flat_places.ravel(), terms.ravel())
    return array


def with_diagonal_added(matrix: Values, terms: Values) -> Values:
    """NumPy's matrix is overwritten."""
    if isinstance(matrix, jax.Array):
        return matrix + jnp.where(jnp.eye(len(matrix), dtype=bool), terms, 0)
    matrix[np.diag_indices(len(matrix))] += terms
    return matrix


def small_product(left: Values, right: Values) -> Values:
    """`left @ right` for stacks of small matrices. XLA fuses a sum with the rest, where `@` would call a library."""
    if namespace(left, right) is np:
        return left @ right
    return (left[..., None] * right[..., None, :, :]).sum(axis=-2)
