"""The two kinds of level that lines join: ordinary states, and the levels of a whole spectrum."""

from collections.abc import Sequence
from typing import TypeAlias

from ..core.errors import EcgError, shown
from ..rovibration.level import RovibrationalLevel
from ..states.state import State

AnyLevel: TypeAlias = State | RovibrationalLevel


def require_level(value: object, what: str) -> AnyLevel:
    if not isinstance(value, State | RovibrationalLevel):
        raise EcgError(
            f"{what} must be a State, from solve, evaluate or load, or one level from rovibrational_levels; "
            f"got {shown(value)}"
        )
    return value


def excited_term(level: AnyLevel) -> str:
    """For labels: the name of an excited state of a whole spectrum with a space, or nothing."""
    return f"{level.term} " if isinstance(level, RovibrationalLevel) and not level.series.molecule.is_lowest else ""


def interval_error(first: AnyLevel, second: AnyLevel) -> float:
    """Of the difference of their energies. Within one state of a whole spectrum, most of the levels' errors cancels."""
    if not (isinstance(first, RovibrationalLevel) and isinstance(second, RovibrationalLevel)):
        return (first.estimated_error or 0.0) + (second.estimated_error or 0.0)
    if first.term != second.term:  # their factors differ, but both lie too high
        return max(first.estimated_error, second.estimated_error)
    estimates = first.solution.estimates[first.series.molecule]
    return estimates.of_interval(first.series, first.v, second.series, second.v)


def require_one_kind(levels: Sequence[AnyLevel], resolve: str | None) -> None:
    """The levels of a whole spectrum have lines only within their own basis, and no spin terms."""
    rovibrational = [level for level in levels if isinstance(level, RovibrationalLevel)]
    ordinary = [level for level in levels if isinstance(level, State)]
    if not rovibrational:
        return
    first = rovibrational[0]
    if ordinary:
        raise EcgError(
            f"{first.name!r} is from rovibrational_levels and {ordinary[0].name!r} is an ordinary State, and no line "
            f"joins those two kinds of basis. Take all levels from one call of rovibrational_levels, or solve each: "
            f"{first.as_state}"
        )
    for level in rovibrational:
        if level.solution is not first.solution:
            raise EcgError(
                f"{first.name!r} and {level.name!r} come from two calls of rovibrational_levels, which share no "
                "basis. Take all levels from one call"
            )
    if resolve is not None:
        raise EcgError(
            f'resolve = "{resolve}" needs the spin terms of ordinary states, which the levels of rovibrational_levels '
            f"do not have. Leave out resolve, or solve the levels that you need: {first.as_state}"
        )
