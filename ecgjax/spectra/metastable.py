"""The decay by two photons, for those levels of an atom that a list has no dipole decay for."""

from collections.abc import Sequence

from ..core import stops
from ..core.estimate import Estimate
from ..runs.run import Run
from ..runs.signals import suppress_timeout
from ..second_order.intermediate import two_photon_sums, why_not_joined
from ..states.state import State

NO_DECAY = Estimate(0.0, 0.0)


def two_photon_decay(level: State, levels: Sequence[State], run: Run) -> Estimate | None:
    """In s⁻¹, to all lower `levels`. None if there is no such decay, if it is a cascade, or if the time is up."""
    lower = [other for other in levels if other.energy < level.energy and not why_not_joined(level, other)]
    are_finished = all(end.stopped in stops.USUAL for end in [level, *lower])
    if not lower or not are_finished:
        return None
    with suppress_timeout():
        limited = level.with_its_time_limit(run)
        return _total([two_photon_sums(level, other, limited).rate() for other in lower])
    return None  # the time ran out


def _total(rates: Sequence[Estimate | None]) -> Estimate | None:
    known = [rate for rate in rates if rate is not None]
    if len(known) < len(rates):
        return None
    return Estimate(sum(rate.value for rate in known), sum(rate.estimated_error for rate in known))
