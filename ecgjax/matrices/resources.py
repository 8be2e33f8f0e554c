"""Memory and threads of the host."""

import functools
import os
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from ..errors import EcgError
from .devices import backend, device_memory

_MATRICES_HELD = {"evaluate": 10, "optimise": 16}


def require_memory(size: int, task: str) -> None:
    if size > (fits := largest_size(task)):
        raise EcgError(
            f"to {task} {size} functions takes about {8 * _MATRICES_HELD[task] * size**2 / 2**30:.1f} GiB of memory, "
            f"and the memory here holds {fits}; lower the size, or use more memory"
        )


def largest_size(task: str) -> int:
    available = min(host_memory(), device_memory() if backend().on_device else 2.0**60)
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


def quiet_blas(size: int) -> AbstractContextManager[Any]:
    """One BLAS thread for matrices so small that its idle, spinning threads would only slow the kernels."""
    return _controller().limit(limits=1, user_api="blas") if size < 1500 else nullcontext()


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
