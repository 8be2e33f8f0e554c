"""Which devices compute, in batches of what shape, and on how many threads."""

import functools
import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import TypeVar

import jax
import jax.experimental

from ..core.errors import EcgWarning, choice, located, require_double
from .host import host_cores, keep_freed_memory
from .processes import prepare_exchanges

Item = TypeVar("Item")
Result = TypeVar("Result")

CHUNK = 128  # the smallest capacity, and the number of trial functions that are judged at once

# Each capacity compiles its own programs, and each empty row costs time. These balance the two, and were chosen by
# trial, like the tiles.
_CPU_CAPACITIES = (CHUNK, 256, 320, 400, 512, 640, 800, 1024, 1280, 1600, 2048, 2560)
_ACCELERATOR_CAPACITIES = (CHUNK, 640, 1280, 2560)
_GROWTH_OF_CAPACITY = 1.2  # past the last of those
_CPU_TILE = 8
_ACCELERATOR_TILE = 16

# In bytes, for a device that does not tell its memory. A CPU that batches like an accelerator pays for every empty
# tile, so it counts as a small one.
_CPU_MEMORY = 2**33
_SMALL_ACCELERATOR_MEMORY = 2**31

_cores_left_to_others = 0
_own_devices: range | None = None


@dataclass(frozen=True, eq=False)
class Backend:
    """A CPU's way of batching, or with `accelerator` a GPU's. `memory` is that of one device, in bytes."""

    devices: tuple[jax.Device, ...]
    accelerator: bool
    memory: int
    cores: int = 1

    @functools.cached_property
    def local_devices(self) -> list[jax.Device]:
        return [device for device in self.devices if device.process_index == jax.process_index()]

    @property
    def local_device(self) -> jax.Device:
        """Where all but the kernels run."""
        return self.local_devices[0]

    @property
    def tile(self) -> int:
        return _ACCELERATOR_TILE if self.accelerator else _CPU_TILE

    def capacity(self, size: int) -> int:
        """What a basis is padded to. Each capacity compiles its own programs, so there are few."""
        listed = _ACCELERATOR_CAPACITIES if self.accelerator else _CPU_CAPACITIES
        for capacity in listed:
            if capacity >= size:
                return capacity
        while capacity < size:
            capacity = math.ceil(capacity * _GROWTH_OF_CAPACITY / CHUNK) * CHUNK
        return capacity

    @property
    def free_cores(self) -> int:
        """Those that are not left to other processes."""
        return max(1, self.cores - _cores_left_to_others)

    @property
    def workers(self) -> int:
        """How many kernel calls run at once."""
        if self.accelerator or len(self.devices) > 1:
            return 1
        return self.free_cores

    @property
    def most_runs(self) -> int:
        """How many runs could compute side by side on this host. Each needs a core, and a device of its own unless
        that is the only CPU device."""
        if self.accelerator or len(self.local_devices) > 1:
            return min(len(self.local_devices), self.cores)
        return self.free_cores

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterable[Result]:
        """In order. JAX runs one thread's programs one after another, so each core of a CPU needs a thread."""
        if len(items) == 1 or self.workers == 1:
            return map(work, items)

        def in_thread(item: Item) -> Result:
            # The caller may have float64 switched on for its own thread alone.
            with _float64():
                return jax.block_until_ready(work(item))

        return _pool(self.workers).map(in_thread, items)

    @property
    def description(self) -> str:
        """For reports, such as "cpu" or "2 × NVIDIA A100-SXM4-40GB (gpu)"."""
        first = self.devices[0]
        is_cpu = first.platform == "cpu"
        name = first.device_kind if is_cpu else f"{first.device_kind} ({first.platform})"
        if len(self.devices) > 1:
            name = f"{len(self.devices)} × {name}"
        if is_cpu and self.accelerator:
            name += ", batched as for an accelerator"
        if not is_cpu and not self.accelerator:
            name += ", batched as for a CPU"
        return name


def backend() -> Backend:
    require_double(jax.dtypes.canonicalize_dtype(float), "JAX's default type")
    return _backend(os.environ.get("ECGJAX_BACKEND"), _own_devices)


@contextmanager
def leaving_cores(count: int) -> Iterator[None]:
    """Inside, the kernels leave this many more cores to other processes."""
    global _cores_left_to_others
    _cores_left_to_others += count
    try:
        yield
    finally:
        _cores_left_to_others -= count


@contextmanager
def on_devices(places: range | None) -> Iterator[None]:
    """Inside, only the devices at these places compute. None stands for all."""
    global _own_devices
    before = _own_devices
    _own_devices = places
    try:
        yield
    finally:
        _own_devices = before


@functools.cache
def _backend(setting: str | None, places: range | None = None) -> Backend:
    devices = tuple(jax.devices(_platform()))
    if places is None:
        first = jax.local_devices(backend=_platform())[0]
    else:
        devices = tuple(devices[place] for place in places)
        first = devices[0]
    with located("ECGJAX_BACKEND"):
        kind = choice(setting, ("cpu", "accelerator"), "backend") if setting else first.platform
    accelerator = kind != "cpu"
    statistics = first.memory_stats() or {}
    memory = statistics.get("bytes_limit", _SMALL_ACCELERATOR_MEMORY if accelerator else _CPU_MEMORY)
    keep_freed_memory()
    prepare_exchanges()
    return Backend(devices, accelerator, memory=int(memory), cores=host_cores())


@functools.cache
def _platform() -> str:
    platform = jax.default_backend()
    if platform.casefold() not in ("tpu", "metal"):
        return platform
    message = f"the {platform} device has no float64, which ecgjax needs, so the CPU computes"
    warnings.warn(message, EcgWarning, stacklevel=2)
    return "cpu"


def _float64() -> AbstractContextManager[object]:
    """Older versions of JAX have this switch among their experimental ones."""
    home = jax if hasattr(jax, "enable_x64") else jax.experimental
    return home.enable_x64(True)


@functools.cache
def _pool(workers: int) -> ThreadPoolExecutor:
    """A spare worker has the next call ready, so that no core idles while Python prepares it."""
    return ThreadPoolExecutor(workers + 1, thread_name_prefix="ecgjax-worker")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
