"""The two searches for poles: that of a segment, and a steeper one of the band just above a threshold."""

import math

import numpy as np

from ..kinds.functions import Functions
from ..kinds.layout import layout_for
from ..optimize.proposals import Proposals
from ..runs.signals import Stop
from ..system.symmetry import Sector
from .channels import band_functions, channel_functions, widest_inner
from .fragment_thresholds import FragmentThreshold
from .growth import Growth, why_stopped
from .poles import Criteria, PoleFinder, SegmentFindings
from .rotation import RotatedBasis, angle_for
from .segments import Segment

# All of these are judgements.
_ANGLE = 0.3  # θ in radians, at a low L
_RANDOM_START = 0.15  # the share of the size that is drawn around the channel functions, before any pole is known
_DRAWN_PER_FRESH = 3  # for so many of those, one more is drawn without a parent
_CRITERIA = Criteria(uncovered=1.0, candidate_motion=0.5, pole_motion=0.02, pole_error=0.01)
_BROADEST = 0.2  # half the width of a pole, as a share of its distance from the upper threshold

_BAND_ANGLE = 0.55
_BAND_CRITERIA = Criteria(uncovered=1.6, candidate_motion=1.0, pole_motion=0.6, pole_error=0.12)
_BAND_GROWTH = 0.2  # the share of the size that a band's basis grows by


def usual_angle(sector: Sector) -> float:
    return angle_for(sector, _ANGLE)


def searched(sector: Sector, thresholds: list[FragmentThreshold], segment: Segment, growth: Growth) -> SegmentFindings:
    if segment.opened is None:
        return _of_segment(sector, thresholds, segment, growth)
    return _of_band(sector, thresholds, segment, segment.opened, growth)


def can_search(sector: Sector, segment: Segment) -> bool:
    """A band needs a fragment that Gaussians describe well enough at the steep angle."""
    if segment.opened is None:
        return True
    return len(sector.system) == 3 and sector.L <= 1 and max(segment.opened.numbers) <= 2


def _of_segment(
    sector: Sector, thresholds: list[FragmentThreshold], segment: Segment, growth: Growth
) -> SegmentFindings:
    angle = usual_angle(sector)
    try:
        built = channel_functions(sector, thresholds, low=segment.low, high=segment.high, angle=angle, run=growth.run)
    except Stop as stop:  # while a three-body fragment was solved; the poles of earlier segments still count
        return SegmentFindings(
            poles=[], unsettled=[], eigenvalues=np.zeros(0, complex), size=0, stopped=why_stopped(stop)
        )
    basis = RotatedBasis(sector, angle, _with_random_functions(sector, built, growth))
    finder = PoleFinder(basis, segment, _CRITERIA, depth=_BROADEST * (segment.above - segment.low))
    return _after_growth(finder, growth, growth.size_for(basis), name="resonances")


def _of_band(
    sector: Sector, thresholds: list[FragmentThreshold], band: Segment, opened: FragmentThreshold, growth: Growth
) -> SegmentFindings:
    """A shape resonance can be as broad as it is high above its threshold, and the usual angle does not uncover it."""
    built = band_functions(sector, thresholds, opened, angle=_BAND_ANGLE, run=growth.run)
    basis = RotatedBasis(sector, _BAND_ANGLE, built, least_exponent=widest_inner(opened))
    size = basis.size + math.ceil(_BAND_GROWTH * growth.size)
    finder = PoleFinder(basis, band, _BAND_CRITERIA, depth=band.high - band.low)
    return _after_growth(finder, growth, size, name="shape resonances")


def _after_growth(finder: PoleFinder, growth: Growth, size: int, name: str) -> SegmentFindings:
    segment = finder.segment
    label = f"{name} from {segment.low:.4g} to {segment.high:.4g}"
    stopped = growth.grow(finder.basis, size, finder.probes, label=label, key=("poles", segment))
    return finder.findings(stopped)


def _with_random_functions(sector: Sector, built: Functions, growth: Growth) -> Functions:
    rng = np.random.default_rng(growth.seed)
    proposals = Proposals(sector, layout_for(sector, 0), highest_K=0, rng=rng, nodes=1)
    count = math.ceil(_RANDOM_START * growth.size)
    fresh = proposals.draw(None, count // _DRAWN_PER_FRESH)
    variations = proposals.draw(built, count)
    return built.join(fresh).join(variations)
