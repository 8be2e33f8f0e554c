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

# The first byte of what the leader tells the others.
_SUCCESS = b"+"
_FAILURE = b"!"
_LEAST_ROOM = 2**12  # bytes of a message


def is_leader() -> bool:
    return jax.process_index() == 0


def is_alone() -> bool:
    return jax.process_count() == 1


def prepare_exchanges() -> None:
    """Call this before the first program or exchange. Users may join the processes themselves, at any time after the
    import, so it cannot be done once at the start."""
    if not is_alone():
        _turn_off_jax_cache()


@functools.cache
def _turn_off_jax_cache() -> None:
    """On JAX 0.12, an exchange that the leader takes from that cache can wait for ever for one that another process
    has just compiled. Only the leader fills it, so nothing is lost."""
    jax.config.update("jax_enable_compilation_cache", False)
    compilation_cache.reset_cache()


def _exchanged(collective: Callable[[Tree], Tree], arrays: Tree) -> Tree:
    """Every exchange between the hosts goes through here."""
    prepare_exchanges()
    return collective(arrays)


@overload
def fetch(arrays: Values) -> Reals: ...  # type: ignore[overload-overlap]
@overload
def fetch(arrays: Tree) -> Tree: ...
def fetch(arrays: object) -> object:
    """The leader's arrays, on the host. Every decision rests on these, since GPUs need not round alike."""
    own = jax.tree.map(np.asarray, arrays)
    if is_alone():
        return own
    leaders = _exchanged(multihost_utils.broadcast_one_to_all, own)
    return jax.tree.map(lambda mine, sent: np.asarray(sent, mine.dtype), own, leaders)


def on_leader(action: Callable[[], bytes | None]) -> bytes:
    """Run `action` on the leader alone. Every process gets its result, or its EcgError."""
    if is_alone():
        return action() or b""
    outcome = _outcome(action) if is_leader() else b""
    length = int(fetch(np.int64(len(outcome))))
    outcome = fetch(_padded(outcome, length)).tobytes()
    if outcome.startswith(_FAILURE):
        raise EcgError(outcome.removeprefix(_FAILURE).decode())
    return outcome.removeprefix(_SUCCESS)


def _outcome(action: Callable[[], bytes | None]) -> bytes:
    try:
        return _SUCCESS + (action() or b"")
    except EcgError as error:
        return _FAILURE + str(error).encode()


def anywhere(flags: Iterable[bool]) -> list[bool]:
    """Each flag, set if any process sets it."""
    if is_alone():
        return list(flags)
    by_process = _stacked(np.array(list(flags), dtype=float))
    return [bool(column.any()) for column in by_process.T]


def from_everyone(message: bytes) -> list[bytes]:
    """The `message` of each process, in their order."""
    lengths = _stacked(np.array(len(message)))
    # Each length compiles an exchange of its own, so there are only powers of two.
    room = max(_LEAST_ROOM, 2 ** int(lengths.max()).bit_length())
    messages = _stacked(_padded(message, room))
    return [row[:length].tobytes() for row, length in zip(messages, lengths)]


def _padded(message: bytes, length: int) -> np.ndarray:
    return np.frombuffer(message.ljust(length), np.uint8)


def _stacked(array: np.ndarray) -> np.ndarray:
    """One row for each process."""
    return _exchanged(multihost_utils.process_allgather, array)
