"""Which devices compute, in batches of what shape, and on how many threads."""

import functools
import math
import os
import threading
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

CHUNK = 128  # the number of trial functions that are judged at once

# On an accelerator each capacity compiles its own programs, and each empty row costs time. These balance the two, and
# were chosen by trial, like the tiles.
_ACCELERATOR_CAPACITIES = (CHUNK, 640, 1280, 2560)
_GROWTH_OF_CAPACITY = 1.2  # past the last of those
_CPU_TILE = 8
_ACCELERATOR_TILE = 16
_CHANNELS_AT_A_TIME = 8  # on an accelerator

# The operations that pay for a further thread or device. For a core that was timed. For a card it is what an A100's
# data sheet suggests for a millisecond, which is several times what an exchange between cards should take.
WORTH_A_CORE = 5e6
_WORTH_A_CARD = 2e9

# In bytes, for a device that does not tell its memory. A CPU that batches like an accelerator pays for every empty
# tile, so it counts as a small one.
_CPU_MEMORY = 2**33
_SMALL_ACCELERATOR_MEMORY = 2**31

_cores_left_to_others = 0
_devices_left_to_others: frozenset[jax.Device] = frozenset()
_leaving_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Backend:
    """A CPU's way of batching, or with `accelerator` a GPU's. `memory` is that of one device, in bytes."""

    devices: tuple[jax.Device, ...]
    accelerator: bool
    memory: int
    cores: int = 1
    worth_a_device: float = _WORTH_A_CARD

    @functools.cached_property
    def local_devices(self) -> list[jax.Device]:
        return [device for device in self.devices if device.process_index == jax.process_index()]

    @property
    def local_device(self) -> jax.Device:
        """Where all compiled code runs, but for kernels that are worth several devices."""
        return self.local_devices[0]

    @property
    def tile(self) -> int:
        return _ACCELERATOR_TILE if self.accelerator else _CPU_TILE

    def capacity(self, size: int) -> int:
        """What a basis is padded to: whole tiles on a CPU, and one of a few sizes on an accelerator."""
        if not self.accelerator:
            return math.ceil(size / self.tile) * self.tile
        for capacity in _ACCELERATOR_CAPACITIES:
            if capacity >= size:
                return capacity
        while capacity < size:
            capacity = math.ceil(capacity * _GROWTH_OF_CAPACITY / CHUNK) * CHUNK
        return capacity

    def room_for_roots(self, count: int) -> int:
        """On an accelerator each number compiles its own programs, so several roots are padded too."""
        if not self.accelerator or count == 1:
            return count
        return math.ceil(count / _CHANNELS_AT_A_TIME) * _CHANNELS_AT_A_TIME

    def devices_for(self, operations: float) -> tuple[jax.Device, ...]:
        """As many as that work pays for. Each number compiles its own kernels, so it is a power of two, or all."""
        paid_for = operations / self.worth_a_device
        if paid_for >= len(self.devices):
            return self.devices
        spans_hosts = len(self.local_devices) < len(self.devices)
        if paid_for < 2 or spans_hosts:  # a host without a part in the work would not get its results
            return (self.local_device,)
        return self.devices[: 2 ** math.floor(math.log2(paid_for))]

    @property
    def free_cores(self) -> int:
        """Those that are not left to other processes."""
        return max(1, self.cores - _cores_left_to_others)

    @property
    def workers(self) -> int:
        """How many kernel calls run at once."""
        return 1 if self.accelerator else self.free_cores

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
        return _pool(self.workers).map(functools.partial(self.in_a_thread, work), items)

    def in_a_thread(self, work: Callable[..., Result], *arguments: object) -> Result:
        """The caller may have chosen float64 and the device for its own thread alone."""
        with _float64(), jax.default_device(self.local_device):
            return work(*arguments)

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
    """Of the device that the user has made JAX's default, or else of all that JAX lists."""
    if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        require_double(jax.dtypes.canonicalize_dtype(float), "JAX's default type")
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return _backend(os.environ.get("ECGJAX_BACKEND"), chosen, _devices_left_to_others)


@contextmanager
def leaving(cores: int = 0, devices: Iterable[jax.Device] = ()) -> Iterator[None]:
    """Inside, this many more cores and these devices are left to other processes."""
    global _cores_left_to_others, _devices_left_to_others
    left = frozenset(devices)
    with _leaving_lock:
        _cores_left_to_others += cores
        _devices_left_to_others |= left
    try:
        yield
    finally:
        with _leaving_lock:
            _cores_left_to_others -= cores
            _devices_left_to_others -= left


@functools.cache
def _backend(setting: str | None, chosen: jax.Device | str | None, left: frozenset[jax.Device]) -> Backend:
    listed = _devices(chosen)
    devices = tuple(device for device in listed if device not in left)
    first = next(device for device in devices if device.process_index == jax.process_index())
    with located("ECGJAX_BACKEND"):
        kind = choice(setting, ("cpu", "accelerator"), "backend") if setting else first.platform
    accelerator = kind != "cpu"
    statistics = first.memory_stats() or {}
    memory = statistics.get("bytes_limit", _SMALL_ACCELERATOR_MEMORY if accelerator else _CPU_MEMORY)
    worth = WORTH_A_CORE if first.platform == "cpu" else _WORTH_A_CARD
    keep_freed_memory()
    prepare_exchanges()
    return Backend(devices, accelerator, memory=int(memory), cores=host_cores(), worth_a_device=worth)


@functools.cache
def _devices(chosen: jax.Device | str | None) -> list[jax.Device]:
    """JAX takes a device or the name of a platform as its default."""
    if isinstance(chosen, jax.Device):
        platform, devices = chosen.platform, [chosen]
    else:
        platform, devices = chosen or jax.default_backend(), jax.devices(chosen)
    if platform.casefold() not in ("tpu", "metal"):
        return devices
    message = f"the {platform} device has no float64, which ecgjax needs, so the CPU computes"
    warnings.warn(message, EcgWarning, stacklevel=2)
    return jax.devices("cpu")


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
