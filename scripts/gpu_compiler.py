"""Compile a JAX function with the real GPU compiler, for an A100, on a machine that has no GPU.

Once, with the version of the installed jax (it also needs ptxas on the PATH):
    pip install --no-deps --target DIR jax-cuda13-pjrt==0.10.2 jax-cuda13-plugin==0.10.2
Then, in a program that calls `report`:
    PYTHONPATH=DIR JAX_PLATFORMS=cpu JAX_SKIP_CUDA_CONSTRAINTS_CHECK=1 python PROGRAM

It gives counts and compile times. It runs nothing, so it says nothing of how fast a GPU is.
"""

import os
import re
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies

A100 = """
gpu_device_info {
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 2048 core_count: 108 fpus_per_core: 64
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912 shared_memory_per_core: 167936
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  registers_per_core_limit: 65536 registers_per_block_limit: 65536
  memory_bandwidth: 1555200000000 l2_cache_size: 41943040 device_memory_size: 42298834944 clock_rate_ghz: 1.41
  cuda_compute_capability { major: 8 }
}
platform_name: "CUDA"
device_description_str: "NVIDIA A100-SXM4-40GB"
"""


def report(function: Callable[..., Any], *arguments: Any, options: dict[str, Any] | None = None) -> dict[str, Any]:
    """`arguments` are pytrees of arrays, of which only shapes and types count."""
    jax.devices()  # loads the plugin
    (device,) = topologies.get_topology_desc("a100", "cuda", target_config=A100, topology="1x1x1").devices
    place = jax.sharding.SingleDeviceSharding(device)
    shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(np.shape(a), np.asarray(a).dtype, sharding=place), arguments)
    lowered = jax.jit(function).lower(*shapes)
    before = sum(os.times()[:4])
    compiled = lowered.compile(options)
    seconds, text = sum(os.times()[:4]) - before, compiled.as_text()
    return {
        "compile_cpu_seconds": round(seconds, 2),
        "fusions": text.count(" fusion("),
        # Each turn of such a loop, and each branch, makes the host wait for a flag from the device.
        "loops_of_unknown_length": text.count(" while(") - text.count("known_trip_count"),
        "branches": text.count(" conditional("),
        "library_calls": sorted(set(re.findall(r'custom_call_target="([^"]+)', text))),
        "temporary_bytes": compiled.memory_analysis().temp_size_in_bytes,
        "hlo": text,
    }


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    found = report(lambda x: jax.numpy.sqrt(1 / x).sum(axis=0), np.ones((512, 512)))
    print({key: value for key, value in found.items() if key != "hlo"})
