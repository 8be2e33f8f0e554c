"""The thresholds of a sector with their excited ones, and functions for the fragments' motion apart.

A channel function is one of each fragment's Gaussians, times one of an even-tempered set in the distance between them.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..core.errors import EcgError
from ..integrals.coulomb import two_body_energy
from ..kinds.functions import Functions, factorised
from ..runs.auxiliary import rough_run
from ..runs.run import Run
from ..system.bonds import bonds
from ..system.coordinates import internal_coordinates
from ..system.symmetry import Sector
from ..system.system import System, reduced_mass
from ..thresholds.binding import binding
from ..thresholds.fragments import Fragment, splits

_MOST_PARTICLES = 4
_HIGHEST_N, _HIGHEST_BUILT_N = 60, 4  # of a two-body fragment; beyond the second, only sampling serves its channel
_HEAVY = 20  # a reduced mass above this, in that of the lightest particle, makes waves too short for Gaussians
_DEEPEST = 3
_FRAGMENT_SIZE = 24
_CORRELATION = 0.35
_DECAYS = 9.0  # how many decay lengths of a wave the functions reach


class FragmentThreshold(NamedTuple):
    """Two fragments in levels with these principal numbers, or roots plus one."""

    energy: float
    fragments: tuple[Fragment, Fragment]
    numbers: tuple[int, ...]

    @property
    def mass(self) -> float:
        return 1 / sum(1 / sum(p.mass for p in part.particles) for part in self.fragments)

    @property
    def attraction(self) -> float:
        return max(0.0, -self.fragments[0].charge * self.fragments[1].charge)

    @property
    def label(self) -> str:
        return " + ".join(
            part.label if n == 1 else f"{part.label} n={n}" for part, n in zip(self.fragments, self.numbers)
        )


def require_supported(system: System, what: str) -> None:
    if bonds(system):
        raise EcgError(
            f"{system} has a bond. {what} would need the short waves of nuclei that fly apart, which complex rotation "
            "of Gaussians does not resolve"
        )
    if len(system) > _MOST_PARTICLES:
        raise EcgError(f"{what} is limited to {_MOST_PARTICLES} particles, and {system} has {len(system)}")


def thresholds_of(sector: Sector, run: Run) -> list[FragmentThreshold]:
    """By rising energy, from the lowest that the symmetry leaves open."""
    system = sector.system
    found = [FragmentThreshold(0.0, *_apart(system))] if len(system) == 2 else []
    for parts in splits(Fragment(system.particles, sector.spins)) if len(system) > 2 else []:
        for levels in itertools.product(*(enumerate(_energies(part, run), 1) for part in parts)):
            numbers, energies = zip(*levels)
            found.append(FragmentThreshold(sum(energies), parts, numbers))
    if not found:
        raise EcgError(f"nothing in {system} attracts, so it has no thresholds")
    floor = binding(sector, 0, -math.inf, None, "all", run).lowest
    slack = 1e-9 * abs(floor.energy) + floor.uncertainty
    return sorted((x for x in found if x.energy >= floor.energy - slack), key=lambda x: x.energy)


def channel_functions(
    sector: Sector, thresholds: list[FragmentThreshold], low: float, high: float, angle: float, run: Run
) -> Functions:
    """For the channels that are open between the energies `low` and `high`, and the next closed one of each split."""
    families = []
    for fragments in dict.fromkeys(threshold.fragments for threshold in thresholds):
        own = [threshold for threshold in thresholds if threshold.fragments == fragments]
        opened, closed = [x for x in own if x.energy < high], [x for x in own if x.energy >= high]
        mass, core = own[0].mass, _tightest(sector.system, own[0].mass)
        if opened and mass > _HEAVY * sector.system.masses.min():
            raise EcgError(
                f"the channel {opened[0].label} is open above {opened[0].energy:.6f} hartree, and complex rotation "
                "of Gaussians does not resolve the short waves of such heavy fragments; stay below it"
            )
        # A channel that lies far below takes so short a wave that nothing decays into it.
        built = [
            x for x in opened if max(x.numbers) <= _HIGHEST_BUILT_N and min(high, 0) - x.energy < _DEEPEST * core / mass
        ]
        if built:
            # The slowest wave that matters sets the reach: at the low end, or just above a threshold further up.
            heights = [low - x.energy if x.energy < low else 0.1 * (high - x.energy) for x in built]
            slowest = math.sqrt(2 * mass * min(heights))
            reach, fastest = _DECAYS / (slowest * math.sin(angle)), math.sqrt(2 * mass * (high - built[0].energy))
            outer = _even_tempered(4 / reach**2, max(core, 6 * fastest**2), 1.5 if len(sector.system) == 2 else 2.0)
            families += _families(
                sector, fragments, np.max([x.numbers for x in built], axis=0), outer, is_open=True, run=run
            )
        if closed:
            depth = max(closed[0].energy - high, 1e-3 * abs(closed[0].energy))
            reach = closed[0].attraction / depth + _DECAYS / 2 / math.sqrt(2 * mass * depth)
            outer = _even_tempered(4 / reach**2, core / (2 if opened else 1), 3.0)
            families += _families(sector, fragments, np.array(closed[0].numbers), outer, is_open=False, run=run)
    if not families:
        raise EcgError(f"the fragments' levels here are too high for {sector.label}; choose a lower energy")
    return functools.reduce(Functions.join, families)


def _apart(system: System) -> tuple[tuple[Fragment, Fragment], tuple[int, ...]]:
    first, second = system.particles
    return (Fragment((first,), ()), Fragment((second,), ())), (1, 1)


def _energies(fragment: Fragment, run: Run) -> list[float]:
    """Of three particles, only the lowest levels are worked out."""
    if len(fragment.particles) == 1:
        return [0.0]
    if len(fragment.particles) == 2:
        return [two_body_energy(*fragment.particles) / n**2 for n in range(1, _HIGHEST_N + 1)]
    found = []
    for L in (0, 1):
        sector = fragment.sector(L)
        energy = (
            rough_run(f"threshold {fragment.label} with {sector.label}", sector, [0], 60, run).history[-1].energies[0]
        )
        if binding(sector, 0, energy, None, "none", run).bound:
            found.append(energy)
    return sorted(found)


def _tightest(system: System, mass: float) -> float:
    """The exponent of a Gaussian well inside the smallest orbit that the moving fragment can have."""
    return 4 * (min(mass, _HEAVY * system.masses.min()) * abs(system.charges).max()) ** 2


def _even_tempered(lowest: float, highest: float, ratio: float) -> Reals:
    highest = max(highest, lowest * ratio)
    return np.geomspace(lowest, highest, math.ceil(math.log(highest / lowest) / math.log(ratio)) + 1)


def _families(
    sector: Sector, fragments: tuple[Fragment, Fragment], numbers: Reals, outer: Reals, is_open: bool, run: Run
) -> list[Functions]:
    """L is carried by the motion apart, or in a closed channel also by a two-body fragment."""
    system, L, families = sector.system, sector.L, []
    frame, rng = internal_coordinates(system), np.random.default_rng(0)
    for places in _placings(system, fragments[0]):
        apart = _centre(system, places[0]) - _centre(system, places[1])
        pairs = [k for k in (0, 1) if len(places[k]) == 2]
        carriers: list[int | None] = [k for k in pairs if L and (sector.unnatural or numbers[k] > L or not is_open)]
        for carrier in [None, *carriers] if max(numbers) <= _HIGHEST_BUILT_N else carriers:
            own = [
                _internal(system, fragments[k], places[k], int(numbers[k]), L if k == carrier else 0, is_open, run)
                for k in (0, 1)
            ]
            exponents = outer * (1 + L / 2) if carrier is None else outer
            products = [(a + b, x) for a in own[0] for b in own[1] for x in exponents]
            A = np.array([inner + x * np.outer(apart, apart) for inner, x in products])
            for k in (k for k in pairs if numbers[k] > 1 and carrier is None):
                A = np.concatenate(
                    [
                        A,
                        *(
                            _sheared(A[: len(products)], _between(system, places[k]), apart, frame.V, sign)
                            for sign in (1, -1)
                        ),
                    ]
                )
            first = apart if carrier is None else _between(system, places[carrier])
            second = rng.normal(size=len(system) - 1) if carrier is None else apart @ frame.V
            vectors = np.array([first @ frame.V, second])[: 2 if sector.unnatural else 1]
            families.append(
                factorised(frame.V.T @ A @ frame.V, np.tile(vectors, (len(A), 1, 1)), np.zeros(len(A), int))
            )
    return families


def _between(system: System, pair: list[int]) -> Reals:
    return np.eye(len(system))[pair[0]] - np.eye(len(system))[pair[1]]


def _sheared(A: Reals, inner: Reals, apart: Reals, V: Reals, sign: int) -> Reals:
    """With a term in the product of the two distances. The difference of both signs has a fragment in a p level."""
    covariance = np.linalg.inv(V.T @ A @ V)
    variances = [w @ V @ covariance @ V.T @ w for w in (inner, apart)]
    coupling = sign * _CORRELATION / np.sqrt(variances[0] * variances[1])
    return A + coupling[:, None, None] * (np.outer(inner, apart) + np.outer(apart, inner))


def _placings(system: System, fragment: Fragment) -> Iterator[tuple[list[int], list[int]]]:
    """The places of both fragments' particles. With three identical ones, each choice has its own spin coupling."""
    everyone = range(len(system))
    for chosen in itertools.combinations(everyone, len(fragment.particles)):
        if sorted(system.particles[i].name for i in chosen) == sorted(p.name for p in fragment.particles):
            rest = [i for i in everyone if i not in chosen]
            order = list(system.groups)
            yield tuple(sorted(side, key=lambda i: order.index(system.particles[i].name)) for side in (chosen, rest))  # type: ignore[misc]
            if max(map(len, system.groups.values())) < 3:
                return


