"""Which devices compute, in batches of what shape, and on how many threads."""

import functools
import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

import jax
import jax.experimental

from ..core.errors import EcgWarning, choice, located, require_double
from .host import host_cores, keep_freed_memory
from .processes import is_alone, turn_off_jax_cache

Item = TypeVar("Item")
Result = TypeVar("Result")

CHUNK = 128  # the smallest capacity, and the number of trial functions that are judged at once
_CAPACITIES = {  # without and with an accelerator
    False: (CHUNK, 256, 320, 400, 512, 640, 800, 1024, 1280, 1600, 2048, 2560),
    True: (CHUNK, 640, 1280, 2560),
}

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
        return 16 if self.accelerator else 8

    def capacity(self, size: int) -> int:
        """What a basis is padded to. Each capacity compiles its own programs, so there are few."""
        first = _CAPACITIES[self.accelerator]
        capacity = next((entry for entry in first if entry >= size), first[-1])
        while capacity < size:
            capacity = math.ceil(capacity * 1.2 / CHUNK) * CHUNK
        return capacity

    @property
    def workers(self) -> int:
        """How many kernel calls run at once."""
        if self.accelerator or len(self.devices) > 1:
            return 1
        return max(1, self.cores - _cores_left_to_others)

    @property
    def most_runs(self) -> int:
        """How many runs could compute side by side on this host. Each needs a core, and a device of its own unless
        that is the only CPU device."""
        if self.accelerator or len(self.local_devices) > 1:
            return min(len(self.local_devices), self.cores)
        return max(1, self.cores - _cores_left_to_others)

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterable[Result]:
        """In order. JAX runs one thread's programs one after another, so each core of a CPU needs a thread."""
        if len(items) == 1 or self.workers == 1:
            return map(work, items)

        def in_thread(item: Item) -> Result:
            # The caller may have float64 switched on for its own thread alone.
            with (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64(True):
                return jax.block_until_ready(work(item))

        return _pool(self.workers).map(in_thread, items)

    @property
    def description(self) -> str:
        """For reports, such as "cpu" or "2 × NVIDIA A100-SXM4-40GB (gpu)"."""
        first, count = self.devices[0], len(self.devices)
        name = first.device_kind if first.platform == "cpu" else f"{first.device_kind} ({first.platform})"
        if count > 1:
            name = f"{count} × {name}"
        if self.accelerator == (first.platform == "cpu"):
            name += f", batched as for {'an accelerator' if self.accelerator else 'a CPU'}"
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
    before, _own_devices = _own_devices, places
    try:
        yield
    finally:
        _own_devices = before


@functools.cache
def _backend(setting: str | None, places: range | None = None) -> Backend:
    devices, first = tuple(jax.devices(_platform())), jax.local_devices(backend=_platform())[0]
    if places is not None:
        devices, first = tuple(devices[place] for place in places), devices[places[0]]
    with located("ECGJAX_BACKEND"):
        kind = choice(setting, ("cpu", "accelerator"), "backend") if setting else first.platform
    # A CPU that batches like an accelerator pays for every empty tile, so it counts as a small one.
    memory = (first.memory_stats() or {}).get("bytes_limit", 2**33 if kind == "cpu" else 2**31)
    keep_freed_memory()
    if not is_alone():
        turn_off_jax_cache()
    return Backend(devices, kind != "cpu", int(memory), host_cores())


@functools.cache
def _platform() -> str:
    platform = jax.default_backend()
    if platform.casefold() not in ("tpu", "metal"):
        return platform
    warnings.warn(f"the {platform} device has no float64, which ecgjax needs, so the CPU computes", EcgWarning, 2)
    return "cpu"


@functools.cache
def _pool(workers: int) -> ThreadPoolExecutor:
    """A spare worker has the next call ready, so that no core idles while Python prepares it."""
    return ThreadPoolExecutor(workers + 1, thread_name_prefix="ecgjax-worker")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
