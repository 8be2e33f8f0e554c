"""The thresholds of a sector, with the excited ones: the energies of two fragments at rest and far apart."""

import itertools
import math
from typing import NamedTuple

from ..core.errors import EcgError
from ..integrals.coulomb import two_body_energy
from ..runs.auxiliary import rough_run
from ..runs.run import Run
from ..system.symmetry import Sector
from ..thresholds.binding import binding
from ..thresholds.fragments import Fragment, splits

_HIGHEST_N = 60  # of a two-body fragment
_THREE_BODY_SIZE = 60  # functions for a level of a three-body fragment; a judgement
_ROUNDING = 1e-9  # two ways to one threshold may differ by this share of it


class _BoundLevel(NamedTuple):
    energy: float
    depth: float  # below the fragment's own threshold


class FragmentThreshold(NamedTuple):
    """Two fragments in levels with these principal numbers, or roots plus one. The looser one is bound by `depth`."""

    energy: float
    fragments: tuple[Fragment, Fragment]
    numbers: tuple[int, ...]
    depth: float = math.inf

    @property
    def mass(self) -> float:
        """The reduced mass of the motion apart."""
        masses = [sum(p.mass for p in fragment.particles) for fragment in self.fragments]
        return 1 / sum(1 / mass for mass in masses)

    @property
    def attraction(self) -> float:
        """−qq′ of the fragments, or 0 if they do not attract."""
        first, second = self.fragments
        return max(0.0, -first.charge * second.charge)

    @property
    def label(self) -> str:
        names = []
        for fragment, n in zip(self.fragments, self.numbers):
            names.append(fragment.label if n == 1 else f"{fragment.label} n={n}")
        return " + ".join(names)


def thresholds_of(sector: Sector, run: Run) -> list[FragmentThreshold]:
    """By rising energy, from the lowest that the symmetry leaves open."""
    thresholds = _of_every_split(sector, run)
    if not thresholds:
        raise EcgError(f"nothing in {sector.system} attracts, so it has no thresholds")
    lowest = binding(sector, root=0, energy=-math.inf, error=None, effort="all", run=run).lowest
    slack = _ROUNDING * abs(lowest.energy) + lowest.uncertainty
    allowed = [threshold for threshold in thresholds if threshold.energy >= lowest.energy - slack]
    return sorted(allowed, key=lambda threshold: threshold.energy)


def _of_every_split(sector: Sector, run: Run) -> list[FragmentThreshold]:
    particles = sector.system.particles
    if len(particles) == 2:
        first, second = (Fragment((particle,), ()) for particle in particles)
        return [FragmentThreshold(0.0, (first, second), numbers=(1, 1))]
    thresholds = []
    for fragments in splits(Fragment(particles, sector.spins)):
        numbered = [enumerate(_levels(fragment, run), start=1) for fragment in fragments]
        for both in itertools.product(*numbered):
            numbers, levels = zip(*both)
            energy = sum(level.energy for level in levels)
            thresholds.append(FragmentThreshold(energy, fragments, numbers, min(level.depth for level in levels)))
    return thresholds


def _levels(fragment: Fragment, run: Run) -> list[_BoundLevel]:
    """Of three particles, only the lowest levels are worked out."""
    if len(fragment.particles) == 1:
        return [_BoundLevel(0.0, depth=math.inf)]
    if len(fragment.particles) == 2:
        energies = [two_body_energy(*fragment.particles, n=n) for n in range(1, _HIGHEST_N + 1)]
        return [_BoundLevel(energy, depth=-energy) for energy in energies]
    levels = []
    for L in (0, 1):
        sector = fragment.sector(L)
        label = f"threshold {fragment.label} with {sector.label}"
        record = rough_run(label, sector, roots=[0], size=_THREE_BODY_SIZE, run=run)
        energy = record.history[-1].energies[0]
        found = binding(sector, root=0, energy=energy, error=None, effort="none", run=run)
        if found.bound:
            levels.append(_BoundLevel(energy, depth=found.lowest.energy - energy))
    return sorted(levels)
