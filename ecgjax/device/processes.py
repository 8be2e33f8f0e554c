"""Runs on several processes. The first, the leader, decides and writes, and the others lend it their devices."""

import functools
from collections.abc import Callable, Iterable
from typing import TypeVar, overload

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.experimental.compilation_cache import compilation_cache

from ..core.arrays import Reals, Values
from ..core.errors import EcgError

Tree = TypeVar("Tree")


def is_leader() -> bool:
    return jax.process_index() == 0


def is_alone() -> bool:
    return jax.process_count() == 1


@functools.cache
def turn_off_jax_cache() -> None:
    """Call this before the first program or exchange. On JAX 0.12, an exchange that the leader takes from that cache
    can wait for ever for one that another process has just compiled. Only the leader fills it, so nothing is lost."""
    jax.config.update("jax_enable_compilation_cache", False)
    compilation_cache.reset_cache()


@overload
def fetch(arrays: Values) -> Reals: ...  # type: ignore[overload-overlap]
@overload
def fetch(arrays: Tree) -> Tree: ...
def fetch(arrays: object) -> object:
    """The leader's arrays, on the host. Every decision rests on these, since GPUs need not round alike."""
    if is_alone():
        return jax.tree.map(np.asarray, arrays)
    turn_off_jax_cache()
    own = jax.tree.map(np.asarray, arrays)
    return jax.tree.map(lambda mine, sent: np.asarray(sent, mine.dtype), own, multihost_utils.broadcast_one_to_all(own))


def on_leader(action: Callable[[], bytes | None]) -> bytes:
    """Run `action` on the leader alone. Every process gets its result, or its EcgError."""
    if is_alone():
        return action() or b""
    try:
        outcome = b"+" + (action() or b"") if is_leader() else b""
    except EcgError as error:
        outcome = b"!" + str(error).encode()
    length = int(fetch(np.int64(len(outcome))))
    outcome = fetch(np.frombuffer(outcome.ljust(length), np.uint8)).tobytes()
    if outcome[:1] == b"!":
        raise EcgError(outcome[1:].decode())
    return outcome[1:]


def anywhere(flags: Iterable[bool]) -> list[bool]:
    """Each flag, set if any process sets it."""
    if is_alone():
        return list(flags)
    return [bool(column.any()) for column in _stacked(np.array(list(flags), dtype=float)).T]


def from_everyone(message: bytes) -> list[bytes]:
    """The `message` of each process, in their order."""
    lengths = _stacked(np.array(len(message)))
    room = max(2**12, 2 ** int(lengths.max()).bit_length())  # each length compiles an exchange of its own
    padded = _stacked(np.frombuffer(message.ljust(room), np.uint8))
    return [row[:length].tobytes() for row, length in zip(padded, lengths)]


def _stacked(array: np.ndarray) -> np.ndarray:
    turn_off_jax_cache()
    return multihost_utils.process_allgather(array)
