"""One call of a kernel on several devices, which may belong to several hosts."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ..core.arrays import Array, Values
from .compiling import compiler_options

_AXIS = "tiles"


def on_several(devices: tuple[jax.Device, ...], function: Callable[..., Any]) -> Callable[..., Any]:
    """`function(parameters, tiles, kept)`, which gives results and more to keep.

    The arrays of `tiles` are dealt out along their first axis, and the results are gathered on each process's first
    device. What is kept stays on the device that made it, and only a later call on the same devices can take it.
    """
    mesh = Mesh(np.array(devices), _AXIS)
    whole = PartitionSpec()
    split = PartitionSpec(_AXIS)

    def on_one(parameters: object, tiles: object, kept: object) -> Any:
        return function(parameters, jax.tree.map(_own_part, tiles), kept)

    sharded = jax.shard_map(on_one, mesh=mesh, in_specs=(whole, whole, split), out_specs=split, check_vma=False)
    everywhere = NamedSharding(mesh, whole)
    places = everywhere, NamedSharding(mesh, split)
    options = compiler_options(mesh.local_devices[0])
    compiled = jax.jit(sharded, out_shardings=places, compiler_options=options or None)

    def copied(array: Values) -> Array:
        copies = [jax.device_put(array, device) for device in mesh.local_devices]
        return jax.make_array_from_single_device_arrays(array.shape, everywhere, copies)

    def call(parameters: object, tiles: object, kept: object) -> Any:
        results, to_keep = compiled(jax.tree.map(copied, parameters), jax.tree.map(copied, tiles), kept)
        return jax.tree.map(lambda array: array.addressable_data(0), results), to_keep

    return call


def _own_part(array: Array) -> Array:
    """Of the leader's copy, since the hosts need not round alike."""
    is_first_device = lax.axis_index(_AXIS) == 0
    return lax.psum_scatter(jnp.where(is_first_device, array, 0), _AXIS, tiled=True)
