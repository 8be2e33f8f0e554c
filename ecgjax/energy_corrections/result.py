"""The corrections to a level or to a difference of levels, and how they are shown."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..core.results import Fact, Facts, Result
from ..core.tables import Json, Table, cell, rounded
from ..units import WAVENUMBER
from .budget import Budget

AVERAGED = "levels are averaged over fine and hyperfine structure"

_HARTREE_DECIMALS = 12
_WAVENUMBER_DECIMALS = 6


class CurveError(NamedTuple):
    """The error of a curve along the bond at one `length`, times the weight of that length in a level."""

    length: float
    error: float


@dataclass(frozen=True, repr=False)
class Corrections(Result):
    """The corrections to a non-relativistic `energy`, in hartree, averaged over fine and hyperfine structure.

    `alpha2` is relativistic, `alpha3` and `alpha4` are radiative, and `nuclear_size` comes from the charge radii.
    `estimated_error` is that of their `total`, with the orders that are left out; `energy_error` is that of `energy`.
    `missing` names what this system needs beyond these terms. Terms that do not hold for it are None, and so are
    `total` and `corrected_energy` then. `bethe_logarithm` is ln k₀, with k₀ in rydberg.
    """

    name: str
    energy: float
    energy_error: float | None
    alpha2: float
    alpha3: float | None
    alpha4: float | None
    nuclear_size: float
    bethe_logarithm: float | None = None
    missing: tuple[str, ...] = ()
    _numerical_error: float = 0.0
    _left_out: Budget = field(default_factory=Budget)
    _curve_errors: tuple[CurveError, ...] = ()

    @property
    def total(self) -> float | None:
        if self.alpha3 is None or self.alpha4 is None:
            return None
        return self.alpha2 + self.alpha3 + self.alpha4 + self.nuclear_size

    @property
    def estimated_error(self) -> float | None:
        if self.total is None:
            return None
        of_curves = sum(abs(error) for _, error in self._curve_errors)
        return math.hypot(self._numerical_error, of_curves, *self._left_out)

    @property
    def corrected_energy(self) -> float | None:
        """`energy` plus `total`."""
        return None if self.total is None else self.energy + self.total

    @property
    def corrected_error(self) -> float | None:
        """The estimated error of `corrected_energy`. It is None for a state without an `estimated_error`."""
        if self.estimated_error is None or self.energy_error is None:
            return None
        return math.hypot(self.estimated_error, self.energy_error)

    def tables(self) -> list[Table]:
        headings = [self.name, "hartree", "cm⁻¹", "error (estimate, cm⁻¹)"]
        rows = [_row(self, fact) for fact in _FACTS if fact.heading is not None]
        notes = []
        if self.bethe_logarithm is not None:
            notes.append(f"Bethe logarithm: {self.bethe_logarithm:.6f}")
        notes.append(AVERAGED)
        notes += [f"missing: {term}" for term in self.missing]
        return [Table(headings, rows, notes)]

    def json_entry(self) -> dict[str, Json]:
        return Facts(*_FACTS).json_entry(self)


# The table lies on its side: a fact with a heading is an energy, and has a row.
_FACTS: tuple[Fact[Corrections], ...] = (
    Fact("name"),
    Fact("energy", heading="non-relativistic"),
    Fact("alpha2", heading="α²"),
    Fact("alpha3", heading="α³"),
    Fact("alpha4", heading="α⁴, leading term"),
    Fact("nuclear_size", heading="nuclear size"),
    Fact("total", heading="all corrections"),
    Fact("estimated_error"),
    Fact("bethe_logarithm"),
    Fact("corrected_energy", heading="corrected"),
    Fact("corrected_error"),
    Fact("missing"),
    Fact("note", lambda _: AVERAGED),
)


def _row(found: Corrections, fact: Fact[Corrections]) -> list[str]:
    errors = {"energy": found.energy_error, "total": found.estimated_error, "corrected_energy": found.corrected_error}
    value = getattr(found, fact.name)
    error = errors.get(fact.name)
    # A correction without an error of its own gets as many digits as the sum of all.
    resolution = error
    if not error and fact.name != "energy":
        resolution = found.estimated_error
    return [
        str(fact.heading),
        rounded(value, resolution, _HARTREE_DECIMALS),
        rounded(_in_wavenumbers(value), _in_wavenumbers(resolution), _WAVENUMBER_DECIMALS),
        cell(_in_wavenumbers(error), ".0e"),
    ]


def _in_wavenumbers(energy: float | None) -> float | None:
    return None if energy is None else energy * WAVENUMBER


def difference(name: str, upper: Sequence[Corrections], lower: Sequence[Corrections]) -> Corrections:
    """The sum of the levels `upper` less that of `lower`."""
    levels = [*upper, *lower]
    signs = [1] * len(upper) + [-1] * len(lower)

    def net(values: Sequence[float]) -> float:
        return math.fsum(sign * value for sign, value in zip(signs, values))

    def net_if_known(values: Sequence[float | None]) -> float | None:
        known = _all_or_none(values)
        return None if known is None else net(known)

    energy_errors = _all_or_none([level.energy_error for level in levels])
    missing = [term for level in levels for term in level.missing]
    budgets = [level._left_out for level in levels]
    return Corrections(
        name=name,
        energy=net([level.energy for level in levels]),
        energy_error=None if energy_errors is None else sum(energy_errors, 0.0),
        alpha2=net([level.alpha2 for level in levels]),
        alpha3=net_if_known([level.alpha3 for level in levels]),
        alpha4=net_if_known([level.alpha4 for level in levels]),
        nuclear_size=net([level.nuclear_size for level in levels]),
        missing=tuple(dict.fromkeys(missing)),
        _numerical_error=sum(level._numerical_error for level in levels),
        _left_out=Budget._make(net(one_item) for one_item in zip(*budgets)),
        _curve_errors=_net_curve_errors(signs, levels),
    )


def _net_curve_errors(signs: Sequence[int], levels: Sequence[Corrections]) -> tuple[CurveError, ...]:
    """They cancel as far as the levels dwell at the same lengths."""
    net: dict[float, float] = defaultdict(float)
    for sign, level in zip(signs, levels):
        for length, error in level._curve_errors:
            net[length] += sign * error
    return tuple(map(CurveError._make, net.items()))


def _all_or_none(values: Sequence[float | None]) -> list[float] | None:
    known = [value for value in values if value is not None]
    return known if len(known) == len(values) else None
