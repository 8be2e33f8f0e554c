"""The energies at which a system breaks up, among the ways that its symmetry leaves open.

A threshold is the sum of its fragments' energies. Two particles have E₁/n², and more take a small optimisation.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from ..estimates.convergence import history_errors
from ..integrals.coulomb import two_body_energy
from ..runs.auxiliary import rough_run
from ..runs.run import Run
from ..system.symmetry import Sector
from .fragments import Fragment, splits

# Both were chosen by trial.
_OPTIMISED_SIZE = 60
_ERROR_MARGIN = 3  # the uncertainty of an optimised fragment, over its estimated error


class _Shell(NamedTuple):
    n: int
    L: int


_1S = _Shell(1, 0)
_2P = _Shell(2, 1)
_SHELLS = (_1S, _Shell(2, 0), _2P, _Shell(3, 2))  # the lowest of each parity, with and without L


class Threshold(NamedTuple):
    """The energy of the fragments `channel`. It is exact, or an upper bound that is about `uncertainty` too high."""

    energy: float
    channel: str
    uncertainty: float = 0.0


class FragmentLevel(NamedTuple):
    sector: Sector
    root: int
    label: str


class Channel(NamedTuple):
    """A threshold, with the `levels` of its fragments. A single particle has none."""

    energy: float
    label: str
    uncertainty: float = 0.0
    levels: tuple[FragmentLevel, ...] = ()

    @property
    def threshold(self) -> Threshold:
        return Threshold(self.energy, self.label, self.uncertainty)

    @property
    def least_energy(self) -> float:
        return self.energy - self.uncertainty


class Reach(NamedTuple):
    """Which fragments are optimised: those of up to `particles`. With `likeliest` only their levels of L = 0 and the
    least spins, which are usually the lowest."""

    particles: int
    likeliest: bool = False


# Worked out once in a process. They do not depend on the run that asks, so it is no part of the keys.
_known_lowest: dict[tuple[Fragment, Reach, bool], Channel] = {}
_known_optimised: dict[tuple[Sector, str], Channel] = {}


def lowest_of(channels: Iterable[Channel]) -> Channel:
    return min(channels, key=lambda channel: channel.threshold)


def lowest_channel(sector: Sector, wanted: Callable[[Fragment, Fragment], bool], run: Run) -> Channel | None:
    """Among the splits that are `wanted`, as far as the symmetry leaves them open. None if one is not known."""
    whole = Fragment(sector.system.particles, sector.spins)
    reach = Reach(len(sector.system))
    by_split = []
    for first, second in splits(whole, loose=True):
        if wanted(first, second):
            by_split.append(open_channels(sector, first, second, reach, run))
    if not by_split or not all(by_split):
        return None
    return lowest_of(itertools.chain.from_iterable(by_split))


def open_channels(sector: Sector, first: Fragment, second: Fragment, reach: Reach, run: Run) -> list[Channel]:
    """The candidates for the lowest one of this split; none if they are not worked out."""
    if not (first.can_bind or second.can_bind):
        return [_both_lowest(first, second, reach, run)]
    if max(len(first.particles), len(second.particles)) <= 2:
        return [_hydrogenic(sector, first, second)]
    may_be_conjugated = bool(sector.charge_parity) and first.charge == 0
    if first.is_twin_of(second) or may_be_conjugated:
        return []
    if not sector.unnatural:
        return [_both_lowest(first, second, reach, run)]
    # Unnatural parity needs an angular momentum inside one fragment, beside that of their motion apart.
    return [
        _together(_lowest(first, reach, run, turning=True), _lowest(second, reach, run)),
        _together(_lowest(first, reach, run), _lowest(second, reach, run, turning=True)),
    ]


def _hydrogenic(sector: Sector, first: Fragment, second: Fragment) -> Channel:
    """The lowest levels of two fragments of one or two particles that the symmetry allows together."""
    allowed = []
    for shells in itertools.product(_shells_of(first), _shells_of(second)):
        if not _is_barred(sector, first, second, shells):
            allowed.append(_together(_in_shell(first, shells[0]), _in_shell(second, shells[1])))
    return lowest_of(allowed)


def _shells_of(fragment: Fragment) -> tuple[_Shell, ...]:
    return _SHELLS if fragment.can_bind else (_1S,)


def _is_barred(sector: Sector, first: Fragment, second: Fragment, shells: tuple[_Shell, _Shell]) -> bool:
    inner_L = shells[0].L + shells[1].L
    if sector.unnatural and inner_L == 0:
        return True
    # Exchanging two like atoms in 1s, or an atom and its antiatom, only reverses their distance.
    both_in_1s = shells == (_1S, _1S)
    if both_in_1s and first.is_twin_of(second):
        total_spins = sum(spin for _, spin in sector.spins)
        if (total_spins + sector.L) % 2:
            return True
    if first.is_conjugate_of(first) and second.is_conjugate_of(second):
        return sector.charge_parity == -((-1) ** inner_L)
    if both_in_1s and first.is_conjugate_of(second):
        return sector.charge_parity == -((-1) ** sector.L)
    return False


def _in_shell(fragment: Fragment, shell: _Shell) -> Channel:
    """For two particles. Those that do not bind stay apart."""
    if not fragment.can_bind:
        return _apart(fragment, 0.0)
    n, L = shell
    label = f"{fragment.label} n={n}" if n > 1 else fragment.label
    level = FragmentLevel(fragment.sector(L), n - L - 1, label)
    return Channel(two_body_energy(*fragment.particles, n=n), label, levels=(level,))


def _apart(fragment: Fragment, energy: float) -> Channel:
    return Channel(energy, " + ".join(p.name for p in fragment.particles))


def _together(a: Channel, b: Channel) -> Channel:
    return Channel(
        energy=a.energy + b.energy,
        label=f"{a.label} + {b.label}",
        uncertainty=a.uncertainty + b.uncertainty,
        levels=a.levels + b.levels,
    )


def _both_lowest(first: Fragment, second: Fragment, reach: Reach, run: Run) -> Channel:
    return _together(_lowest(first, reach, run), _lowest(second, reach, run))


def _lowest(fragment: Fragment, reach: Reach, run: Run, *, turning: bool = False) -> Channel:
    """The bottom of a fragment's spectrum, of that with L > 0 if it is `turning`. Beyond the `reach` it is
    an upper bound from its parts."""
    key = fragment, reach, turning
    if key not in _known_lowest:
        _known_lowest[key] = _find_lowest(fragment, reach, run, turning)
    return _known_lowest[key]


def _find_lowest(fragment: Fragment, reach: Reach, run: Run, turning: bool) -> Channel:
    if not fragment.can_bind:
        return _apart(fragment, math.inf if turning else 0.0)
    if len(fragment.particles) == 2:
        return _in_shell(fragment, _2P if turning else _1S)
    parted = lowest_of(_both_lowest(first, second, reach, run) for first, second in splits(fragment))
    if len(fragment.particles) > reach.particles:
        return parted
    candidates = [parted]
    for sector in _sectors_to_optimise(fragment, reach, turning):
        candidates.append(_optimised(sector, fragment.label, run))
    best = lowest_of(candidates)
    least = min(candidate.least_energy for candidate in candidates)
    return best._replace(uncertainty=best.energy - least)


def _sectors_to_optimise(fragment: Fragment, reach: Reach, turning: bool) -> list[Sector]:
    if reach.likeliest:
        return [fragment.sector(0)] if fragment.has_least_spins and not turning else []
    return [fragment.sector(1)] if turning else fragment.lowest_sectors


def _optimised(sector: Sector, label: str, run: Run) -> Channel:
    if (sector, label) not in _known_optimised:
        _known_optimised[sector, label] = _optimise(sector, label, run)
    return _known_optimised[sector, label]


def _optimise(sector: Sector, label: str, run: Run) -> Channel:
    record = rough_run(f"threshold {label} with {sector.label}", sector, [0], _OPTIMISED_SIZE, run)
    errors = history_errors(record)
    if not errors:
        return Channel(0, label, uncertainty=math.inf)
    return Channel(
        energy=record.history[-1].energies[0],
        label=label,
        uncertainty=_ERROR_MARGIN * errors[0],
        levels=(FragmentLevel(sector, 0, label),),
    )
