"""The searches of one window put together: each pole once, and a note for all that may be missing."""

from typing import NamedTuple

from ..system.symmetry import Sector
from .fragment_thresholds import FragmentThreshold
from .growth import Growth
from .poles import Unsettled
from .resonance_results import Resonance
from .searches import can_search, searched
from .segments import Coverage, Segment

_SAME = 2  # two searches have found one pole, if it differs by less than so many of their errors; a judgement


class Survey(NamedTuple):
    poles: list[Resonance]
    eigenvalues: list[complex]
    stopped: str | None


def surveyed(
    sector: Sector, thresholds: list[FragmentThreshold], segments: list[Segment], coverage: Coverage, growth: Growth
) -> Survey:
    """Of a pole that two `segments` find, the first counts. What they miss is noted in the `coverage`."""
    pending = _searchable(sector, segments, coverage)
    poles: list[Resonance] = []
    unsettled: list[Unsettled] = []
    eigenvalues: list[complex] = []
    stopped = None
    for index, segment in enumerate(pending):
        found = searched(sector, thresholds, segment, growth)
        poles += [pole for pole in found.poles if not _is_among(poles, _point_of(pole), pole.estimated_error)]
        unsettled += found.unsettled
        if segment.opened is None:  # a band's belong to another angle
            eigenvalues.extend(found.eigenvalues)
        stopped = found.stopped
        if stopped:
            note = f"stopped early ({stopped}) at {found.size} functions, so poles may be missing"
            coverage.ends_at(min(later.low for later in pending[index:]), note)
            break
    for point, blur in unsettled:
        if coverage.holds(point.real) and not _is_among(poles, point, blur):
            note = f"a point near {point.real:.4g} hartree may be a pole, but did not settle; raise size"
            coverage.ends_at(point.real - max(abs(point.imag), blur), note)
    inside = [pole for pole in poles if coverage.holds(pole.energy)]
    return Survey(sorted(inside, key=lambda pole: pole.energy), eigenvalues, stopped)


def _searchable(sector: Sector, segments: list[Segment], coverage: Coverage) -> list[Segment]:
    searchable = []
    for segment in segments:
        if can_search(sector, segment):
            searchable.append(segment)
        else:
            note = f"a shape resonance between {segment.low:.6g} and {segment.high:.6g} hartree may be too broad to see"
            coverage.ends_at(segment.low, note)
    return searchable


def _point_of(pole: Resonance) -> complex:
    return complex(pole.energy, -pole.width / 2)


def _is_among(poles: list[Resonance], point: complex, error: float) -> bool:
    return any(abs(_point_of(pole) - point) < _SAME * (error + pole.estimated_error) for pole in poles)
