"""The functions of a channel: one of each fragment's Gaussians, times one of an even-tempered set in their distance.

    A = A₁ + A₂ + a wwᵀ

Here wᵀr is the vector between the fragments' centres of mass. Matrices and vectors are lab-fixed until the last step.
"""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..kinds.functions import Functions, factorised
from ..runs.auxiliary import rough_run
from ..runs.run import Run
from ..system.coordinates import internal_coordinates
from ..system.symmetry import Sector
from ..system.system import System, reduced_mass
from ..thresholds.fragments import Fragment

# These are judgements.
HIGHEST_BUILT_N = 4  # of a two-body fragment; beyond it, only sampling serves its channel
_THREE_BODY_SIZE = 24  # functions for a three-body fragment
_CORRELATION = 0.35  # between the distance within a fragment and that between the fragments
# The exponents for the s levels of a two-body fragment, in the inverse square of its Bohr radius.
_WIDEST_S = 0.2  # over n⁴
_TIGHTEST_S = 20  # over n²
_TIGHTEST_OPEN_S = 150  # in an open channel of three particles
_S_RATIO_OF_THREE_BODIES = 3.0
_S_RATIO = 3.5
# Those for its levels with L.
_LOG_SPREAD = 3  # to either side of the usual one, over √(L + 1)
_L_PER_FURTHER_LEVEL = 10  # for so many units of L, they reach one n further
# A fine channel keeps its fragment's energy to about 1e-4 of itself at a steep angle.
_FINE_WIDEST = 0.1  # over n⁴
_FINE_TIGHTEST_S = 40  # over n²
_FINE_TIGHTEST_WITH_L = 4  # over n²
_FINE_RATIO = 1.75
_FINE_CORRELATION = 0.15


class ChannelShape(NamedTuple):
    """Two fragments in their levels up to the principal `numbers`, and the `exponents` a in their distance."""

    fragments: tuple[Fragment, Fragment]
    numbers: tuple[int, ...]
    exponents: Reals
    is_open: bool
    is_fine: bool = False


class _PlacedFragment(NamedTuple):
    """A fragment in its levels up to `n`, with the `places` that its particles have in the system."""

    fragment: Fragment
    n: int
    places: list[int]

    @property
    def is_two_body(self) -> bool:
        return len(self.places) == 2


def even_tempered(lowest: float, highest: float, ratio: float) -> Reals:
    """Two or more exponents in a geometric series, with at most `ratio` between neighbours."""
    highest = max(highest, lowest * ratio)
    steps = math.ceil(math.log(highest / lowest) / math.log(ratio))
    return np.geomspace(lowest, highest, steps + 1)


def products(sector: Sector, shape: ChannelShape, run: Run) -> list[Functions]:
    """A family of functions for each way to carry L: by the motion apart, or by a two-body fragment."""
    rng = np.random.default_rng(0)
    families = []
    for placing in _placings(sector.system, shape):
        if max(shape.numbers) <= HIGHEST_BUILT_N:
            families.append(_with_L_apart(sector, shape, placing, rng, run))
        for part in placing:
            if _can_carry_L(sector, part, shape.is_open):
                families.append(_with_L_within(sector, shape, placing, part, run))
    return families


def _can_carry_L(sector: Sector, part: _PlacedFragment, is_open: bool) -> bool:
    """In an open channel of natural parity, only if one of the fragment's open levels has that L."""
    if sector.L == 0 or not part.is_two_body:
        return False
    if sector.unnatural or not is_open:
        return True
    return part.n > sector.L


def _with_L_apart(
    sector: Sector, shape: ChannelShape, placing: list[_PlacedFragment], rng: np.random.Generator, run: Run
) -> Functions:
    system = sector.system
    V = internal_coordinates(system).V
    apart = _apart(system, placing)
    gaussians = [_gaussians(system, part, L=0, shape=shape, run=run) for part in placing]
    plain = _multiplied(gaussians, shape.exponents * (1 + sector.L / 2), apart)
    correlation = _FINE_CORRELATION if shape.is_fine else _CORRELATION
    A = [plain]
    for part in placing:
        if part.is_two_body and part.n > 1:
            within = _within(system, part)
            A += [_sheared(plain, within, apart, V=V, correlation=sign * correlation) for sign in (1, -1)]
    vectors = [apart @ V]
    if sector.unnatural:
        vectors.append(rng.normal(size=len(system) - 1))
    return _as_functions(np.concatenate(A), vectors, V)


def _with_L_within(
    sector: Sector, shape: ChannelShape, placing: list[_PlacedFragment], carrier: _PlacedFragment, run: Run
) -> Functions:
    system = sector.system
    V = internal_coordinates(system).V
    apart = _apart(system, placing)
    gaussians = []
    for part in placing:
        L = sector.L if part is carrier else 0
        gaussians.append(_gaussians(system, part, L=L, shape=shape, run=run))
    vectors = [_within(system, carrier) @ V]
    if sector.unnatural:
        vectors.append(apart @ V)
    return _as_functions(_multiplied(gaussians, shape.exponents, apart), vectors, V)


def _multiplied(gaussians: list[Reals], exponents: Reals, apart: Reals) -> Reals:
    """The A of every product."""
    first, second = gaussians
    square = np.outer(apart, apart)
    return np.array([A1 + A2 + a * square for A1, A2, a in itertools.product(first, second, exponents)])


