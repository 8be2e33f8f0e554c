"""How a function becomes a compiled program, for one device or for all."""

import inspect
import threading
from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, ParamSpec, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ..core.activity import activity
from ..core.arrays import Array
from . import cache
from .backends import Backend, backend

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_VECTOR_BITS = 512  # for the CPUs that have such registers

_compiling = threading.RLock()


class _Program:
    """Like `jax.jit`, but it finds its compiled code by the arguments' shapes alone. So code from the cache on disk
    runs without being traced first. It cannot be called while JAX traces."""

    def __init__(self, function: Callable[..., Any], static: Sequence[str], donate: Sequence[str]) -> None:
        self._function = function
        self._names = list(inspect.signature(function).parameters)
        self._static = static
        self._donate = donate
        self._compiled: dict[Hashable, jax.stages.Compiled] = {}

    def __call__(self, *arguments: object) -> Any:
        # This runs for every kernel call. So it calls no helper, its key is a bare tuple, and it builds lists, which
        # are faster than generators.
        traced = dict(zip(self._names, arguments))
        fixed = tuple([traced.pop(name) for name in self._static])
        leaves, structure = jax.tree_util.tree_flatten(list(traced.values()))
        types = tuple([(leaf.shape, leaf.dtype) if hasattr(leaf, "shape") else type(leaf) for leaf in leaves])
        key = (fixed, structure, types)
        compiled = self._compiled.get(key)
        if compiled is None:
            compiled = self._compile_once(key, dict(zip(self._static, fixed)), traced)
        return compiled(*traced.values())

    def _compile_once(self, key: Hashable, fixed: dict[str, object], traced: dict[str, object]) -> jax.stages.Compiled:
        with activity("compiling"), _compiling:
            if key not in self._compiled:  # another thread may have come first
                self._compiled[key] = self._compile(key, fixed, traced)
            return self._compiled[key]

    def _compile(self, key: Hashable, fixed: dict[str, object], traced: dict[str, object]) -> jax.stages.Compiled:
        device = backend().local_device

        def compile_as(name: str) -> jax.stages.Compiled:
            def function(*arguments: object) -> object:
                return self._function(**fixed, **dict(zip(traced, arguments)))

            function.__name__ = name
            donated = [place for place, argument in enumerate(traced) if argument in self._donate]
            outlines = jax.tree.map(_outline, list(traced.values()))
            with _lowering_for(device):
                lowered = jax.jit(function, donate_argnums=donated).lower(*outlines)
            return lowered.compile(compiler_options())

        description = repr((self._function.__module__, key))
        return cache.program(self._function.__name__, description, device, compile_as)


def _is_default(device: jax.Device) -> bool:
    """False where the CPU stands in for a device without float64."""
    return device.platform == jax.default_backend()


def _lowering_for(device: jax.Device) -> AbstractContextManager[object]:
    return nullcontext() if _is_default(device) else jax.default_device(device)


def _outline(leaf: object) -> object:
    """On JAX 0.12 the result of a stored program has a type that equals no other, so it must not reach the tracing."""
    return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) if isinstance(leaf, jax.Array) else leaf


def program(
    static: Sequence[str] = (), donate: Sequence[str] = ()
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Compile for the device that computes. Arguments go by position, and those named in `donate` are overwritten.

    The `repr` of a `static` argument must hold all that decides the code.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        return cast(Callable[Arguments, Result], _Program(function, static, donate))

    return decorate


def compiler_options() -> dict[str, Any] | None:
    if backend().local_device.platform == "cpu":
        return {"xla_cpu_prefer_vector_width": _VECTOR_BITS}
    return None


def on_device(arrays: Result) -> Result:
    """For arrays that many calls share, so that they are sent once."""
    device = backend().local_device
    return jax.device_put(arrays, None if _is_default(device) else device)


@program(static=["shape"])
def zeros(shape: tuple[int, ...]) -> Array:
    return jnp.zeros(shape)


def on_all_devices(where: Backend, function: Callable[..., Result]) -> Callable[..., Result]:
    """`function`, with its arguments after the first dealt out to the devices along their first axis."""
    mesh = Mesh(np.array(where.devices), "tiles")
    whole = PartitionSpec()
    split = PartitionSpec("tiles")

    def share(parameters: object, *tiles: Array) -> Result:
        # Every device takes its tiles from the leader's copy, and gets all results.
        def own(array: Array) -> Array:
            is_first_device = lax.axis_index("tiles") == 0
            kept = jnp.where(is_first_device, array, 0)
            return lax.psum_scatter(kept, "tiles", tiled=True)

        return function(parameters, *jax.tree.map(own, tiles))

    sharded = jax.shard_map(share, mesh=mesh, in_specs=whole, out_specs=split, check_vma=False)
    everywhere = NamedSharding(mesh, whole)
    compiled = jax.jit(sharded, out_shardings=everywhere, compiler_options=compiler_options())

    def replicated(array: Array) -> Array:
        copies = [jax.device_put(array, device) for device in mesh.local_devices]
        return jax.make_array_from_single_device_arrays(array.shape, everywhere, copies)

    def call(*arguments: object) -> Result:
        results = compiled(*jax.tree.map(replicated, arguments))
        return jax.tree.map(lambda array: array.addressable_data(0), results)

    return call
