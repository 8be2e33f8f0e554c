"""What fits in the memory, and how many threads BLAS gets."""

import functools
import math
from contextlib import AbstractContextManager, nullcontext

from threadpoolctl import ThreadpoolController

from ..core.contexts import shared_by_threads
from ..core.errors import EcgError
from .backends import backend
from .host import host_memory

DEFAULT_SURPLUS = 0.2  # the share of its size that a growing stage adds, so that it can prune the weakest again

_GIB = 2**30
_PROCESS_BYTES = _GIB  # JAX with its compiled programs
_FLOAT_BYTES = 8
_MATRICES_HELD = {"evaluate": 10, "optimise": 16}  # at the peak of each task; chosen by trial
_HELD_OVER_KEPT = {"evaluate": 1.0, "optimise": 1 + DEFAULT_SURPLUS}  # functions, with the default stages
_ROUNDING = 1e-9  # so that a whole number which rounding has raised is not rounded up
_SAFE_SHARE = 0.95  # under a limit on the address space, what is free differs a little from one start to the next
_SHARE_BESIDE_SLOPES = 0.75
_THREADED_BLAS_SIZE = 1500  # functions; chosen by trial


def require_memory(size: int, task: str, surplus: float = 1.0) -> None:
    """On its way to `size` functions, the task holds `surplus` times as many."""
    held = backend().capacity(math.ceil(size * surplus - _ROUNDING))
    if held <= largest_size(task):
        return
    fits = int(largest_size(task, _SAFE_SHARE) / max(surplus, _HELD_OVER_KEPT[task])) - 1
    raise EcgError(
        f"to {task} {size} functions takes about {_bytes_held(task, held) / _GIB:.1f} GiB of memory, "
        f"and the memory here holds {max(fits, 0)} functions; lower the size, or use more memory"
    )


def require_bytes(bytes_at_size_one: float, size: int, what: str, fix: str) -> None:
    """For work whose memory grows as the square of `size`, which counts `what`."""
    needed = bytes_at_size_one * size**2
    if needed > _memory():
        fits = int(math.sqrt(_SAFE_SHARE * _memory() / bytes_at_size_one))
        raise EcgError(
            f"{size} {what} take about {needed / _GIB:.1f} GiB of memory, and the memory here holds {fits}; "
            f"{fix}, or use more memory"
        )


def runs_that_fit(size: int) -> int:
    """How many processes can each optimise `size` functions. A quarter of the memory is left for their slopes."""
    each = _PROCESS_BYTES + _bytes_held("optimise", backend().capacity(size))
    return max(1, int(_SHARE_BESIDE_SLOPES * host_memory() / each))


def largest_size(task: str, share: float = 1.0) -> int:
    """The largest capacity that fits in that share of the memory."""
    where = backend()
    memory = _memory()
    size = 0
    while _bytes_held(task, where.capacity(size + 1)) <= share * memory:
        size = where.capacity(size + 1)
    return size


def _memory() -> float:
    where = backend()
    return host_memory() if where.devices[0].platform == "cpu" else min(host_memory(), where.memory)


def _bytes_held(task: str, capacity: int) -> int:
    return _FLOAT_BYTES * _MATRICES_HELD[task] * capacity**2


def quiet_blas(size: int) -> AbstractContextManager[object]:
    """One BLAS thread for matrices so small that its idle, spinning threads would only slow the kernels."""
    return _one_blas_thread() if size < _THREADED_BLAS_SIZE else nullcontext()


@shared_by_threads
def _one_blas_thread() -> AbstractContextManager[object]:
    return _controller().limit(limits=1, user_api="blas")


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
