"""The energies at which a system breaks up, among the ways that its symmetry leaves open."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..system.particles import Particle
from ..system.symmetry import Sector, make_sector, possible_spins
from ..system.system import System, two_body_energy
from .auxiliary import rough_run
from .convergence import history_errors

_SHELLS = ((1, 0), (2, 0), (2, 1), (3, 2))  # (n, l): the lowest of each parity, with and without l


class Threshold(NamedTuple):
    """The energy of the fragments `channel`. It is exact, or an upper bound that is about `uncertainty` too high."""

    energy: float
    channel: str
    uncertainty: float = 0.0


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
    def can_bind(self) -> bool:
        return any(a.charge * b.charge < 0 for a, b in itertools.combinations(self.particles, 2))


class Binding(NamedTuple):
    """The lowest threshold that was worked out. With `complete` there is none below it; `bound` is None if unsure."""

    lowest: Threshold
    complete: bool
    bound: bool | None


def binding(sector: Sector, root: int, energy: float, error: float | None, effort: str) -> Binding:
    """Fragments of three or more particles take a small optimisation. `effort` runs "none", the "needed" or "all".

    The small fragments come first, since a level above one of their thresholds needs no other.
    """
    for largest in range(2, len(sector.system) - 1) if effort == "needed" else []:
        found = _binding(sector, root, energy, error, effort, largest)
        if found.bound is False:
            return found
    return _binding(sector, root, energy, error, effort, len(sector.system) - 1)


def _binding(sector: Sector, root: int, energy: float, error: float | None, effort: str, largest: int) -> Binding:
    """Only fragments of up to `largest` particles are optimised."""
    whole, free = Fragment(sector.system.particles, sector.spins), Threshold(0.0, "free particles")
    if sector.conjugates and sector.charge_parity is None:  # which channels a Young operator closes is not worked out
        return Binding(free, False, False if energy >= 0 else None)
    found, complete, sure = [free], True, True
    for first, second in splits(whole):
        size = max(len(first.particles), len(second.particles))
        if size <= 2:
            found.append(_hydrogenic(sector, first, second))
            continue
        if _twins(first, second) or (sector.charge_parity and first.charge == 0):
            complete = sure = False
            continue
        # Opposite charges hold a Rydberg series, so every root lies below their threshold if it is converged at all.
        safe = error is not None and 10 * error < _rydberg_binding(first, second, sector.L + root + len(sector.system))
        compute = effort == "all" or (effort == "needed" and not safe)
        if not compute or size > largest:
            complete, sure = False, sure and safe
        # Unnatural parity needs an angular momentum inside one fragment, beside that of their motion apart.
        turning = [(True, False), (False, True)] if sector.unnatural else [(False, False)]
        found += [_channel(first, second, largest if compute else 2, which) for which in turning]
    lowest = min(found)
    if energy >= lowest.energy:
        return Binding(lowest, complete, False)
    clear = all(energy < entry.energy - entry.uncertainty for entry in found)
    return Binding(lowest, complete, True if sure and clear else None)


def lowest_split(sector: Sector, wanted: Callable[[Fragment, Fragment], bool]) -> tuple[Fragment, Fragment] | None:
    """The one of lowest energy among the splits that are `wanted`."""
    found = [parts for parts in splits(Fragment(sector.system.particles, sector.spins)) if wanted(*parts)]
    if len({tuple(part.particles for part in parts) for parts in found}) > 1:
        return min(found, key=lambda parts: _channel(parts[0], parts[1], len(sector.system)))
    return found[0] if found else None


def _hydrogenic(sector: Sector, *parts: Fragment) -> Threshold:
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
            ends = [_excited(_lowest(part, 2), n) for part, (n, _) in zip(parts, shells)]
            found.append(_together(*ends))
    return min(found)


def _excited(lowest: Threshold, n: int) -> Threshold:
    return Threshold(lowest.energy / n**2, f"{lowest.channel} n={n}" if n > 1 else lowest.channel)


def _together(a: Threshold, b: Threshold) -> Threshold:
    return Threshold(a.energy + b.energy, f"{a.channel} + {b.channel}", a.uncertainty + b.uncertainty)


def splits(whole: Fragment) -> Iterator[tuple[Fragment, Fragment]]:
    """Each way to part into two fragments that can hold together, with each pair of spins that couples to the total."""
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
            if all(len(part.particles) == 1 or part.can_bind for part in (first, second)):
                yield first, second


def _couplings(particle: Particle, first: int, second: int, total: float) -> list[tuple[float, float]]:
    options = (possible_spins(particle, count) if count else [0.0] for count in (first, second))
    return [(a, b) for a, b in itertools.product(*options) if abs(a - b) <= total <= a + b]


def _twins(first: Fragment, second: Fragment) -> bool:
    return first.particles == second.particles and first.can_bind


def _rydberg_binding(first: Fragment, second: Fragment, n: int) -> float:
    attraction = max(0.0, -first.charge * second.charge)
    return min(p.mass for p in first.particles + second.particles) / 4 * (attraction / n) ** 2


def _channel(first: Fragment, second: Fragment, largest: int, turning: tuple[bool, bool] = (False, False)) -> Threshold:
    return _together(_lowest(first, largest, turning[0]), _lowest(second, largest, turning[1]))


@functools.lru_cache(maxsize=256)
def _lowest(fragment: Fragment, largest: int, turning: bool = False) -> Threshold:
    """The bottom of a fragment's spectrum, of that with L > 0 if it is `turning`. With more than `largest`
    particles it is an upper bound from its parts."""
    if not fragment.can_bind:
        return Threshold(math.inf if turning else 0.0, " + ".join(p.name for p in fragment.particles))
    if len(fragment.particles) == 2:
        return _excited(Threshold(two_body_energy(*fragment.particles), fragment.label), 2 if turning else 1)
    parted = min(_channel(first, second, largest) for first, second in splits(fragment))
    if len(fragment.particles) > largest:
        return parted
    sectors = [fragment.sector(1)] if turning else fragment.lowest_sectors
    found = [parted, *(_optimised(sector, fragment.label) for sector in sectors)]
    best = min(found)
    return best._replace(uncertainty=best.energy - min(entry.energy - entry.uncertainty for entry in found))


@functools.lru_cache(maxsize=256)
def _optimised(sector: Sector, label: str) -> Threshold:
    record = rough_run(f"threshold {label} with {sector.label}", sector, [0], 60)
    errors = history_errors(record)
    return Threshold(record.history[-1].energies[0], label, 3 * errors[0]) if errors else Threshold(0, label, math.inf)
