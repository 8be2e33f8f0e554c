"""Which devices compute, in batches of what shape, and how a function becomes a compiled program for them."""

import functools
import math
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ..core.arrays import Array
from ..core.errors import EcgWarning, choice, located, require_double

Arguments = ParamSpec("Arguments")
Item = TypeVar("Item")
Result = TypeVar("Result")

CHUNK = 128  # the smallest capacity, and the number of trial functions that are judged at once


@dataclass(frozen=True)
class Backend:
    """A CPU's way of batching, or with `accelerator` a GPU's. `memory` is that of one device, in bytes."""

    devices: tuple[jax.Device, ...]
    accelerator: bool
    memory: int

    @property
    def local_device(self) -> jax.Device:
        """Where all but the kernels run."""
        return next(device for device in self.devices if device.process_index == jax.process_index())

    @property
    def tile(self) -> int:
        return 16 if self.accelerator else 8

    def capacity(self, size: int) -> int:
        """What a basis is padded to. Each capacity compiles its own programs, so there are few."""
        first = (CHUNK, 640, 1280, 2560) if self.accelerator else (CHUNK, 320, 640, 960, 1280, 1600, 2048, 2560)
        capacity = next((entry for entry in first if entry >= size), first[-1])
        while capacity < size:
            capacity = math.ceil(capacity * 1.2 / CHUNK) * CHUNK
        return capacity

    @property
    def workers(self) -> int:
        """How many kernel calls run at once."""
        if self.accelerator or len(self.devices) > 1:
            return 1
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterable[Result]:
        """In order. JAX runs one thread's programs one after another, so each core of a CPU needs a thread."""
        if len(items) == 1 or self.workers == 1:
            return map(work, items)
        return _pool(self.workers).map(lambda item: jax.block_until_ready(work(item)), items)

    @property
    def description(self) -> str:
        """For reports, such as "cpu" or "2 × NVIDIA A100-SXM4-40GB (gpu)"."""
        first, count = self.devices[0], len(self.devices)
        name = f"{count} × " * (count > 1) + first.device_kind + f" ({first.platform})" * (first.platform != "cpu")
        usual = self.accelerator == (first.platform != "cpu")
        return name if usual else f"{name}, batched as for {'an accelerator' if self.accelerator else 'a CPU'}"


def backend() -> Backend:
    require_double(jax.dtypes.canonicalize_dtype(float), "JAX's default type")
    return _backend(os.environ.get("ECGJAX_BACKEND"))


@functools.cache
def _backend(setting: str | None) -> Backend:
    devices, first = tuple(jax.devices(_platform())), jax.local_devices(backend=_platform())[0]
    with located("ECGJAX_BACKEND"):
        kind = choice(setting, ("cpu", "accelerator"), "backend") if setting else first.platform
    # A CPU that batches like an accelerator pays for every empty tile, so it counts as a small one.
    memory = (first.memory_stats() or {}).get("bytes_limit", 2**33 if kind == "cpu" else 2**31)
    return Backend(devices, kind != "cpu", int(memory))


@functools.cache
def _platform() -> str:
    platform = jax.default_backend()
    if platform.casefold() not in ("tpu", "metal"):
        return platform
    warnings.warn(f"the {platform} device has no float64, which ecgjax needs, so the CPU computes", EcgWarning, 2)
    return "cpu"


def program(
    static: Sequence[str] = (), donate: Sequence[str] = (), long_loops: bool = False
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """`jax.jit` for the device that computes. Arguments named in `donate` are overwritten.

    `long_loops` is for a function whose loops hold thousands of operations.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @functools.cache
        def compiled() -> Callable[Arguments, Result]:
            options = _compiler_options(long_loops)
            return jax.jit(function, static_argnames=static, donate_argnames=donate, compiler_options=options)

        @functools.wraps(function)
        def call(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
            if _fallback() is None:
                return compiled()(*arguments, **named)
            with jax.default_device(_fallback()):
                return compiled()(*arguments, **named)

        return call

    return decorate


@functools.cache
def _compiler_options(long_loops: bool) -> dict[str, int] | None:
    """XLA's newer CPU emitter cuts a loop of over 2000 operations into functions, and takes ages to join them again:
    over seven minutes for carbon. The older one does not, and is used for as long as XLA has it."""
    if _platform() != "cpu":
        return None
    options = {"xla_cpu_prefer_vector_width": 512}
    if long_loops:
        older = options | {"xla_cpu_use_fusion_emitters": False}
        with suppress(jax.errors.JaxRuntimeError), jax.default_device(_fallback()):
            jax.jit(lambda: 0).lower().compile(older)  # type: ignore[arg-type]
            return older
    return options


@functools.cache
def _fallback() -> jax.Device | None:
    return None if _platform() == jax.default_backend() else jax.local_devices(backend=_platform())[0]


def on_device(arrays: Result) -> Result:
    """For arrays that many calls share, so that they are sent once."""
    return jax.device_put(arrays, _fallback())


@program(static=["shape"])
def zeros(shape: tuple[int, ...]) -> Array:
    return jnp.zeros(shape)


def on_all_devices(where: Backend, function: Callable[..., Result]) -> Callable[..., Result]:
    """A kernel as a program. Its arguments after the first are dealt out to the devices along their first axis."""
    if len(where.devices) == 1:
        return program(long_loops=True)(function)
    mesh = Mesh(np.array(where.devices), "tiles")
    whole, split = PartitionSpec(), PartitionSpec("tiles")

    def share(parameters: object, *tiles: Array) -> Result:
        # Every device takes its tiles from the leader's copy, and gets all results.
        def own(array: Array) -> Array:
            kept = jnp.where(lax.axis_index("tiles") == 0, array, 0)
            return lax.psum_scatter(kept, "tiles", tiled=True)

        return function(parameters, *jax.tree.map(own, tiles))

    sharded = jax.shard_map(share, mesh=mesh, in_specs=whole, out_specs=split, check_vma=False)
    everywhere = NamedSharding(mesh, whole)
    compiled = jax.jit(sharded, out_shardings=everywhere, compiler_options=_compiler_options(True))

    def replicated(array: Array) -> Array:
        copies = [jax.device_put(array, device) for device in mesh.local_devices]
        return jax.make_array_from_single_device_arrays(array.shape, everywhere, copies)

    def call(*arguments: object) -> Result:
        return jax.tree.map(lambda array: array.addressable_data(0), compiled(*jax.tree.map(replicated, arguments)))

    return call


@functools.cache
def _pool(workers: int) -> ThreadPoolExecutor:
    """A spare worker has the next call ready, so that no core idles while Python prepares it."""
    return ThreadPoolExecutor(workers + 1, thread_name_prefix="ecgjax-worker")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
