"""Memory and threads of the host."""

import functools
import math
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
from threadpoolctl import ThreadpoolController

from ..core.errors import EcgError
from .backends import backend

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
            f"and the memory here holds {max(fits, 0)}; lower the size, or use more memory"
        )


def largest_size(task: str, share: float = 1.0) -> int:
    """The largest capacity that fits in that share of the memory."""
    where, size = backend(), 0
    available = share * min(host_memory(), where.memory if where.devices[0].platform != "cpu" else math.inf)
    while 8 * _MATRICES_HELD[task] * where.capacity(size + 1) ** 2 <= available:
        size = where.capacity(size + 1)
    return size


def host_memory() -> float:
    """Physical memory, or less if a cluster's scheduler limits the control group or the address space."""
    limits = [psutil.virtual_memory().total]
    with suppress(AttributeError):  # not every system has that limit
        process = psutil.Process()
        if (allowed := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            limits.append(allowed - _address_space_in_use())
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[-1].lstrip("/"))
            for folder in (group, *group.parents):
                for file in (folder / "memory.max", "memory" / folder / "memory.limit_in_bytes"):
                    with suppress(OSError, ValueError):
                        limits.append(int(("/sys/fs/cgroup" / file).read_text()))
    return min(limits)


@functools.cache
def _address_space_in_use() -> int:
    """When it is first asked for, with room for the threads and programs that are still to come."""
    return psutil.Process().memory_info().vms + 2**29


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
