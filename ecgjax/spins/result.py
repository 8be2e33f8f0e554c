"""The sublevels of a level, and how they are shown."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from .. import units
from ..core.arrays import Reals
from ..core.errors import EcgError, choice, shown
from ..core.results import Fact, Facts, Result
from ..core.tables import Json, Table, cell, printable, rounded

_MHZ_DECIMALS = 6


@dataclass(frozen=True)
class Sublevel:
    """`F` is the total angular momentum of all that is coupled, so in a fine structure it is J.

    `shift` is in hartree, from the level's spin-averaged energy. It includes `mixing_shift`, which levels of other
    total spins cause. `degeneracy` is 2F + 1.
    """

    F: float
    shift: float
    estimated_error: float
    degeneracy: int
    label: str
    mixing_shift: float
    _states: Reals = field(repr=False, compare=False)  # a column for each M, over |M_L, spins⟩
    _doubts: Reals = field(repr=False, compare=False)  # how far the error of each kind of term may move it


class Interval(NamedTuple):
    """In hartree."""

    value: float
    estimated_error: float


def interval_between(a: Sublevel, b: Sublevel) -> Interval:
    """Of one structure. An error that moves both alike cancels."""
    return Interval(a.shift - b.shift, float(abs(a._doubts - b._doubts).sum()))


@dataclass(frozen=True, repr=False)
class Structure(Result):
    """The `sublevels` of a level by rising energy, its coupling `constants` in hartree, and `notes` on its limits.

    `constant_errors` has an estimate for each of the constants.
    """

    name: str
    sublevels: tuple[Sublevel, ...]
    constants: dict[str, float]
    notes: tuple[str, ...]
    constant_errors: dict[str, float] = field(default_factory=dict)

    def interval(self, a: Sublevel | str, b: Sublevel | str) -> Interval:
        """The shift of `a` less that of `b`, with its own `estimated_error`. Each is a sublevel or its label."""
        return interval_between(self._own(a), self._own(b))

    def _own(self, sublevel: Sublevel | str) -> Sublevel:
        by_label = {own.label: own for own in self.sublevels}
        if isinstance(sublevel, str):
            spelt = {printable(label): label for label in by_label} | {label: label for label in by_label}
            return by_label[spelt[choice(sublevel, spelt, "label")]]
        if sublevel not in self.sublevels:
            raise EcgError(f"{shown(sublevel)} is not among the sublevels of the {self.name}")
        return sublevel

    def tables(self) -> list[Table]:
        constants = []
        for name, value in self.constants.items():
            error = self.constant_errors[name]
            constants.append(f"{name}: {_MHz_text(value, error)} ± {_error_text(error)} MHz")
        return [_sublevel_facts(self).table(self.sublevels, [*constants, *self.notes])]

    def json_entry(self) -> dict[str, Json]:
        return _STRUCTURE_FACTS.json_entry(self)


def finest_error(sublevel: Sublevel, others: Iterable[Sublevel]) -> float:
    """Of its shift or of an interval to one of the `others`, whichever is least. That sets the digits to print."""
    errors = [interval_between(sublevel, other).estimated_error for other in others if other != sublevel]
    return min([sublevel.estimated_error, *errors])


def _sublevel_facts(found: Structure) -> Facts[Sublevel]:
    steps = {upper: interval_between(upper, lower) for lower, upper in itertools.pairwise(found.sublevels)}

    def shift_text(sublevel: Sublevel) -> str:
        return _MHz_text(sublevel.shift, finest_error(sublevel, found.sublevels))

    def step(sublevel: Sublevel) -> float | None:
        return steps[sublevel].value if sublevel in steps else None

    def step_error(sublevel: Sublevel) -> float | None:
        return steps[sublevel].estimated_error if sublevel in steps else None

    return Facts[Sublevel](
        Fact("F", heading="total", text=lambda sublevel: str(Fraction(sublevel.F))),
        Fact("shift", heading="shift (MHz)", text=shift_text),
        Fact("estimated_error", heading="error (estimate)", text=lambda x: _error_text(x.estimated_error)),
        Fact("degeneracy"),
        Fact("label", heading=found.name),
        Fact("mixing_shift"),
        Fact("interval", step, heading="above the previous (MHz)", text=lambda x: _MHz_text(step(x), step_error(x))),
        Fact("interval_error", step_error, heading="error (estimate)", text=lambda x: _error_text(step_error(x))),
        table_order="label F shift estimated_error interval interval_error",
    )


def _MHz_text(energy: float | None, error: float | None) -> str:
    return rounded(_in_MHz(energy), _in_MHz(error), _MHZ_DECIMALS)


def _error_text(error: float | None) -> str:
    return cell(_in_MHz(error), ".0e")


def _in_MHz(energy: float | None) -> float | None:
    return None if energy is None else units.convert(energy, "MHz")


def _sublevel_entries(found: Structure) -> Json:
    facts = _sublevel_facts(found)
    return [facts.json_entry(sublevel) for sublevel in found.sublevels]


_STRUCTURE_FACTS = Facts[Structure](
    Fact("sublevels", _sublevel_entries),
    Fact("constants"),
    Fact("notes"),
    Fact("constant_errors"),
)
