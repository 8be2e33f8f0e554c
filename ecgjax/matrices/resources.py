"""Memory and threads of the host."""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from threadpoolctl import ThreadpoolController

from ..errors import EcgError
from .devices import backend

_MATRICES_HELD = {"evaluate": 10, "optimise": 16}


def require_memory(size: int, task: str) -> None:
    if size > (fits := largest_size(task)):
        raise EcgError(
            f"to {task} {size} functions takes about {8 * _MATRICES_HELD[task] * size**2 / 2**30:.1f} GiB of memory, "
            f"and the memory here holds {fits}; lower the size, or use more memory"
        )


def largest_size(task: str) -> int:
    available = min(host_memory(), backend().memory if backend().devices[0].platform != "cpu" else 2.0**60)
    return int((available / 8 / _MATRICES_HELD[task]) ** 0.5)


def host_memory() -> float:
    """Physical memory, or the lower limit of the control group that a cluster's scheduler sets."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[-1].lstrip("/"))
            for folder in (group, *group.parents):
                for file in (folder / "memory.max", "memory" / folder / "memory.limit_in_bytes"):
                    with suppress(OSError, ValueError):
                        limits.append(int(("/sys/fs/cgroup" / file).read_text()))
    return min(limits)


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
