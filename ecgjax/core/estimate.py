"""A number with its estimated error."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .tables import Table, cell, rounded

_MOST_DIGITS = 12


class Estimate(NamedTuple):
    """Both are in one unit, which the function that returns them names."""

    value: float
    estimated_error: float

    def __repr__(self) -> str:
        value = rounded(self.value, self.estimated_error, _MOST_DIGITS, "g")
        return f"Estimate(value={value}, estimated_error={self.estimated_error:.0e})"


def estimate_table(heading: str, estimates: Mapping[str, Estimate], notes: Sequence[str] = ()) -> Table:
    rows = []
    for name, (value, error) in estimates.items():
        rows.append([name, rounded(value, error, _MOST_DIGITS, "g"), cell(error, ".0e")])
    return Table([heading, "value", "error (estimate)"], rows, notes)
