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

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
# The files of a control group, in the second and the first version of the hierarchy.
_QUOTA_FILES = (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
_MEMORY_FILES = ("memory.max", "memory.limit_in_bytes")

_MIB = 2**20
_ROOM_TO_COME = 512 * _MIB  # of the address space; chosen by trial

# From glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_TOP_PAD = -2
_M_MMAP_THRESHOLD = -3


def host_cores() -> int:
    """Those that the process may run on, or fewer if a control group's quota or Slurm allows fewer."""
    counts = [_permitted_cores()]
    with suppress(KeyError, ValueError):
        counts.append(int(os.environ["SLURM_CPUS_PER_TASK"]))
    for folder in _control_groups("cpu"):
        for names in _QUOTA_FILES:
            with suppress(OSError, ValueError):  # no quota is written as "max" or −1
                text = " ".join((folder / name).read_text() for name in names)
                quota, period = map(int, text.split())
                counts.append(math.ceil(quota / period))
    return min(count for count in counts if count > 0)


def _permitted_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def host_memory() -> float:
    """Physical memory, or less if a cluster's scheduler limits the control group or the address space."""
    limits = [psutil.virtual_memory().total]
    with suppress(AttributeError):  # not every system has that limit
        allowed, _ = psutil.Process().rlimit(psutil.RLIMIT_AS)
        if allowed != psutil.RLIM_INFINITY:
            limits.append(allowed - _address_space_in_use())
    for folder in _control_groups("memory"):
        for name in _MEMORY_FILES:
            with suppress(OSError, ValueError):
                limits.append(int((folder / name).read_text()))
    return min(limits)


def keep_freed_memory() -> None:
    """Every step frees its matrices and allocates them again. By default glibc hands them back to the system in
    between, and the page faults that follow can take as long as the integrals."""
    is_set_by_user = any(name.startswith("MALLOC_") for name in os.environ)
    if platform.system() != "Linux" or is_set_by_user:
        return
    with suppress(OSError, AttributeError):
        configure = ctypes.CDLL(None).mallopt
        # The sizes were chosen by trial.
        configure(_M_MMAP_THRESHOLD, 32 * _MIB)  # smaller blocks come from the heap
        configure(_M_TRIM_THRESHOLD, 512 * _MIB)  # so much of the heap may lie free
        configure(_M_TOP_PAD, 64 * _MIB)  # and it grows in such steps


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's groups and of their parents, in both versions of the hierarchy."""
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            path = line.split(":", maxsplit=2)[-1]  # after the number and the controllers
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                yield _GROUPS / folder
                yield _GROUPS / controller / folder


@functools.cache
def _address_space_in_use() -> int:
    """When it is first asked for, with room for the threads and programs that are still to come."""
    return psutil.Process().memory_info().vms + _ROOM_TO_COME
