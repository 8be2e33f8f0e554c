"""The sublevels of a level, and how they are shown."""

import itertools
from dataclasses import dataclass, field
from fractions import Fraction

from ..core.errors import EcgError, choice, shown
from ..core.estimate import Estimate
from ..core.results import Fact, Facts, Result
from ..core.tables import Json, Table, printable, rounded
from .magnetism import Magnetism
from .sublevel import MHz_error_text, MHz_text, Sublevel, finest_error, interval_between
from .zeeman import ZeemanPattern, checked_field, pattern_in_field

_G_DIGITS = 7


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
    magnetism: Magnetism = field(kw_only=True, compare=False)  # for the other parts of the package

    def interval(self, a: Sublevel | str, b: Sublevel | str) -> Estimate:
        """The shift of `a` less that of `b`, with its own `estimated_error`. Each is a sublevel or its label."""
        return interval_between(self._own(a), self._own(b))

    def in_field(self, tesla: float) -> ZeemanPattern:
        """The components in a magnetic field along z. It warns where the diamagnetic term would matter."""
        return pattern_in_field(self.name, self.sublevels, self.magnetism, checked_field(tesla, "the field"))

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
            constants.append(f"{name}: {MHz_text(value, error)} ± {MHz_error_text(error)} MHz")
        return [_sublevel_facts(self).table(self.sublevels, [*constants, *self.notes])]

    def json_entry(self) -> dict[str, Json]:
        return _STRUCTURE_FACTS.json_entry(self)


def _sublevel_facts(found: Structure) -> Facts[Sublevel]:
    steps = {upper: interval_between(upper, lower) for lower, upper in itertools.pairwise(found.sublevels)}

    def shift_text(sublevel: Sublevel) -> str:
        return MHz_text(sublevel.shift, finest_error(sublevel, found.sublevels))

    def step(sublevel: Sublevel) -> float | None:
        return steps[sublevel].value if sublevel in steps else None

    def step_error(sublevel: Sublevel) -> float | None:
        return steps[sublevel].estimated_error if sublevel in steps else None

    return Facts[Sublevel](
        Fact("F", heading="total", text=lambda sublevel: str(Fraction(sublevel.F))),
        Fact("shift", heading="shift (MHz)", text=shift_text),
        Fact("estimated_error", heading="error (estimate)", text=lambda x: MHz_error_text(x.estimated_error)),
        Fact("degeneracy"),
        Fact("label", heading=found.name),
        Fact("mixing_shift"),
        Fact("interval", step, heading="above the previous (MHz)", text=lambda x: MHz_text(step(x), step_error(x))),
        Fact("interval_error", step_error, heading="error (estimate)", text=lambda x: MHz_error_text(step_error(x))),
        Fact("g_factor", heading="Landé g", text=lambda x: rounded(x.g_factor, x.g_factor_error, _G_DIGITS, "g")),
        Fact("g_factor_error"),
        table_order="label F shift estimated_error interval interval_error g_factor",
    )


def _sublevel_entries(found: Structure) -> Json:
    facts = _sublevel_facts(found)
    return [facts.json_entry(sublevel) for sublevel in found.sublevels]


_STRUCTURE_FACTS = Facts[Structure](
    Fact("sublevels", _sublevel_entries),
    Fact("constants"),
    Fact("notes"),
    Fact("constant_errors"),
)
