"""The energies at which a system breaks up, among the ways that its symmetry leaves open."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ..estimates.convergence import history_errors
from ..runs.auxiliary import rough_run
from ..runs.run import Run
from ..system.particles import Particle
from ..system.symmetry import Sector, make_sector, possible_spins
from ..system.system import System, two_body_energy

_SHELLS = ((1, 0), (2, 0), (2, 1), (3, 2))  # (n, l): the lowest of each parity, with and without l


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


def _lowest_of(channels: Iterable[Channel]) -> Channel:
    return min(channels, key=lambda channel: channel.threshold)


class Fragment(NamedTuple):
    particles: tuple[Particle, ...]
    spins: tuple[tuple[str, float], ...]

    @property
    def charge(self) -> float:
        return math.fsum(p.charge for p in self.particles)

    @property
    def label(self) -> str:
        names = " ".join(p.name for p in self.particles)
        return f"({names})" if len(self.particles) > 1 else names

    @property
    def kinds(self) -> list[tuple[float, float]]:
        return sorted((p.mass, p.charge) for p in self.particles)

    @property
    def conjugate_kinds(self) -> list[tuple[float, float]]:
        return sorted((p.mass, -p.charge) for p in self.particles)

    def sector(self, L: int) -> Sector:
        return make_sector(System(self.particles), L, dict(self.spins))

    @property
    def lowest_sectors(self) -> list[Sector]:
        """Only a spatial function that is symmetric throughout is sure to be lowest at L = 0."""
        symmetric = all(weight == 1 for weight in self.sector(0).weights.values())
        return [self.sector(0)] if symmetric else [self.sector(0), self.sector(1)]

    @property
    def has_least_spins(self) -> bool:
        kinds = {p.name: p for p in self.particles}
        return all(spin == min(possible_spins(kinds[x], self.particles.count(kinds[x]))) for x, spin in self.spins)

    @property
    def can_bind(self) -> bool:
        return any(a.charge * b.charge < 0 for a, b in itertools.combinations(self.particles, 2))


class Reach(NamedTuple):
    """Which fragments are optimised: those of up to `particles`. With `likeliest` only their levels of L = 0 and the
    least spins, which are usually the lowest."""

    particles: int
    likeliest: bool = False


class Binding(NamedTuple):
    """The lowest threshold that was worked out. With `complete` there is none below it; `bound` is None if unsure."""

    lowest: Threshold
    complete: bool
    bound: bool | None


# Worked out once in a process. They do not depend on the run that asks, so it is no part of the keys.
_known_lowest: dict[tuple[Fragment, Reach, bool], Channel] = {}
_known_optimised: dict[tuple[Sector, str], Channel] = {}


def binding(sector: Sector, root: int, energy: float, error: float | None, effort: str, run: Run) -> Binding:
    """Fragments of three or more particles take a small optimisation. `effort` runs "none", the "needed" or "all".

    The small and likely fragments come first, since a level above one of their thresholds needs no other.
    """
    largest = len(sector.system) - 1
    for particles in range(2, largest) if effort == "needed" else []:
        found = _binding(sector, root, energy, error, effort, Reach(particles, likeliest=True), run)
        if found.bound is False:
            return found
    return _binding(sector, root, energy, error, effort, Reach(largest), run)


def _binding(
    sector: Sector, root: int, energy: float, error: float | None, effort: str, reach: Reach, run: Run
) -> Binding:
    whole, free = Fragment(sector.system.particles, sector.spins), Channel(0.0, "free particles")
    if sector.conjugates and sector.charge_parity is None:  # which channels a Young operator closes is not worked out
        return Binding(free.threshold, False, False if energy >= 0 else None)
    found, complete, sure = [free], True, True
    for first, second in splits(whole):
        size = max(len(first.particles), len(second.particles))
        # Opposite charges hold a Rydberg series, so every root lies below their threshold if it is converged at all.
        safe = error is not None and 10 * error < _rydberg_binding(first, second, sector.L + root + len(sector.system))
        compute = effort == "all" or (effort == "needed" and not safe)
        channels = _open_channels(sector, first, second, reach if compute else Reach(2), run)
        if size > 2 and not (channels and compute and size <= reach.particles and not reach.likeliest):
            complete, sure = False, sure and safe and bool(channels)
        found += channels
    lowest = _lowest_of(found).threshold
    if energy >= lowest.energy:
        return Binding(lowest, complete, False)
    clear = all(energy < entry.energy - entry.uncertainty for entry in found)
    return Binding(lowest, complete, True if sure and clear else None)


def lowest_channel(sector: Sector, wanted: Callable[[Fragment, Fragment], bool], run: Run) -> Channel | None:
    """Among the splits that are `wanted`, as far as the symmetry leaves them open. None if one is not known."""
    whole = Fragment(sector.system.particles, sector.spins)
    found = [
        _open_channels(sector, *parts, Reach(len(sector.system)), run)
        for parts in splits(whole, loose=True)
        if wanted(*parts)
    ]
    return _lowest_of(itertools.chain(*found)) if found and all(found) else None


def _open_channels(sector: Sector, first: Fragment, second: Fragment, reach: Reach, run: Run) -> list[Channel]:
    """The candidates for the lowest one of this split; none if they are not worked out."""
    if not (first.can_bind or second.can_bind):
        return [_channel(first, second, reach, run)]
    if max(len(first.particles), len(second.particles)) <= 2:
        return [_hydrogenic(sector, first, second)]
    if _twins(first, second) or (sector.charge_parity and first.charge == 0):
        return []
    # Unnatural parity needs an angular momentum inside one fragment, beside that of their motion apart.
    turning = [(True, False), (False, True)] if sector.unnatural else [(False, False)]
    return [_channel(first, second, reach, run, which) for which in turning]


def _hydrogenic(sector: Sector, *parts: Fragment) -> Channel:
    """The lowest levels of two fragments of one or two particles that the symmetry allows together."""
    own_antiparticles = all(part.kinds == part.conjugate_kinds for part in parts)
    found = []
    for shells in itertools.product(*(_SHELLS if part.can_bind else _SHELLS[:1] for part in parts)):
        momentum, alike = sum(orbital for _, orbital in shells), shells[0] == shells[1] == (1, 0)
        # Exchanging two like atoms in 1s, or an atom and its antiatom, only reverses their distance.
        barred = alike and _twins(*parts) and (sum(spin for _, spin in sector.spins) + sector.L) % 2
        if own_antiparticles:
            barred = barred or sector.charge_parity == -((-1) ** momentum)
        elif alike and parts[0].kinds == parts[1].conjugate_kinds:
            barred = barred or sector.charge_parity == -((-1) ** sector.L)
        if not (barred or (sector.unnatural and not momentum)):
            found.append(_together(*(_in_shell(part, *shell) for part, shell in zip(parts, shells))))
    return _lowest_of(found)


def _in_shell(fragment: Fragment, n: int, L: int) -> Channel:
    """For two particles. Those that do not bind stay apart."""
    if not fragment.can_bind:
        return Channel(0.0, " + ".join(p.name for p in fragment.particles))
    label = f"{fragment.label} n={n}" if n > 1 else fragment.label
    level = FragmentLevel(fragment.sector(L), n - L - 1, label)
    return Channel(two_body_energy(*fragment.particles) / n**2, label, 0.0, (level,))


def _together(a: Channel, b: Channel) -> Channel:
    return Channel(a.energy + b.energy, f"{a.label} + {b.label}", a.uncertainty + b.uncertainty, a.levels + b.levels)


def splits(whole: Fragment, loose: bool = False) -> Iterator[tuple[Fragment, Fragment]]:
    """Each way to part into two fragments that can hold together, with each pair of spins that couples to the total.
    A `loose` fragment may fall apart too."""
    kinds = {p: whole.particles.count(p) for p in whole.particles}
    spins = dict(whole.spins)
    for counts in itertools.product(*(range(count + 1) for count in kinds.values())):
        rest = tuple(total - count for total, count in zip(kinds.values(), counts))
        if not sum(rest) or not sum(counts) or counts < rest:
            continue
        couplings = [_couplings(p, a, b, spins.get(p.name, p.spin)) for p, a, b in zip(kinds, counts, rest)]
        for chosen in itertools.product(*couplings):
            first, second = (
                Fragment(
                    tuple(p for p, count in zip(kinds, side) for _ in range(count)),
                    tuple((p.name, pair[k]) for p, count, pair in zip(kinds, side, chosen) if count > 1),
                )
                for k, side in enumerate((counts, rest))
            )
            if loose or all(len(part.particles) == 1 or part.can_bind for part in (first, second)):
                yield first, second


def _couplings(particle: Particle, first: int, second: int, total: float) -> list[tuple[float, float]]:
    options = (possible_spins(particle, count) if count else [0.0] for count in (first, second))
    return [(a, b) for a, b in itertools.product(*options) if abs(a - b) <= total <= a + b]


def _twins(first: Fragment, second: Fragment) -> bool:
    return first.particles == second.particles and first.can_bind


def _rydberg_binding(first: Fragment, second: Fragment, n: int) -> float:
    attraction = max(0.0, -first.charge * second.charge)
    return min(p.mass for p in first.particles + second.particles) / 4 * (attraction / n) ** 2


def _channel(
    first: Fragment, second: Fragment, reach: Reach, run: Run, turning: tuple[bool, bool] = (False, False)
) -> Channel:
    return _together(_lowest(first, reach, turning[0], run), _lowest(second, reach, turning[1], run))


def _lowest(fragment: Fragment, reach: Reach, turning: bool, run: Run) -> Channel:
    """The bottom of a fragment's spectrum, of that with L > 0 if it is `turning`. Beyond the `reach` it is
    an upper bound from its parts."""
    key = fragment, reach, turning
    if key not in _known_lowest:
        _known_lowest[key] = _find_lowest(fragment, reach, turning, run)
    return _known_lowest[key]


def _find_lowest(fragment: Fragment, reach: Reach, turning: bool, run: Run) -> Channel:
    if not fragment.can_bind:
        return _in_shell(fragment, 1, 0)._replace(energy=math.inf if turning else 0.0)
    if len(fragment.particles) == 2:
        return _in_shell(fragment, 2, 1) if turning else _in_shell(fragment, 1, 0)
    parted = _lowest_of(_channel(first, second, reach, run) for first, second in splits(fragment))
    if len(fragment.particles) > reach.particles:
        return parted
    if reach.likeliest:
        sectors = [fragment.sector(0)] if fragment.has_least_spins and not turning else []
    else:
        sectors = [fragment.sector(1)] if turning else fragment.lowest_sectors
    found = [parted, *(_optimised(sector, fragment.label, run) for sector in sectors)]
    best = _lowest_of(found)
    return best._replace(uncertainty=best.energy - min(entry.energy - entry.uncertainty for entry in found))


def _optimised(sector: Sector, label: str, run: Run) -> Channel:
    if (sector, label) not in _known_optimised:
        _known_optimised[sector, label] = _optimise(sector, label, run)
    return _known_optimised[sector, label]


def _optimise(sector: Sector, label: str, run: Run) -> Channel:
    record = rough_run(f"threshold {label} with {sector.label}", sector, [0], 60, run)
    errors = history_errors(record)
    if not errors:
        return Channel(0, label, math.inf)
    return Channel(record.history[-1].energies[0], label, 3 * errors[0], (FragmentLevel(sector, 0, label),))
