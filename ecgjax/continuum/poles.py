"""The poles of one rotated basis: the eigenvalues E − iΓ/2 that do not move with the angle."""

import math
from typing import NamedTuple

import numpy as np

from .choosing import Probe
from .resonance_results import Resonance
from .rotation import Complexes, RotatedBasis
from .segments import Segment

# All of these are judgements.
_MOST_PROBES = 3  # candidates that one round serves

_FIRST_COUNT = 12  # of eigenvalues around a segment
_RADIUS = 0.6  # out to which they are computed, in lengths of the segment
_MARGIN = 0.05  # a candidate may lie this share of the radius outside the segment

_OTHER_ANGLES = (0.8, 1.2)  # times the basis's own
_DROPPED = (0.2, 0.4)  # the shares of the grown functions that the smaller bases lack
_SIZE_PER_DROPPED = 20  # they lack at least one in so many of all functions
_LEAST_ERROR = 1e-7  # of the energy; the ridge against rounding can shift a pole that far in all bases alike
_MOST_BLUR = 0.05  # of the distance from the thresholds; a larger move may have been a jump to another pole
_MOST_NEGATIVE_WIDTH = 4  # in its errors


class Criteria(NamedTuple):
    """What counts as a pole. A motion or an error is a share of the point's distance from the thresholds.

    A point of a continuum has the motion 2.
    """

    uncovered: float  # how far a candidate may lie below the real axis, seen from the lower threshold, in units of θ
    candidate_motion: float  # what moves less by θ is followed
    pole_motion: float  # the most that a pole may move by θ
    pole_error: float  # the largest error that it may have


class Unsettled(NamedTuple):
    """An eigenvalue that may be a pole, anywhere within its `blur`."""

    point: complex
    blur: float


class SegmentFindings(NamedTuple):
    """The basis reached `size`. If it `stopped` early, that says why."""

    poles: list[Resonance]
    unsettled: list[Unsettled]
    eigenvalues: Complexes
    size: int
    stopped: str | None


class PoleFinder:
    """Follows the poles of a segment while its basis grows. It looks at least `depth` below the real axis."""

    def __init__(self, basis: RotatedBasis, segment: Segment, criteria: Criteria, depth: float) -> None:
        self.basis = basis
        self.segment = segment
        self.criteria = criteria
        self._depth = depth
        self._radius = _RADIUS * (segment.high - segment.low)

    def probes(self, rng: np.random.Generator) -> list[Probe]:
        """Each round looks for candidates anew, since a better basis can uncover more."""
        candidates = self._candidates(*self._eigenvalues_around())
        guesses = list(rng.permutation(candidates)[:_MOST_PROBES])
        if not guesses:
            # The eigenvalue at some place in the window keeps the basis growing there.
            guesses = [rng.uniform(self.segment.low, self.segment.high)]
        probes = []
        for guess in guesses:
            distance = self.segment.distance(guess)
            energy, vector = self.basis.pole(guess, distance)
            probes.append(Probe(energy, vector, distance))
        return probes

    def findings(self, stopped: str | None) -> SegmentFindings:
        eigenvalues, slopes = self._eigenvalues_around()
        poles = []
        unsettled = []
        for candidate in self._candidates(eigenvalues, slopes):
            distance = self.segment.distance(candidate)
            point = self.basis.pole(candidate, distance).energy
            error = max(self._largest_move(point, distance), _LEAST_ERROR * abs(point))
            if self._is_pole(point, error):
                if self.segment.holds(point.real, slack=error):
                    poles.append(_as_resonance(point, error))
            elif self.segment.holds(point.real):
                unsettled.append(Unsettled(point, blur=min(error, _MOST_BLUR * distance)))
        return SegmentFindings(poles, unsettled, eigenvalues, size=self.basis.size, stopped=stopped)

    def _eigenvalues_around(self) -> tuple[Complexes, Complexes]:
        """And their derivatives by θ."""
        centre = (self.segment.low + self.segment.high) / 2
        reach = math.hypot(self._radius, self._depth)
        count = _FIRST_COUNT
        while True:
            eigenvalues, slopes = self.basis.eigenvalues_near(centre, count)
            are_all = len(eigenvalues) > count
            if are_all or abs(eigenvalues - centre).max() > reach:
                return eigenvalues, slopes
            count *= 2

    def _candidates(self, eigenvalues: Complexes, slopes: Complexes) -> list[complex]:
        """The eigenvalues that may be poles in or near the segment, by rising energy."""
        segment = self.segment
        energies = eigenvalues.real
        margins = _MARGIN * self._radius + abs(slopes)
        is_near = (segment.low - margins < energies) & (energies < segment.high + margins)
        is_inside = is_near & (energies < segment.above)
        is_uncovered = np.angle(eigenvalues - segment.below) > -self.criteria.uncovered * self.basis.angle
        distances = np.array([segment.distance(eigenvalue) for eigenvalue in eigenvalues])
        is_still = abs(slopes) < self.criteria.candidate_motion * distances
        is_candidate = is_inside & is_uncovered & is_still
        return sorted(eigenvalues[is_candidate], key=np.real)

    def _is_pole(self, point: complex, error: float) -> bool:
        distance = self.segment.distance(point)
        stays = error <= self.criteria.pole_error * distance
        is_still = abs(self.basis.slope(point, distance)) <= self.criteria.pole_motion * distance
        decays = point.imag <= _MOST_NEGATIVE_WIDTH * error
        return stays and is_still and decays

    def _largest_move(self, pole: complex, distance: float) -> float:
        """At two other angles and in two smaller bases."""
        basis = self.basis
        others = [basis.pole(pole, distance, angle=factor * basis.angle) for factor in _OTHER_ANGLES]
        for share in _DROPPED:
            dropped = max(math.ceil(share * basis.grown), basis.size // _SIZE_PER_DROPPED)
            others.append(basis.pole(pole, distance, size=basis.size - dropped))
        return max(abs(other.energy - pole) for other in others)


def _as_resonance(point: complex, error: float) -> Resonance:
    width = -2 * point.imag
    width_error = 2 * error
    is_unresolved = width < width_error
    if is_unresolved:
        width = max(width, 0) + width_error
    return Resonance(
        energy=point.real,
        width=width,
        estimated_error=error,
        width_error=width_error,
        width_is_upper_bound=is_unresolved,
    )
