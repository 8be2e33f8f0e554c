"""The sublevels of a level, and how they are shown."""

from dataclasses import dataclass, field
from fractions import Fraction

from .. import units
from ..core.arrays import Reals
from ..core.results import Fact, Facts, Result
from ..core.tables import Json, Table, cell, rounded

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


@dataclass(frozen=True, repr=False)
class Structure(Result):
    """The `sublevels` of a level by rising energy, its coupling `constants` in hartree, and `notes` on its limits."""

    name: str
    sublevels: tuple[Sublevel, ...]
    constants: dict[str, float]
    notes: tuple[str, ...]

    def tables(self) -> list[Table]:
        constants = [f"{name}: {_in_MHz(value):.6g} MHz" for name, value in self.constants.items()]
        return [_sublevel_facts(self.name).table(self.sublevels, [*constants, *self.notes])]

    def json_entry(self) -> dict[str, Json]:
        return _STRUCTURE_FACTS.json_entry(self)


def _sublevel_facts(title: str) -> Facts[Sublevel]:
    return Facts[Sublevel](
        Fact("F", heading="total", text=lambda sublevel: str(Fraction(sublevel.F))),
        Fact("shift", heading="shift (MHz)", text=_shift_text),
        Fact("estimated_error", heading="error (estimate)", text=_error_text),
        Fact("degeneracy"),
        Fact("label", heading=title),
        Fact("mixing_shift"),
        table_order="label F shift estimated_error",
    )


def _shift_text(sublevel: Sublevel) -> str:
    return rounded(_in_MHz(sublevel.shift), _in_MHz(sublevel.estimated_error), _MHZ_DECIMALS)


def _error_text(sublevel: Sublevel) -> str:
    return cell(_in_MHz(sublevel.estimated_error), ".0e")


def _in_MHz(energy: float) -> float:
    return units.convert(energy, "MHz")


def _sublevel_entries(found: Structure) -> Json:
    facts = _sublevel_facts(found.name)
    return [facts.json_entry(sublevel) for sublevel in found.sublevels]


_STRUCTURE_FACTS = Facts[Structure](
    Fact("sublevels", _sublevel_entries),
    Fact("constants"),
    Fact("notes"),
)
