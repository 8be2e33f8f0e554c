"""Which states have a line between them."""

import functools
import itertools
import json
from collections.abc import Sequence
from typing import NamedTuple

from ..core.errors import EcgError
from ..integrals.multipole import RANKS
from ..kinds.functions import Functions
from ..matrices.coupling import forbidden_by
from ..states.alignment import aligned, particle_order
from ..states.state import State
from ..system.symmetry import Sector
from .level_kinds import AnyLevel

RULES = {
    "L": "L, L' and the multipole's rank must form a triangle",
    "parity": "the parity must change for E1, and stay for E2 and M1",
    "spin": "no total spin, nor any other exchange symmetry, may change",
    "charge_parity": "the charge parity must change",
}


class Ends(NamedTuple):
    """A line that is yet to be computed."""

    initial: AnyLevel
    final: AnyLevel
    multipole: str


def forbidding_rule(initial: AnyLevel, final: AnyLevel, multipole: str = "E1") -> str | None:
    """One of `RULES`, or None if the line is allowed."""
    final_sector = final.sector
    if isinstance(initial, State) and isinstance(final, State):
        final_sector, _ = in_system_of(initial, final)
    return forbidden_by(initial.sector, final_sector, multipole)


def allowed_lines(states: Sequence[AnyLevel], multipoles: Sequence[str] = ("E1",)) -> list[Ends]:
    """In the order given. States of different systems have no line."""

    @functools.cache
    def allowed(initial: AnyLevel, final: AnyLevel) -> list[str]:
        if particle_order(initial.system, final.system) is None:
            return []
        return [name for name in multipoles if not forbidding_rule(initial, final, name)]

    # The rules ask only for the symmetry, so one state answers for all that share it.
    by_sector = {state.sector: state for state in states}
    representative = {state: by_sector[state.sector] for state in states}
    lines = []
    for initial, final in itertools.combinations(states, 2):
        for name in allowed(representative[initial], representative[final]):
            lines.append(Ends(initial, final, name))
    return lines


def spin_lines(states: Sequence[AnyLevel], multipoles: Sequence[str]) -> list[Ends]:
    """Those that only the spin terms allow: dipole lines that change a spin, and M1 within one level."""
    lines = []
    if "E1" in multipoles:
        for initial, final in itertools.combinations(states, 2):
            if forbidding_rule(initial, final) == "spin":
                lines.append(Ends(initial, final, "E1"))
    if "M1" in multipoles:
        lines += [Ends(state, state, "M1") for state in states]
    return lines


def hint_at_multipoles(states: Sequence[AnyLevel]) -> str | None:
    """For states that turned out to have no line."""
    others = sorted({ends.multipole for ends in allowed_lines(states, tuple(RANKS))})
    if not others:
        return None
    return (
        f"these levels have only {' and '.join(others)} lines. Ask for them with multipoles = {json.dumps(others)} in "
        f"Python or in [spectrum], or with --multipole {others[0]}"
    )


def in_system_of(reference: State, state: State) -> tuple[Sector, Functions]:
    """The sector and functions of `state`, with the particles in the order of `reference`."""
    found = aligned(state, reference.system)
    if found is None:
        raise EcgError(
            f"{reference.name!r} and {state.name!r} are states of different systems, with masses "
            f"{reference.system.masses.tolist()} and {state.system.masses.tolist()} and charges "
            f"{reference.system.charges.tolist()} and {state.system.charges.tolist()}; solve both with one System"
        )
    return found
