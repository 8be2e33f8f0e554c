"""The poles in one segment: the eigenvalues E − iΓ/2 of the rotated Hamiltonian that do not move with the angle."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..kinds.functions import Functions
from ..kinds.layout import layout_for
from ..optimize.proposals import Proposals
from ..runs.signals import Stop
from ..system.symmetry import Sector
from .channels import channel_functions
from .choosing import Probe
from .fragment_thresholds import FragmentThreshold
from .growth import Growth, why_stopped
from .resonance_results import Resonance
from .rotation import Complexes, RotatedBasis
from .segments import Segment

# All of these are judgements.
_RANDOM_START = 0.15  # the share of the size that is drawn around the channel functions, before any pole is known
_DRAWN_PER_FRESH = 3  # for so many of those, one more is drawn without a parent
_MOST_PROBES = 3  # candidates that one round serves

_FIRST_COUNT = 12  # of eigenvalues around a segment
_RADIUS = 0.6  # out to which they are computed, in lengths of the segment
_MARGIN = 0.05  # a candidate may lie this share of the radius outside the segment

# By θ a point of a continuum moves twice its distance from its threshold. These are shares of that distance.
_CANDIDATE = 0.5  # what moves less is followed
_UNSETTLED = 0.2  # what moves less gets a note, if it is not confirmed
_STATIONARY = 0.02  # the most that a pole may move

_OTHER_ANGLES = (0.8, 1.2)  # times the basis's own
_DROPPED = (0.2, 0.4)  # the shares of the grown functions that the smaller bases lack
_SIZE_PER_DROPPED = 20  # they lack at least one in so many of all functions
_LEAST_ERROR = 1e-7  # of the energy; the ridge against rounding can shift a pole that far in all bases alike
_MOST_NEGATIVE_WIDTH = 4  # in its errors


class SegmentFindings(NamedTuple):
    """The `unsettled` eigenvalues may be poles too. The basis reached `size`. If it `stopped` early, that says why."""

    poles: list[Resonance]
    unsettled: list[complex]
    eigenvalues: Complexes
    size: int
    stopped: str | None


def searched_segment(
    sector: Sector, thresholds: list[FragmentThreshold], segment: Segment, angle: float, growth: Growth
) -> SegmentFindings:
    try:
        built = channel_functions(sector, thresholds, low=segment.low, high=segment.high, angle=angle, run=growth.run)
    except Stop as stop:  # while a three-body fragment was solved; the poles of earlier segments still count
        return SegmentFindings(
            poles=[], unsettled=[], eigenvalues=np.zeros(0, complex), size=0, stopped=why_stopped(stop)
        )
    basis = RotatedBasis(sector, angle, _with_random_functions(sector, built, growth))
    stopped = growth.grow(
        basis,
        size=growth.size_for(basis),
        probes=functools.partial(_probes, basis, segment),
        label=f"resonances from {segment.low:.4g} to {segment.high:.4g}",
        key=("poles", segment),
    )
    eigenvalues, slopes = _eigenvalues_around(basis, segment)
    poles = []
    unsettled = []
    for candidate in _candidates(eigenvalues, slopes, segment, angle):
        pole = _confirmed(basis, segment, candidate)
        if pole is not None:
            if segment.holds(pole.energy):
                poles.append(pole)
        elif segment.holds(candidate.real) and _motion(basis, segment, candidate) < _UNSETTLED:
            unsettled.append(candidate)
    return SegmentFindings(poles=poles, unsettled=unsettled, eigenvalues=eigenvalues, size=basis.size, stopped=stopped)


def _with_random_functions(sector: Sector, built: Functions, growth: Growth) -> Functions:
    rng = np.random.default_rng(growth.seed)
    proposals = Proposals(sector, layout_for(sector, 0), highest_K=0, rng=rng, nodes=1)
    count = math.ceil(_RANDOM_START * growth.size)
    fresh = proposals.draw(None, count // _DRAWN_PER_FRESH)
    variations = proposals.draw(built, count)
    return built.join(fresh).join(variations)


def _probes(basis: RotatedBasis, segment: Segment, rng: np.random.Generator) -> list[Probe]:
    """Each round looks for candidates anew, since a better basis can uncover more."""
    eigenvalues, slopes = _eigenvalues_around(basis, segment)
    candidates = _candidates(eigenvalues, slopes, segment, basis.angle)
    guesses = list(rng.permutation(candidates)[:_MOST_PROBES])
    if not guesses:
        # The eigenvalue at some place in the window keeps the basis growing there.
        guesses = [rng.uniform(segment.low, segment.high)]
    probes = []
    for guess in guesses:
        distance = segment.distance(guess)
        energy, vector = basis.pole(guess, distance)
        probes.append(Probe(energy, vector, distance))
    return probes


def _eigenvalues_around(basis: RotatedBasis, segment: Segment) -> tuple[Complexes, Complexes]:
    """And their derivatives by θ."""
    centre = (segment.low + segment.high) / 2
    count = _FIRST_COUNT
    while True:
        eigenvalues, slopes = basis.eigenvalues_near(centre, count)
        are_all = len(eigenvalues) > count
        if are_all or abs(eigenvalues - centre).max() > _radius(segment):
            return eigenvalues, slopes
        count *= 2


def _radius(segment: Segment) -> float:
    return _RADIUS * (segment.high - segment.low)


def _candidates(eigenvalues: Complexes, slopes: Complexes, segment: Segment, angle: float) -> list[complex]:
    """The eigenvalues that may be poles in or near the segment, by rising energy."""
    energies = eigenvalues.real
    margins = _MARGIN * _radius(segment) + abs(slopes)
    is_near = (segment.low - margins < energies) & (energies < segment.high + margins)
    is_inside = is_near & (energies < segment.above)
    is_uncovered = np.angle(eigenvalues - segment.below) > -angle  # well above the nearest rotated continuum
    distances = np.array([segment.distance(eigenvalue) for eigenvalue in eigenvalues])
    is_still = abs(slopes) < _CANDIDATE * distances
    is_candidate = is_inside & is_uncovered & is_still
    return sorted(eigenvalues[is_candidate], key=np.real)


def _motion(basis: RotatedBasis, segment: Segment, eigenvalue: complex) -> float:
    """|dE/dθ| as a share of the distance from the thresholds."""
    distance = segment.distance(eigenvalue)
    return float(abs(basis.slope(eigenvalue, distance)) / distance)


def _confirmed(basis: RotatedBasis, segment: Segment, candidate: complex) -> Resonance | None:
    """Only if it stays at two other angles and in two smaller bases. The largest move is its error."""
    distance = segment.distance(candidate)
    pole = basis.pole(candidate, distance).energy
    error = max(_largest_move(basis, pole, distance), _LEAST_ERROR * abs(pole))
    width = -2 * pole.imag
    width_error = 2 * error
    if width_error > _STATIONARY * distance:
        return None
    if _motion(basis, segment, pole) > _STATIONARY:
        return None
    if width < -_MOST_NEGATIVE_WIDTH * width_error:
        return None
    is_unresolved = width < width_error
    if is_unresolved:
        width = max(width, 0) + width_error
    return Resonance(
        energy=pole.real,
        width=width,
        estimated_error=error,
        width_error=width_error,
        width_is_upper_bound=is_unresolved,
    )


def _largest_move(basis: RotatedBasis, pole: complex, distance: float) -> float:
    others = [basis.pole(pole, distance, angle=factor * basis.angle) for factor in _OTHER_ANGLES]
    for share in _DROPPED:
        dropped = max(math.ceil(share * basis.grown), basis.size // _SIZE_PER_DROPPED)
        others.append(basis.pole(pole, distance, size=basis.size - dropped))
    return max(abs(other.energy - pole) for other in others)
