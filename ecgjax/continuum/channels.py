"""Which channels get functions, and how far these reach in the distance R between the fragments.

Rotated by θ, the wave of an open channel falls off as exp(−kR sin θ), with k = √(2μ(E − threshold)). That of a closed
channel falls off as exp(−κR) beyond its turning point, with κ = √(2μ(threshold − E)).

The number of functions is in the key of saved work, which resumes only as long as that number stays.
"""

import math

import numpy as np

from ..core.errors import EcgError
from ..kinds.functions import Functions, joined
from ..runs.run import Run
from ..system.symmetry import Sector
from ..system.system import System
from .fragment_thresholds import FragmentThreshold
from .products import HIGHEST_BUILT_N, ChannelShape, even_tempered, products

# These are judgements.
_HEAVY = 20  # a reduced mass above this, in that of the lightest particle, makes waves too short for Gaussians
_DEEPEST = 3  # the most kinetic energy of a channel, over the tightest exponent per mass
_DECAYS = 9.0  # how many decay lengths of an open wave the functions reach; of a closed one, half as many
_FALL_AT_REACH = 4  # aR² of the widest Gaussian at that distance
_TIGHTEST = 4  # an exponent a, in the inverse square of the smallest orbit
_FASTEST = 6  # an exponent a, in k² of the fastest wave
_JUST_ABOVE = 0.1  # a share of the way from a threshold to the upper end of the energies
_LEAST_DEPTH = 1e-3  # below a closed threshold, as a share of its energy
# The ratios of neighbouring exponents.
_OPEN_RATIO = 2.0
_OPEN_RATIO_OF_TWO_BODIES = 1.5
_CLOSED_RATIO = 3.0
_OUTER_RATIO = 1.8
_INNER_RATIO = 2.2
_INNER_SHARE = 0.5  # of the usual tightest exponent, where growth adds the rest
# The exponents of a channel that has just opened, in its reduced mass times its fragment's depth.
_WIDEST_OUTER = 2.5e-4
_WIDEST_INNER = 0.08


def channel_functions(
    sector: Sector, thresholds: list[FragmentThreshold], low: float, high: float, angle: float, run: Run
) -> Functions:
    """For the channels that are open between the energies `low` and `high`, and the next closed one of each split."""
    require_light_fragments(sector.system, thresholds, high)
    families = []
    for of_split in _by_split(thresholds):
        for shape in _shapes(sector.system, of_split, low=low, high=high, angle=angle):
            families += products(sector, shape, run)
    if not families:
        raise EcgError(f"the fragments' levels here are too high for {sector.label}; choose a lower energy")
    return joined(families)


def band_functions(
    sector: Sector, thresholds: list[FragmentThreshold], newest: FragmentThreshold, angle: float, run: Run
) -> Functions:
    """For the energies just above the `newest` threshold. Its fine channel also holds the lower ones of its split."""
    inner = even_tempered(widest_inner(newest), _INNER_SHARE * _tightest(sector.system, newest.mass), _INNER_RATIO)
    outer = even_tempered(_WIDEST_OUTER * newest.mass * newest.depth, inner[0], _OUTER_RATIO)
    exponents = np.concatenate([outer[:-1], inner])
    shapes = [ChannelShape(newest.fragments, newest.numbers, exponents, is_open=True, is_fine=True)]
    for of_split in _by_split(thresholds):
        lower = [threshold for threshold in of_split if threshold.energy < newest.energy]
        if lower and lower[0].fragments != newest.fragments:
            shapes.append(_open_shape(sector.system, lower, low=newest.energy, high=newest.energy, angle=angle))
    families = [family for shape in shapes for family in products(sector, shape, run)]
    return joined(families)


def widest_inner(newest: FragmentThreshold) -> float:
    """Below this exponent the fragments are far apart. Random functions that reach there add stray eigenvalues."""
    return _WIDEST_INNER * newest.mass * newest.depth