def _centre(system: System, places: list[int]) -> Reals:
    weights = np.zeros(len(system))
    masses = system.masses[places]
    weights[places] = np.isinf(masses) if np.isinf(masses).any() else masses / masses.sum()
    return weights


def _internal(system: System, fragment: Fragment, places: list[int], n: int, L: int, is_open: bool, run: Run) -> Reals:
    """The lab-fixed A of Gaussians for the fragment's levels up to n, with the angular momentum L."""
    embedding = np.eye(len(system))[places]
    if len(places) == 1:
        return np.zeros((1, len(system), len(system)))
    if len(places) == 3:
        sector = fragment.sector(0)
        return (
            embedding.T @ rough_run(f"fragment {fragment.label}", sector, [0], _FRAGMENT_SIZE, run).basis.A @ embedding
        )
    a, b = fragment.particles
    w, unit = embedding[0] - embedding[1], (reduced_mass(a, b) * a.charge * b.charge) ** 2
    if L:
        # The level without nodes has ⟨r²⟩ near n⁴, and is the sharper the higher L is.
        usual, spread = (2 * L + 3) / ((L + 1) ** 2 * (L + 2) * (L + 1.5)), math.exp(3 / math.sqrt(L + 1))
        widest = usual / spread * ((L + 1) / max(n, L + 1 + L // 10)) ** 4
        exponents = _even_tempered(widest, usual * spread, math.sqrt(spread))
    else:
        n = min(n, _HIGHEST_BUILT_N)
        tightest = 150 if is_open and len(system) == 3 else 20 / n**2
        exponents = _even_tempered(0.2 / n**4, tightest, 3.0 if len(system) == 3 else 3.5)
    return unit * exponents[:, None, None] * np.outer(w, w)
