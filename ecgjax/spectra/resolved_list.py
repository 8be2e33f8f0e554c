"""The sublevels of a line list and the components among them, as rows and for ExoMol."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from .. import units
from ..core.estimate import Estimate
from ..core.results import Facts, in_rows
from ..formats import exomol
from ..formats.text import first_line, remove
from ..spins.result import Structure
from ..spins.sublevel import Sublevel
from .left_out import LeftOutDecays
from .level_kinds import AnyLevel
from .line import Transition
from .metastable import NO_DECAY
from .multiplets import Component

_TELLING_COLUMNS = 7


class ListedSublevel(NamedTuple):
    level: AnyLevel
    sublevel: Sublevel
    wavenumber: float  # above the lowest sublevel of the list
    lifetime: float
    lifetime_note: str | None  # why it is only an upper bound


class Emission(NamedTuple):
    """A component, with the levels of its line."""

    upper: AnyLevel
    lower: AnyLevel
    part: Component
    multipole: str


class _Identity(NamedTuple):
    """What tells one sublevel from the others of a list."""

    level: AnyLevel
    F: float
    shift: float


def _identity(level: AnyLevel, sublevel: Sublevel) -> _Identity:
    return _Identity(level, sublevel.F, sublevel.shift)


SUBLEVEL_FACTS = Facts[ListedSublevel](
    in_rows("level", lambda x: x.level.name),
    in_rows("label", lambda x: x.sublevel.label),
    in_rows("F", lambda x: x.sublevel.F),
    in_rows("degeneracy", lambda x: x.sublevel.degeneracy),
    in_rows("shift_MHz", lambda x: units.convert(x.sublevel.shift, "MHz")),
    in_rows("estimated_error_MHz", lambda x: units.convert(x.sublevel.estimated_error, "MHz")),
    in_rows("above_lowest_cm-1", lambda x: x.wavenumber),
    in_rows("lifetime_s", lambda x: x.lifetime),
    in_rows("lifetime_is_upper_bound", lambda x: x.lifetime_note is not None),
    in_rows("lifetime_note", lambda x: x.lifetime_note),
    in_rows("g_factor", lambda x: x.sublevel.g_factor),
)

EMISSION_FACTS = Facts[Emission](
    in_rows("upper", lambda x: x.upper.name),
    in_rows("lower", lambda x: x.lower.name),
    in_rows("upper_label", lambda x: x.part.upper.label),
    in_rows("lower_label", lambda x: x.part.lower.label),
    in_rows("F_upper", lambda x: x.part.upper.F),
    in_rows("F_lower", lambda x: x.part.lower.F),
    in_rows("wavenumber_cm-1", lambda x: units.convert(abs(x.part.delta_e), "cm-1")),
    in_rows("frequency_MHz", lambda x: units.convert(abs(x.part.delta_e), "MHz")),
    in_rows("line_strength_au", lambda x: x.part.line_strength),
    in_rows("estimated_error_au", lambda x: x.part.estimated_error),
    in_rows("oscillator_strength", lambda x: x.part.oscillator_strength),
    in_rows("einstein_a_per_s", lambda x: x.part.einstein_a),
    in_rows("multipole", lambda x: x.multipole),
    in_rows("einstein_a_error_per_s", lambda x: x.part.einstein_a_error),
)


def remove_resolved_tables(of_sublevels: Path, of_components: Path) -> None:
    """If an earlier list has left them, as their first columns tell."""
    for path, facts in ((of_sublevels, SUBLEVEL_FACTS), (of_components, EMISSION_FACTS)):
        if first_line(path).split(",")[:_TELLING_COLUMNS] == facts.csv([]).split(",")[:_TELLING_COLUMNS]:
            remove(path)


class ResolvedList:
    """`sublevels` by rising energy and `emissions` by rising frequency. `energy` gives that of a level.

    The rate of a level's decay by `two_photons` holds for each of its sublevels.
    """

    def __init__(
        self,
        structures: dict[AnyLevel, Structure],
        lines: Sequence[Transition],
        energy: Callable[[AnyLevel], float],
        left_out: LeftOutDecays,
        two_photons: Mapping[AnyLevel, Estimate],
    ) -> None:
        self._structures = structures
        self.emissions = _emissions(lines)
        self.sublevels = _listed_sublevels(structures, self.emissions, energy, left_out, two_photons)

    def mean_rate(self, level: AnyLevel) -> Estimate:
        """In s⁻¹, of the lines to other levels, over all its states."""
        states = sum(sublevel.degeneracy for sublevel in self._structures[level].sublevels)
        parts = [x.part for x in self.emissions if x.upper is level and x.lower is not level]
        return Estimate(
            value=sum(part.upper.degeneracy * part.einstein_a for part in parts) / states,
            estimated_error=sum(part.upper.degeneracy * part.einstein_a_error for part in parts) / states,
        )

    def for_exomol(
        self, unresolved: dict[AnyLevel, exomol.StateRecord]
    ) -> tuple[list[exomol.StateRecord], list[exomol.TransitionRecord]]:
        """A degeneracy also counts the spins that are not coupled."""
        levels = []
        numbers = {}
        for number, entry in enumerate(self.sublevels, 1):
            coupled = sum(sublevel.degeneracy for sublevel in self._structures[entry.level].sublevels)
            uncoupled = entry.level.degeneracy // coupled
            record = unresolved[entry.level]._replace(
                wavenumber=entry.wavenumber,
                degeneracy=entry.sublevel.degeneracy * uncoupled,
                J=entry.sublevel.F,
                lifetime=entry.lifetime,
                lifetime_note=entry.lifetime_note,
                assignment=exomol.Assignment(entry.level.L, entry.sublevel.label, entry.sublevel.g_factor),
            )
            levels.append(record)
            numbers[_identity(entry.level, entry.sublevel)] = number
        lines = []
        for emission in self.emissions:
            upper = numbers[_identity(emission.upper, emission.part.upper)]
            lower = numbers[_identity(emission.lower, emission.part.lower)]
            lines.append(exomol.TransitionRecord(upper, lower, emission.part.einstein_a))
        return levels, lines


def _emissions(lines: Sequence[Transition]) -> list[Emission]:
    emissions = []
    for line in lines:
        for part in line.multiplet or ():
            if part.delta_e > 0:
                emissions.append(Emission(line.initial, line.final, part, line.multipole))
            else:
                emissions.append(Emission(line.final, line.initial, part, line.multipole))
    return sorted(emissions, key=lambda emission: abs(emission.part.delta_e))


def _listed_sublevels(
    structures: dict[AnyLevel, Structure],
    emissions: Sequence[Emission],
    energy: Callable[[AnyLevel], float],
    left_out: LeftOutDecays,
    two_photons: Mapping[AnyLevel, Estimate],
) -> list[ListedSublevel]:
    def total_energy(pair: tuple[AnyLevel, Sublevel]) -> float:
        level, sublevel = pair
        return energy(level) + sublevel.shift

    rates: dict[_Identity, float] = defaultdict(float)
    for emission in emissions:
        rates[_identity(emission.upper, emission.part.upper)] += emission.part.einstein_a
    pairs = [(level, sublevel) for level, found in structures.items() for sublevel in found.sublevels]
    if not pairs:
        return []
    pairs.sort(key=total_energy)
    lowest_level, lowest_sublevel = pairs[0]
    listed = []
    for level, sublevel in pairs:
        height = energy(level) - energy(lowest_level) + sublevel.shift - lowest_sublevel.shift
        rate = rates[_identity(level, sublevel)] + two_photons.get(level, NO_DECAY).value
        lifetime = 1 / rate if rate else math.inf
        note = left_out.reason(level, rate, has_two_photons=level in two_photons)
        if not rate and sublevel != structures[level].sublevels[0]:
            note = note or "the list has none of its decays to lower sublevels"
        listed.append(ListedSublevel(level, sublevel, units.convert(height, "cm-1"), lifetime, note))
    return listed
