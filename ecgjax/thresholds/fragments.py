"""The ways in which a system can part into two fragments, with the total spins of each."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..system.particles import Particle
from ..system.symmetry import Sector, make_sector, possible_spins
from ..system.system import System


class Fragment(NamedTuple):
    """`spins` has the total spin of each group of identical particles, by name."""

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

    @property
    def holds_together(self) -> bool:
        return len(self.particles) == 1 or self.can_bind

    def is_twin_of(self, other: "Fragment") -> bool:
        """Whether the two are like atoms or ions."""
        return self.particles == other.particles and self.can_bind

    def is_conjugate_of(self, other: "Fragment") -> bool:
        own = sorted((p.mass, p.charge) for p in self.particles)
        return own == sorted((p.mass, -p.charge) for p in other.particles)

    def sector(self, L: int) -> Sector:
        return make_sector(System(self.particles), L, dict(self.spins))

    @property
    def lowest_sectors(self) -> list[Sector]:
        """Only a spatial function that is symmetric throughout is sure to be lowest at L = 0."""
        symmetric = all(weight == 1 for weight in self.sector(0).weights.values())
        return [self.sector(0)] if symmetric else [self.sector(0), self.sector(1)]

    @property
    def has_least_spins(self) -> bool:
        by_name = {p.name: p for p in self.particles}
        for name, spin in self.spins:
            particle = by_name[name]
            if spin != min(possible_spins(particle, self.particles.count(particle))):
                return False
        return True


class _Group(NamedTuple):
    """The identical particles of one kind in a fragment, and their total spin."""

    particle: Particle
    number: int
    spin: float


def splits(whole: Fragment, loose: bool = False) -> Iterator[tuple[Fragment, Fragment]]:
    """Each way to part into two fragments that can hold together, with each pair of spins that couples to the total.
    A `loose` fragment may fall apart too."""
    numbers = Counter(whole.particles)
    spins = dict(whole.spins)
    groups = [_Group(p, number, spins.get(p.name, p.spin)) for p, number in numbers.items()]
    for taken in _ways_to_take(list(numbers.values())):
        choices = [_parted(group, number) for group, number in zip(groups, taken)]
        for pairs in itertools.product(*choices):
            first = _fragment([pair[0] for pair in pairs])
            second = _fragment([pair[1] for pair in pairs])
            if loose or (first.holds_together and second.holds_together):
                yield first, second


def _ways_to_take(numbers: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """How many of each kind go to the first fragment. Neither is empty, and no split comes again in reverse."""
    for taken in itertools.product(*(range(number + 1) for number in numbers)):
        left = tuple(number - part for number, part in zip(numbers, taken))
        if any(left) and taken >= left:
            yield taken


def _parted(group: _Group, taken: int) -> list[tuple[_Group, _Group]]:
    """With each pair of spins that couples to the group's."""
    pairs = itertools.product(
        _with_each_spin(group.particle, taken),
        _with_each_spin(group.particle, group.number - taken),
    )
    return [(a, b) for a, b in pairs if abs(a.spin - b.spin) <= group.spin <= a.spin + b.spin]


def _with_each_spin(particle: Particle, number: int) -> list[_Group]:
    spins = possible_spins(particle, number) if number else [0.0]
    return [_Group(particle, number, spin) for spin in spins]


def _fragment(groups: Sequence[_Group]) -> Fragment:
    particles: list[Particle] = []
    for group in groups:
        particles += [group.particle] * group.number
    spins = [(group.particle.name, group.spin) for group in groups if group.number > 1]
    return Fragment(tuple(particles), tuple(spins))
