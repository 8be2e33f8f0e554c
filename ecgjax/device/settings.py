"""JAX's settings: changing one for a while, and handing all to another process on this host."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import jax

_DEFAULT_DEVICE = "jax_default_device"


class _DevicePlace(NamedTuple):
    """A device cannot be pickled."""

    platform: str
    place: int  # among those of this process


@contextmanager
def with_setting(name: str, value: object) -> Iterator[None]:
    """For the whole process."""
    before = jax.config.values[name]
    jax.config.update(name, value)
    try:
        yield
    finally:
        jax.config.update(name, before)


def jax_settings() -> dict[str, object]:
    """All of `jax.config`, as the calling thread sees it."""
    settings = dict(jax.config.values)
    device = settings[_DEFAULT_DEVICE]
    if isinstance(device, jax.Device):
        place = jax.local_devices(backend=device.platform).index(device)
        settings[_DEFAULT_DEVICE] = _DevicePlace(device.platform, place)
    return settings


def take_over(settings: dict[str, object]) -> None:
    """Before this process has used a device, since some of them decide which devices there are."""
    own = jax.config.values
    for name, value in settings.items():
        if name in own and name != _DEFAULT_DEVICE and value != own[name]:
            jax.config.update(name, value)
    device = settings[_DEFAULT_DEVICE]
    if isinstance(device, _DevicePlace):
        device = jax.local_devices(backend=device.platform)[device.place]
    jax.config.update(_DEFAULT_DEVICE, device)
