"""Bringing states of one system to one order of its particles."""

import re
from dataclasses import replace

from ..formats.record import Record
from ..matrices.functions import Functions, from_basis
from ..system.basis import reordered
from ..system.symmetry import Sector
from ..system.system import System
from .state import State


def particle_order(system: System, other: System) -> list[int] | None:
    """For each particle of `system`, its place in `other`; None if they are different systems. Names may differ."""

    def ranked(of: System) -> list[tuple[tuple[float, ...], str, int]]:
        sizes = {name: len(places) for name, places in of.groups.items()}
        # The spin of a particle that has no twin does not enter any integral.
        kinds = [(p.mass, p.charge, sizes[p.name], p.spin if sizes[p.name] > 1 else 0) for p in of.particles]
        return sorted((kind, p.name, place) for place, (kind, p) in enumerate(zip(kinds, of.particles)))

    mine, theirs = ranked(system), ranked(other)
    if [entry[0] for entry in mine] != [entry[0] for entry in theirs]:
        return None
    return [place for _, place in sorted((a[2], b[2]) for a, b in zip(mine, theirs))]


def aligned(state: State, system: System) -> tuple[Sector, Functions] | None:
    """The state's sector and functions with the particles of `system`. Its coefficients stay as they are."""
    if particle_order(system, state.system) is None:
        return None
    record = aligned_record(state, system)
    return record.sector, from_basis(system, record.basis)


def aligned_record(state: State, system: System) -> Record:
    order, sector = particle_order(system, state.system), state.sector
    assert order is not None
    old_names = {p.name: state.system.particles[place].name for p, place in zip(system.particles, order)}
    spins = tuple((name, state.spins[old]) for name, old in old_names.items() if old in state.spins)
    young = sector.young and re.sub(
        r"P(\d)(\d)",
        lambda pair: "P" + "".join(str(order.index(int(digit) - 1) + 1) for digit in pair.groups()),
        re.sub(r"[\s*]", "", sector.young.upper()),
    )
    # c_A belongs to the masses, which are the same, so only the order changes.
    return replace(
        state.record,
        sector=replace(sector, system=system, spins=spins, young=young),
        basis=reordered(state.basis, order),
    )
