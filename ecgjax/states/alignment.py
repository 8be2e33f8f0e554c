"""Bringing states of one system to one order of its particles."""

import re
from dataclasses import replace
from typing import NamedTuple

from ..formats.record import Record
from ..kinds.functions import Functions, from_basis
from ..system.basis import reordered
from ..system.symmetry import Sector
from ..system.system import System
from .state import State


class _Traits(NamedTuple):
    """What the integrals know of a particle."""

    mass: float
    charge: float
    copies: int
    spin: float


def particle_order(system: System, other: System) -> list[int] | None:
    """For each particle of `system`, its place in `other`; None if they are different systems. Names may differ."""
    if sorted(_traits(system)) != sorted(_traits(other)):
        return None
    in_other = dict(zip(_places_by_traits(system), _places_by_traits(other)))
    return [in_other[place] for place in range(len(system))]


def _traits(system: System) -> list[_Traits]:
    traits = []
    for particle in system.particles:
        copies = len(system.groups[particle.name])
        # The spin of a particle that has no twin does not enter any integral.
        spin = particle.spin if copies > 1 else 0
        traits.append(_Traits(particle.mass, particle.charge, copies, spin))
    return traits


def _places_by_traits(system: System) -> list[int]:
    traits = _traits(system)
    return sorted(range(len(system)), key=lambda place: (traits[place], system.particles[place].name))


def aligned(state: State, system: System) -> tuple[Sector, Functions] | None:
    """The state's sector and functions with the particles of `system`. Its coefficients stay as they are."""
    if particle_order(system, state.system) is None:
        return None
    record = aligned_record(state, system)
    return record.sector, from_basis(system, record.basis)


def aligned_record(state: State, system: System) -> Record:
    order = particle_order(system, state.system)
    assert order is not None
    old_names = {p.name: state.system.particles[place].name for p, place in zip(system.particles, order)}
    spins = tuple((name, state.spins[old]) for name, old in old_names.items() if old in state.spins)
    young = state.sector.young
    if young:
        young = _renumbered(young, order)
    sector = replace(state.sector, system=system, spins=spins, young=young)
    # c_A belongs to the masses, which are the same, so only the order changes.
    return replace(state.record, sector=sector, basis=reordered(state.basis, order))


def is_same_level(state: State, other: State) -> bool:
    """For states of one system, whose particles may have other names or another order."""
    sector = aligned_record(other, state.system).sector
    own = aligned_record(state, state.system).sector
    return sector.label == own.label and state.root == other.root


def _renumbered(young: str, order: list[int]) -> str:
    """A Young operator in ECGPACK's notation, where P23 exchanges the second particle and the third."""

    def exchange(old: re.Match[str]) -> str:
        first, second = (order.index(int(digit) - 1) + 1 for digit in old.groups())
        return f"P{first}{second}"

    compact = re.sub(r"[\s*]", "", young.upper())
    return re.sub(r"P(\d)(\d)", exchange, compact)
