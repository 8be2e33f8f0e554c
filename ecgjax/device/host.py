"""What the operating system grants this process: cores and memory."""

import ctypes
import functools
import math
import os
import platform
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3  # from glibc's malloc.h


def host_cores() -> int:
    """Those that the process may run on, or fewer if a control group's quota or Slurm allows fewer."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    with suppress(KeyError, ValueError):
        counts.append(int(os.environ["SLURM_CPUS_PER_TASK"]))
    for folder in _control_groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # no quota is written as "max" or −1
                quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                counts.append(math.ceil(quota / period))
    return min(count for count in counts if count > 0)


def host_memory() -> float:
    """Physical memory, or less if a cluster's scheduler limits the control group or the address space."""
    limits = [psutil.virtual_memory().total]
    with suppress(AttributeError):  # not every system has that limit
        if (allowed := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            limits.append(allowed - _address_space_in_use())
    for folder in _control_groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((folder / name).read_text()))
    return min(limits)


def keep_freed_memory() -> None:
    """Every step frees its matrices and allocates them again. By default glibc hands them back to the system in
    between, and the page faults that follow can take as long as the integrals."""
    if platform.system() == "Linux" and not any(name.startswith("MALLOC_") for name in os.environ):
        with suppress(OSError, AttributeError):
            configure = ctypes.CDLL(None).mallopt
            configure(_M_MMAP_THRESHOLD, 2**25)
            configure(_M_TRIM_THRESHOLD, 2**29)
            configure(_M_TOP_PAD, 2**26)


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's groups and of their parents, in both versions of the hierarchy."""
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            group = Path(line.split(":", 2)[-1].lstrip("/"))
            for folder in (group, *group.parents):
                yield _GROUPS / folder
                yield _GROUPS / controller / folder


@functools.cache
def _address_space_in_use() -> int:
    """When it is first asked for, with room for the threads and programs that are still to come."""
    return psutil.Process().memory_info().vms + 2**29
