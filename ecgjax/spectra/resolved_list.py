"""The sublevels of a line list and the components among them, as rows and for ExoMol."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .. import units
from ..core.tables import Json
from ..formats import exomol
from ..spins.sublevels import Structure, Sublevel
from ..states.state import State
from .multiplets import Component
from .transitions import Transition

SUBLEVEL_COLUMNS = (
    *("level", "label", "F", "degeneracy", "shift_MHz", "estimated_error_MHz", "above_lowest_cm-1", "lifetime_s"),
)
COMPONENT_COLUMNS = (
    *("upper", "lower", "upper_label", "lower_label", "F_upper", "F_lower", "wavenumber_cm-1", "frequency_MHz"),
    *("line_strength_au", "estimated_error_au", "oscillator_strength", "einstein_a_per_s", "multipole"),
)

Key = tuple[State, float, float]  # a level, and the F and shift of its sublevel


class _Emission(NamedTuple):
    upper: State
    lower: State
    part: Component
    multipole: str


class ResolvedList:
    """`energy` gives that of a level."""

    def __init__(
        self, structures: dict[State, Structure], lines: Sequence[Transition], energy: Callable[[State], float]
    ) -> None:
        sublevels = [(state, sublevel) for state, found in structures.items() for sublevel in found.sublevels]
        self.sublevels = sorted(sublevels, key=lambda entry: energy(entry[0]) + entry[1].shift)
        self._energy, self._structures = energy, structures
        self._lines = []
        for line in lines:
            for part in line.multiplet or ():
                ends = (line.initial, line.final) if part.delta_e > 0 else (line.final, line.initial)
                self._lines.append(_Emission(*ends, part, line.multipole))
        self._lines.sort(key=lambda line: abs(line.part.delta_e))
        self._rates: dict[Key, float] = defaultdict(float)
        for upper, _, part, _ in self._lines:
            self._rates[_key(upper, part.upper)] += part.einstein_a

    def sublevel_rows(self) -> list[dict[str, Json]]:
        rows: list[dict[str, Json]] = []
        for state, sublevel in self.sublevels:
            values = (
                *(state.name, sublevel.label, sublevel.F, sublevel.degeneracy),
                *(units.convert(sublevel.shift, "MHz"), units.convert(sublevel.estimated_error, "MHz")),
                *(self._wavenumber(state, sublevel), self._lifetime(state, sublevel)),
            )
            rows.append(dict(zip(SUBLEVEL_COLUMNS, values, strict=True)))
        return rows

    def component_rows(self) -> list[dict[str, Json]]:
        rows: list[dict[str, Json]] = []
        for upper, lower, part, multipole in self._lines:
            values = (
                *(upper.name, lower.name, part.upper.label, part.lower.label, part.upper.F, part.lower.F),
                *(units.convert(abs(part.delta_e), "cm-1"), units.convert(abs(part.delta_e), "MHz")),
                *(part.line_strength, part.estimated_error, part.oscillator_strength, part.einstein_a, multipole),
            )
            rows.append(dict(zip(COMPONENT_COLUMNS, values, strict=True)))
        return rows

    def for_exomol(
        self, unresolved: dict[State, exomol.StateRecord]
    ) -> tuple[list[exomol.StateRecord], list[exomol.TransitionRecord]]:
        """A degeneracy also counts the spins that are not coupled."""
        levels = []
        for state, sublevel in self.sublevels:
            uncoupled = state.degeneracy // sum(x.degeneracy for x in self._structures[state].sublevels)
            levels.append(
                unresolved[state]._replace(
                    wavenumber=self._wavenumber(state, sublevel),
                    degeneracy=sublevel.degeneracy * uncoupled,
                    J=sublevel.F,
                    lifetime=self._lifetime(state, sublevel),
                )
            )
        ids = {_key(*entry): index for index, entry in enumerate(self.sublevels, 1)}
        return levels, [
            exomol.TransitionRecord(ids[_key(upper, part.upper)], ids[_key(lower, part.lower)], part.einstein_a)
            for upper, lower, part, _ in self._lines
        ]

    def _wavenumber(self, state: State, sublevel: Sublevel) -> float:
        lowest, lowest_sublevel = self.sublevels[0]
        return units.convert(
            self._energy(state) - self._energy(lowest) + sublevel.shift - lowest_sublevel.shift, "cm-1"
        )

    def _lifetime(self, state: State, sublevel: Sublevel) -> float:
        rate = self._rates[_key(state, sublevel)]
        return 1 / rate if rate else math.inf


def _key(state: State, sublevel: Sublevel) -> Key:
    return state, sublevel.F, sublevel.shift
