"""A number with its estimated error."""

from typing import NamedTuple

from .tables import rounded

_MOST_DIGITS = 12


class Estimate(NamedTuple):
    """Both are in one unit, which the function that returns them names."""

    value: float
    estimated_error: float

    def __repr__(self) -> str:
        value = rounded(self.value, self.estimated_error, _MOST_DIGITS, "g")
        return f"Estimate(value={value}, estimated_error={self.estimated_error:.0e})"