def _sheared(A: Reals, within: Reals, apart: Reals, V: Reals, correlation: float) -> Reals:
    """With a term in the product of the two distances. The difference of both signs has a fragment in a p level."""
    covariance = np.linalg.inv(V.T @ A @ V)
    variance_within = within @ V @ covariance @ V.T @ within
    variance_apart = apart @ V @ covariance @ V.T @ apart
    coupling = correlation / np.sqrt(variance_within * variance_apart)
    return A + coupling[:, None, None] * (np.outer(within, apart) + np.outer(apart, within))


def _as_functions(A: Reals, vectors: list[Reals], V: Reals) -> Functions:
    """All have K = 0 and the same global `vectors`, which are in internal coordinates already."""
    size = len(A)
    return factorised(V.T @ A @ V, np.tile(vectors, (size, 1, 1)), K=np.zeros(size, int))


# Where the fragments are.


def _placings(system: System, shape: ChannelShape) -> list[list[_PlacedFragment]]:
    """The ways to deal the particles to both fragments. With three identical ones, each has its own spin coupling."""
    first, second = shape.fragments
    names = sorted(p.name for p in first.particles)
    everyone = range(len(system))
    placings = []
    for chosen in itertools.combinations(everyone, len(names)):
        if sorted(system.particles[place].name for place in chosen) != names:
            continue
        rest = [place for place in everyone if place not in chosen]
        placed_first = _PlacedFragment(first, shape.numbers[0], _grouped(system, chosen))
        placed_second = _PlacedFragment(second, shape.numbers[1], _grouped(system, rest))
        placings.append([placed_first, placed_second])
    most_identical = max(len(places) for places in system.groups.values())
    return placings if most_identical >= 3 else placings[:1]


def _grouped(system: System, places: Iterable[int]) -> list[int]:
    """In the order of a fragment's particles."""
    names = list(system.groups)
    return sorted(places, key=lambda place: names.index(system.particles[place].name))


def _apart(system: System, placing: list[_PlacedFragment]) -> Reals:
    """The w of the distance between the fragments."""
    first, second = placing
    return _centre_of_mass(system, first.places) - _centre_of_mass(system, second.places)


def _within(system: System, part: _PlacedFragment) -> Reals:
    """The w of the distance within a two-body fragment."""
    first, second = np.eye(len(system))[part.places]
    return first - second


def _centre_of_mass(system: System, places: list[int]) -> Reals:
    masses = system.masses[places]
    is_clamped = np.isinf(masses)
    weights = np.zeros(len(system))
    if is_clamped.any():
        weights[places] = np.where(is_clamped, 1.0, 0.0)
    else:
        weights[places] = masses / masses.sum()
    return weights


# The Gaussians of one fragment.


def _gaussians(system: System, part: _PlacedFragment, L: int, shape: ChannelShape, run: Run) -> Reals:
    """The A of those for its levels with the angular momentum L."""
    fragment = part.fragment
    if len(part.places) == 1:
        return np.zeros((1, len(system), len(system)))
    if len(part.places) == 3:
        record = rough_run(f"fragment {fragment.label}", fragment.sector(0), roots=[0], size=_THREE_BODY_SIZE, run=run)
        embedding = np.eye(len(system))[part.places]
        return embedding.T @ record.basis.A @ embedding
    first, second = fragment.particles
    inverse_radius = reduced_mass(first, second) * abs(first.charge * second.charge)
    if shape.is_fine:
        exponents = _fine_exponents(part.n, L)
    elif L:
        exponents = _exponents_with_L(part.n, L)
    else:
        exponents = _s_exponents(system, part.n, shape.is_open)
    w = _within(system, part)
    return inverse_radius**2 * exponents[:, None, None] * np.outer(w, w)


def _fine_exponents(n: int, L: int) -> Reals:
    tightest = _FINE_TIGHTEST_WITH_L if L else _FINE_TIGHTEST_S
    return even_tempered(_FINE_WIDEST / n**4, tightest / n**2, _FINE_RATIO)


def _s_exponents(system: System, n: int, is_open: bool) -> Reals:
    n = min(n, HIGHEST_BUILT_N)
    is_three_body = len(system) == 3
    return even_tempered(
        lowest=_WIDEST_S / n**4,
        highest=_TIGHTEST_OPEN_S if is_open and is_three_body else _TIGHTEST_S / n**2,
        ratio=_S_RATIO_OF_THREE_BODIES if is_three_body else _S_RATIO,
    )


def _exponents_with_L(n: int, L: int) -> Reals:
    """The level without nodes has ⟨r²⟩ near n⁴, and is the sharper the higher L is."""
    nodeless_n = L + 1
    mean_square = nodeless_n**2 * (L + 2) * (L + 1.5)
    usual = (2 * L + 3) / mean_square
    spread = math.exp(_LOG_SPREAD / math.sqrt(nodeless_n))
    highest_n = max(n, nodeless_n + L // _L_PER_FURTHER_LEVEL)
    widest = usual / spread * (nodeless_n / highest_n) ** 4
    return even_tempered(widest, usual * spread, ratio=math.sqrt(spread))
