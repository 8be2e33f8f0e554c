"""What fits in the memory, and how many threads BLAS gets."""

import functools
import math
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

from ..core.errors import EcgError
from .backends import backend
from .host import host_memory

_PROCESS_BYTES = 2**30  # JAX with its compiled programs
_MATRICES_HELD = {"evaluate": 10, "optimise": 16}
_SURPLUS = {"evaluate": 1.0, "optimise": 1.2}  # of the default stages, which hold less only near the limit of size


def require_memory(size: int, task: str, surplus: float = 1.0) -> None:
    """On its way to `size` functions, the task holds `surplus` times as many."""
    held = backend().capacity(math.ceil(size * surplus - 1e-9))
    if held > largest_size(task):
        # Under a limit on the address space, what is free differs a little from one start to the next.
        fits = int(largest_size(task, 0.95) / max(surplus, _SURPLUS[task])) - 1
        raise EcgError(
            f"to {task} {size} functions takes about {8 * _MATRICES_HELD[task] * held**2 / 2**30:.1f} GiB of memory, "
            f"and the memory here holds {max(fits, 0)} functions; lower the size, or use more memory"
        )


def runs_that_fit(size: int) -> int:
    """How many processes can each optimise `size` functions. A quarter of the memory is left for their slopes."""
    each = _PROCESS_BYTES + 8 * _MATRICES_HELD["optimise"] * backend().capacity(size) ** 2
    return max(1, int(0.75 * host_memory() / each))


def largest_size(task: str, share: float = 1.0) -> int:
    """The largest capacity that fits in that share of the memory."""
    where, size = backend(), 0
    available = share * min(host_memory(), where.memory if where.devices[0].platform != "cpu" else math.inf)
    while 8 * _MATRICES_HELD[task] * where.capacity(size + 1) ** 2 <= available:
        size = where.capacity(size + 1)
    return size


_quiet_users: list[int] = []
_quiet_lock, _quiet = threading.Lock(), ExitStack()


@contextmanager
def quiet_blas(size: int) -> Iterator[None]:
    """One BLAS thread for matrices so small that its idle, spinning threads would only slow the kernels.

    The setting belongs to the whole process, so the last user to leave restores it.
    """
    if size >= 1500:
        yield
        return
    with _quiet_lock:
        if not _quiet_users:
            _quiet.enter_context(_controller().limit(limits=1, user_api="blas"))
        _quiet_users.append(size)
    try:
        yield
    finally:
        with _quiet_lock:
            _quiet_users.pop()
            if not _quiet_users:
                _quiet.close()


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
