"""Whether a decay that a list leaves out could outweigh those that it has. The lifetime is then only an upper bound.

The rates here are orders of magnitude, for a photon of the energy ω that the level has above the lowest one.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .. import units
from ..integrals.multipole import RANKS
from ..matrices.coupling import forbidden_by
from ..rovibration.level import RovibrationalLevel
from ..states.state import State
from ..system.bonds import bonded_twins, bonds, light_groups, p_electrons
from ..system.particles import MUON, annihilate, is_lepton
from ..system.symmetry import Sector, possible_spins
from ..system.system import particle_named
from ..system.terms import electronic_state
from ..units import FINE_STRUCTURE as ALPHA
from .level_kinds import AnyLevel

_COULD_OUTWEIGH = 0.3  # of the listed rate, since the estimates are good to a factor of three

# Factors that make the formulas below give known rates.
_TWO_PHOTONS = 0.025  # hydrogen's 2s
_RELATIVISTIC_M1 = 0.14  # the same level
_QUADRUPOLE = 0.008  # hydrogen's 3d
_SPIN_CHANGE = 0.05  # helium's 2³P, averaged over J
_MUON_DECAY = 4.55e5  # in s⁻¹
_LYMAN_ALPHA = 0.375  # stands for ω in a list without the ground level
_LIGHTEST_HADRON = 250  # in electron masses; a pion is a little heavier


class _Place(NamedTuple):
    L: int
    parity: int
    root: int


class _WeakDecay(NamedTuple):
    rate: float  # in atomic units
    reason: str


class LeftOutDecays:
    """For the `levels` of a list, by rising energy, and its `multipoles`. A resolved one has the changes of spin."""

    def __init__(self, levels: Sequence[AnyLevel], multipoles: Sequence[str], is_resolved: bool) -> None:
        self._levels = levels
        self._multipoles = multipoles
        self._is_resolved = is_resolved

    def needs_two_photons(self, level: State, dipole_rate: float) -> bool:
        """Whether it is a level of an atom that has no dipole decay to speak of, in this list or in a longer one."""
        if bonds(level.system) or "E1" not in self._multipoles or self._lacks_a_lower_level(level, "E1"):
            return False
        return self._two_photons(level).rate / units.SECOND > _COULD_OUTWEIGH * dipole_rate

    def reason(self, level: AnyLevel, rate: float, has_two_photons: bool) -> str | None:
        """What could outweigh the listed `rate`, which is in s⁻¹."""
        if _rate_of_vanishing(level) > _COULD_OUTWEIGH * rate:
            return "annihilation and the decay of muons are left out"
        if isinstance(level, RovibrationalLevel) and level.lacks_the_lowest_state:
            return "the list lacks the electronic state X"
        if _may_be_stable(level):
            return None
        multipole = "E2" if _has_no_dipole(level) else "E1"
        if multipole not in self._multipoles:
            return f"the list has no {multipole} lines"
        # A level of a whole spectrum has its decays to all levels of its solution.
        if isinstance(level, State) and self._lacks_a_lower_level(level, multipole):
            return "the list lacks levels that it can decay to"
        if isinstance(level, State) and not bonds(level.system):
            weak = list(self._weak_lines(level))
            if not has_two_photons:
                weak.append(self._two_photons(level))
            could_outweigh = [decay for decay in weak if decay.rate / units.SECOND > _COULD_OUTWEIGH * rate]
            if could_outweigh:
                return max(could_outweigh).reason
        return None if rate else "the list has none of its decays"

    def _lacks_a_lower_level(self, level: State, multipole: str) -> bool:
        if bonds(level.system) and not _is_in_lowest_state(level.sector):
            return True  # it decays to many vibrational levels, and into their continuum
        listed = {_Place(other.L, other.parity, other.root) for other in self._levels if other.spins == level.spins}
        wanted = _below_in_a_molecule(level, multipole) if bonds(level.system) else _below_in_an_atom(level)
        return not listed.issuperset(wanted)

    def _omega(self, level: State) -> float:
        if _may_be_stable(self._levels[0]):
            return level.energy - self._levels[0].energy
        return _LYMAN_ALPHA * _lightest_mass(level) * _highest_charge(level) ** 2

    def _two_photons(self, level: State) -> _WeakDecay:
        rate = _TWO_PHOTONS * ALPHA**6 * self._omega(level) ** 3 / _lightest_mass(level) ** 2
        return _WeakDecay(rate, "the decay by two photons, and relativistic M1 and M2, are left out")

    def _weak_lines(self, level: State) -> Iterator[_WeakDecay]:
        mass = _lightest_mass(level)
        omega = self._omega(level)
        yield _WeakDecay(_RELATIVISTIC_M1 * ALPHA**9 * omega**5 / mass**4, "the relativistic M1 decay is left out")
        if "E2" not in self._multipoles and _has_a_quadrupole_decay(level, self._levels):
            yield _WeakDecay(_QUADRUPOLE * ALPHA**5 * omega**3 / mass**2, "the list has no E2 lines")
        has_changes_of_spin = self._is_resolved and _may_be_stable(self._levels[0])
        if level.L > 0 and not _has_least_spins(level.sector) and not has_changes_of_spin:
            mixing = ALPHA**2 * _highest_charge(level) ** 3
            rate = _SPIN_CHANGE * mixing**2 * ALPHA**3 * omega**2 / mass
            yield _WeakDecay(rate, "the decays that change a spin are left out")


def _lightest_mass(level: State) -> float:
    return float(level.system.masses.min())


def _highest_charge(level: State) -> float:
    return float(abs(level.system.charges).max())


def _below_in_a_molecule(level: State, multipole: str) -> list[_Place]:
    """The levels that take its decays: the lower vibrations in each branch, and the lower rotation."""
    step = RANKS[multipole]
    parity = level.parity * (-1) ** step
    momenta = [L for L in range(level.L - step, level.L + step + 1, 2) if L >= 0]
    places = [_Place(L, parity, root) for L, root in itertools.product(momenta, range(level.root))]
    if step <= level.L:
        places.append(_Place(level.L - step, parity, level.root))
    return places


def _below_in_an_atom(level: State) -> list[_Place]:
    """The levels that take most of its decays: those of the next lower L, or for an S level the P levels."""
    parity = -level.parity
    if level.sector.unnatural:
        return [_Place(level.L, parity, 0)]
    if level.L > 0:
        return [_Place(level.L - 1, parity, root) for root in range(level.root + 1)]
    has_an_n_of_1 = len(level.system) <= 3 and _has_least_spins(level.sector)  # which has no P level
    return [_Place(1, parity, root) for root in range(level.root - has_an_n_of_1)]


def _has_a_quadrupole_decay(level: State, levels: Sequence[AnyLevel]) -> bool:
    lower = [other.sector for other in levels if other.energy < level.energy]
    return any(not forbidden_by(level.sector, sector, "E2") for sector in lower)


def _rate_of_vanishing(level: AnyLevel) -> float:
    """In s⁻¹, of its particles themselves."""
    particles = level.system.particles
    rates = [_MUON_DECAY for particle in particles if is_lepton(particle) and particle.mass > MUON / 2]
    has_hadrons_that_meet = (
        len({particle.charge > 0 for particle in particles if particle.mass > _LIGHTEST_HADRON}) == 2
    )
    if has_hadrons_that_meet:
        rates.append(math.inf)
    never_meet = len(particles) == 2 and level.L > 0
    for a, b in itertools.combinations(particles, 2):
        if annihilate(a, b) and not never_meet:
            rates.append(ALPHA**3 * a.mass / 2 / units.SECOND)
    return max(rates, default=0.0)


def _may_be_stable(level: AnyLevel) -> bool:
    """Whether it may be the lowest level with its nuclear spins."""
    sector = level.sector
    if level.root > 0:
        return False
    if bonds(sector.system):
        highest_L = 1 if _has_no_dipole(level) else 0
        return _is_in_lowest_state(sector) and highest_L >= sector.L
    if count := p_electrons(sector.system):  # ²Pᵒ or ³Pᵉ
        (spin,) = level.spins.values()
        return (sector.L, sector.parity, spin) == (1, (-1) ** count, count / 2)
    return sector.L == 0 and _has_least_spins(sector)


def _has_no_dipole(level: AnyLevel) -> bool:
    return bool(bonded_twins(level.system)) and _is_in_lowest_state(level.sector)


def _is_in_lowest_state(sector: Sector) -> bool:
    return electronic_state(sector) in ("", "X")


def _has_least_spins(sector: Sector) -> bool:
    """Of the light particles."""
    system = sector.system
    for name, spin in sector.spins:
        least = possible_spins(particle_named(system, name), len(system.groups[name]))[0]
        if name in light_groups(system) and spin != least:
            return False
    return True
