"""The energies at which a system breaks up, among the ways that its symmetry leaves open."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from ..system.particles import Particle
from ..system.symmetry import Sector, make_sector, possible_spins
from ..system.system import System, reduced_mass
from .convergence import estimated_error
from .rough import rough_run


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
    def can_bind(self) -> bool:
        return any(a.charge * b.charge < 0 for a, b in itertools.combinations(self.particles, 2))


class Binding(NamedTuple):
    """The lowest threshold that was worked out. With `complete` there is none below it; `bound` is None if unsure."""

    lowest: Threshold
    complete: bool
    bound: bool | None


def binding(sector: Sector, root: int, energy: float, error: float | None, effort: str) -> Binding:
    """Fragments of three or more particles take a small optimisation. `effort` runs "none", the "needed" or "all"."""
    whole = Fragment(sector.system.particles, sector.spins)
    charges = sector.system.charges
    if sector.conjugates:  # that closes channels that are not modelled here
        free = Threshold(0.0, "free particles")
        return Binding(free, False, False if energy >= 0 else None)
    found, complete, sure = [Threshold(0.0, "free particles")], True, True
    for first, second in _splits(whole):
        if _twins(first, second) and len(first.particles) > 2:
            complete = sure = False
            continue
        large = max(len(first.particles), len(second.particles)) > 2
        # Opposite charges hold a Rydberg series, so every root lies below their threshold if it is converged at all.
        safe = error is not None and 10 * error < _rydberg_binding(first, second, sector.L + root + len(charges))
        compute = effort == "all" or (effort == "needed" and not safe)
        if large and not compute:
            complete, sure = False, sure and safe
        channel = _channel(first, second, compute)
        if _twins(first, second) and (sum(spin for _, spin in sector.spins) + sector.L) % 2:
            # Exchange symmetry forbids two equal atoms in 1s, so one must be in n = 2.
            channel = Threshold(channel.energy * 5 / 8, f"{channel.channel} n=2")
        found.append(channel)
    lowest = min(found)
    if energy >= lowest.energy:
        return Binding(lowest, complete, False)
    clear = all(energy < entry.energy - entry.uncertainty for entry in found)
    return Binding(lowest, complete, True if sure and clear else None)


def _splits(whole: Fragment) -> Iterator[tuple[Fragment, Fragment]]:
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


def _channel(first: Fragment, second: Fragment, compute: bool) -> Threshold:
    a, b = _lowest(first, compute), _lowest(second, compute)
    return Threshold(a.energy + b.energy, f"{a.channel} + {b.channel}", a.uncertainty + b.uncertainty)


@functools.lru_cache(maxsize=256)
def _lowest(fragment: Fragment, compute: bool) -> Threshold:
    """The bottom of a fragment's spectrum, or without `compute` an upper bound from its two-body parts."""
    if not fragment.can_bind:
        return Threshold(0.0, " + ".join(p.name for p in fragment.particles))
    if len(fragment.particles) == 2:
        a, b = fragment.particles
        return Threshold(-reduced_mass(a, b) * (a.charge * b.charge) ** 2 / 2, fragment.label)
    parted = min(_channel(first, second, compute) for first, second in _splits(fragment))
    if not compute:
        return parted
    sector = make_sector(System(fragment.particles), 0, dict(fragment.spins))
    # Only a space function that is symmetric throughout is sure to be lowest at L = 0.
    momenta = (0,) if all(weight == 1 for weight in sector.weights.values()) else (0, 1)
    found = [
        parted,
        *(_optimised(make_sector(sector.system, L, dict(fragment.spins)), fragment.label) for L in momenta),
    ]
    best = min(found)
    return best._replace(uncertainty=best.energy - min(entry.energy - entry.uncertainty for entry in found))


def _optimised(sector: Sector, label: str) -> Threshold:
    record = rough_run(sector, 0, 60)
    error = estimated_error(record.growth(0))
    if error is None:
        return Threshold(0.0, label, math.inf)
    return Threshold(record.history[-1].energies[0], label, 3 * error)