def _by_split(thresholds: list[FragmentThreshold]) -> list[list[FragmentThreshold]]:
    splits = dict.fromkeys(threshold.fragments for threshold in thresholds)
    return [[threshold for threshold in thresholds if threshold.fragments == fragments] for fragments in splits]


def _shapes(
    system: System, of_split: list[FragmentThreshold], low: float, high: float, angle: float
) -> list[ChannelShape]:
    """One for all open channels of a split, and one for its next closed channel."""
    opened = [threshold for threshold in of_split if threshold.energy < high]
    closed = [threshold for threshold in of_split if threshold.energy >= high]
    shapes = []
    built = [threshold for threshold in opened if _is_worth_building(system, threshold, high)]
    if built:
        shapes.append(_open_shape(system, built, low=low, high=high, angle=angle))
    if closed:
        shapes.append(_closed_shape(system, closed[0], high, is_above_open=bool(opened)))
    return shapes


def require_light_fragments(system: System, thresholds: list[FragmentThreshold], high: float) -> None:
    """In the channels that are open below the energy `high`."""
    for threshold in thresholds:
        if threshold.energy < high and threshold.mass > _heaviest(system):
            raise EcgError(
                f"the channel {threshold.label} is open above {threshold.energy:.6f} hartree, and complex rotation "
                "of Gaussians does not resolve the short waves of such heavy fragments; stay below it"
            )


def _is_worth_building(system: System, threshold: FragmentThreshold, high: float) -> bool:
    """A channel that lies far below takes so short a wave that nothing decays into it."""
    if max(threshold.numbers) > HIGHEST_BUILT_N:
        return False
    kinetic_energy = min(high, 0) - threshold.energy
    return kinetic_energy < _DEEPEST * _tightest(system, threshold.mass) / threshold.mass


def _open_shape(system: System, opened: list[FragmentThreshold], low: float, high: float, angle: float) -> ChannelShape:
    lowest = opened[0]
    least_height = min(_least_height(threshold, low, high) for threshold in opened)
    slowest_k = math.sqrt(2 * lowest.mass * least_height)
    fastest_k = math.sqrt(2 * lowest.mass * (high - lowest.energy))
    reach = _DECAYS / (slowest_k * math.sin(angle))
    exponents = even_tempered(
        lowest=_FALL_AT_REACH / reach**2,
        highest=max(_tightest(system, lowest.mass), _FASTEST * fastest_k**2),
        ratio=_OPEN_RATIO_OF_TWO_BODIES if len(system) == 2 else _OPEN_RATIO,
    )
    highest_numbers = tuple(max(threshold.numbers[side] for threshold in opened) for side in (0, 1))
    return ChannelShape(lowest.fragments, highest_numbers, exponents, is_open=True)


def _least_height(threshold: FragmentThreshold, low: float, high: float) -> float:
    """The slowest wave that matters sets the reach: at the low end, or just above a threshold further up."""
    if threshold.energy < low:
        return low - threshold.energy
    return _JUST_ABOVE * (high - threshold.energy)


def _closed_shape(system: System, threshold: FragmentThreshold, high: float, is_above_open: bool) -> ChannelShape:
    depth = max(threshold.energy - high, _LEAST_DEPTH * abs(threshold.energy))
    turning_point = threshold.attraction / depth
    kappa = math.sqrt(2 * threshold.mass * depth)
    reach = turning_point + _DECAYS / 2 / kappa
    tightest = _tightest(system, threshold.mass)
    if is_above_open:
        tightest /= 2
    exponents = even_tempered(_FALL_AT_REACH / reach**2, tightest, _CLOSED_RATIO)
    return ChannelShape(threshold.fragments, threshold.numbers, exponents, is_open=False)


def _tightest(system: System, mass: float) -> float:
    """The exponent of a Gaussian well inside the smallest orbit that the moving fragment can have."""
    inverse_radius = min(mass, _heaviest(system)) * abs(system.charges).max()
    return _TIGHTEST * inverse_radius**2


def _heaviest(system: System) -> float:
    return _HEAVY * system.masses.min()
