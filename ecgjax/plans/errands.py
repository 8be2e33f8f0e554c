"""Plans that another process may run, and the share of the cores and devices that each gets."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import jax

from ..device.backends import backend
from ..device.resources import runs_that_fit
from ..formats.record import Record
from .plan import Plan

SMALLEST_SIZE = 60  # a smaller run is over before a helper has started


class Errand(NamedTuple):
    """A plan, with the arguments of its `run`. Of the caller's Run it has what another process can use."""

    plan: Plan
    label: str
    checkpoint: Path | None
    progress: bool
    folder: Path | None


class Delivery(NamedTuple):
    record: Record
    seconds: float


class Share(NamedTuple):
    """What one run may use. `devices` are places among those of this host, or None if all runs use the same."""

    cores: int
    devices: range | None

    def own_devices(self) -> list[jax.Device]:
        """Those that no other run uses. Ask before any are left to others, which changes the places."""
        return [backend().local_devices[place] for place in self.devices or ()]


def worth_a_helper(errands: Mapping[str, Errand]) -> dict[str, Errand]:
    return {name: errand for name, errand in errands.items() if errand.plan.largest_size >= SMALLEST_SIZE}


def shares_for(errands: Mapping[str, Errand]) -> list[Share]:
    """One for each run that can go at a time, on the cores and devices and in the memory that this host has."""
    largest = max((errand.plan.largest_size for errand in errands.values()), default=1)
    runs = min(backend().most_runs, len(errands), runs_that_fit(largest))
    return _shares(max(1, runs))


def _shares(runs: int) -> list[Share]:
    cores = backend().cores // runs
    devices = len(backend().local_devices)
    if devices == 1 or runs == 1:
        return [Share(cores, None)] * runs
    firsts = [k * devices // runs for k in range(runs + 1)]
    return [Share(cores, range(firsts[k], firsts[k + 1])) for k in range(runs)]
