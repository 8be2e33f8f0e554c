"""Where the kernels run: the cores of one CPU, or a mesh of devices on one or more hosts."""

import contextvars
import functools
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ..basis import require_double
from ..errors import EcgError
from ..integrals.operator import Operator
from .tiles import Kernel, Panel

_WORKER = "ecgjax-worker"
_CPU_TILE, _CPU_PANEL = 16, 128
_BYTES_PER_PAIR = 4096  # intermediates of one pair in the largest kernel, the gradient for six particles


@dataclass(frozen=True)
class Backend:
    """A kernel call fills a square panel tile by tile. With `on_device`, matrices stay JAX arrays."""

    devices: tuple[Any, ...]
    tile: int
    panel: int
    on_device: bool

    @property
    def xp(self) -> Any:
        return jnp if self.on_device else np

    def kernel(self, operator: Operator) -> Kernel:
        return Kernel(operator, self.tile, one_loop=not self.on_device)

    def map(self, work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """Panels on all cores. The order of the results, and so every sum of them, does not depend on the cores."""
        nested = threading.current_thread().name.startswith(_WORKER)
        if len(self.devices) > 1 or self.on_device or len(items) == 1 or cores() == 1 or nested:
            return [work(item) for item in items]
        # Each item gets a copy of the context, which holds NumPy's error state.
        started = [_pool(cores()).submit(contextvars.copy_context().run, work, item) for item in items]
        return [future.result() for future in started]

    def call(self, operator: Operator, method: str, *arguments: Any) -> Any:
        if jax.process_count() > 1:
            everywhere = NamedSharding(Mesh(np.array(self.devices), "tiles"), PartitionSpec())
            arguments = jax.tree.map(lambda array: _replicated(array, everywhere), arguments)
        results = _compiled(self, operator, method)(*arguments)
        if len(self.devices) > 1:
            results = jax.tree.map(lambda array: array.addressable_data(0), results)
        return results if self.on_device else jax.tree.map(np.asarray, results)


def accelerator_backend(devices: Sequence[Any], memory_bytes: int) -> Backend:
    """The largest tile whose intermediates take a 64th of a device's memory; a panel has a tile for each device."""
    tile = int(np.clip(2 ** int(np.log2(memory_bytes / 64 / _BYTES_PER_PAIR) / 2), 32, 512))
    return Backend(tuple(devices), tile, tile * 2 ** int(np.ceil(np.log2(2 * len(devices)) / 2)), on_device=True)


_chosen: list[Backend] = []


def backend() -> Backend:
    require_double(jax.dtypes.canonicalize_dtype(float), "JAX's default type")
    return _chosen[-1] if _chosen else _backend_for(tuple(jax.devices()))


@functools.cache
def _backend_for(devices: tuple[Any, ...]) -> Backend:
    if devices[0].platform == "cpu":
        return Backend(devices, _CPU_TILE, _CPU_PANEL, on_device=False)
    return accelerator_backend(devices, device_memory())


def device_memory() -> int:
    return int((jax.local_devices()[0].memory_stats() or {}).get("bytes_limit", 2**33))


@contextmanager
def using(chosen: Backend) -> Iterator[None]:
    _chosen.append(chosen)
    try:
        yield
    finally:
        _chosen.pop()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_leader() -> bool:
    """Whether this process writes the files and shows the progress."""
    return jax.process_index() == 0


def on_leader(action: Callable[[], bytes | None]) -> bytes:
    """Run `action` on the leader alone. Every process gets its result, or its EcgError."""
    if jax.process_count() == 1:
        return action() or b""
    try:
        outcome = b"+" + (action() or b"") if is_leader() else b""
    except EcgError as error:
        outcome = b"!" + str(error).encode()
    outcome = _from_leader(outcome)
    if outcome[:1] == b"!":
        raise EcgError(outcome[1:].decode())
    return outcome[1:]


def _from_leader(data: bytes) -> bytes:
    from jax.experimental.multihost_utils import broadcast_one_to_all

    length = int(broadcast_one_to_all(np.int64(len(data))))
    sent = np.frombuffer(data, np.uint8) if is_leader() else np.zeros(length, np.uint8)
    return np.asarray(broadcast_one_to_all(sent), np.uint8).tobytes()


def agree(flags: Iterable[bool], checksum: float) -> list[bool]:
    """Each flag, set if any process sets it. All processes take the same steps, which `checksum` confirms."""
    if jax.process_count() == 1:
        return list(flags)
    from jax.experimental.multihost_utils import process_allgather

    gathered = process_allgather(np.array([checksum, *flags], dtype=float))
    if (gathered[:, 0] != gathered[0, 0]).any():
        raise EcgError("the processes round differently; run them on one kind of host, with equal libraries and cores")
    return gathered[:, 1:].any(axis=0).tolist()


@functools.cache
def _pool(core_count: int) -> ThreadPoolExecutor:
    """A spare worker has the next kernel ready, so that no core idles while Python prepares it."""
    return ThreadPoolExecutor(core_count + 1, thread_name_prefix=_WORKER)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def _replicated(array: Any, everywhere: NamedSharding) -> jax.Array:
    return jax.make_array_from_callback(np.shape(array), everywhere, lambda _: array)


@functools.lru_cache(maxsize=64)
def _compiled(where: Backend, operator: Operator, method: str) -> Any:
    function = getattr(where.kernel(operator), method)
    if len(where.devices) > 1:
        function = _sharded(function, where.devices)
    on_cpu = where.devices[0].platform == "cpu"
    return jax.jit(function, compiler_options={"xla_cpu_prefer_vector_width": 512} if on_cpu else None)


def _sharded(function: Callable[..., Any], devices: tuple[Any, ...]) -> Callable[..., Any]:
    """Deal the tiles out like cards, which evens out their cost, and add up the results."""
    count = len(devices)

    def share(panel: Panel, *rest: Any) -> Any:
        first = jax.lax.axis_index("tiles")
        mine = jnp.take(panel.tiles, first + count * jnp.arange(len(panel.tiles)), axis=0, mode="clip")
        part = function(panel._replace(tiles=mine, count=(panel.count - first + count - 1) // count), *rest)
        return jax.lax.psum(part, "tiles")

    mesh = Mesh(np.array(devices), "tiles")
    return jax.shard_map(share, mesh=mesh, in_specs=PartitionSpec(), out_specs=PartitionSpec(), check_vma=False)
