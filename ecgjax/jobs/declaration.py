"""How a property of states is declared, and what its function takes and gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from ..core.options import Given, Option
from ..core.tables import Json, Table
from ..energy_corrections.nuclear_size import Radii
from ..runs.run import Run
from ..spectra.line import Transition
from ..states.state import State
from ..system.moments import Moments


class Conditions(NamedTuple):
    """All that a property may need besides its state."""

    run: Run
    seed: int
    radii: Radii
    moments: Moments
    surroundings: Given


class Finding(NamedTuple):
    """A number or a table of numbers, with the estimated `error` in the same shape. `also` holds further values by
    their keys, which share that error. A result that has `tables` of its own gives its JSON as the value."""

    value: Json
    error: Json = None
    also: Mapping[str, Json] = {}
    tables: Sequence[Table] = ()
    settings: Mapping[str, Json] = {}  # for JSON, those of the surroundings that it holds for


@dataclass(frozen=True)
class Property:
    """`name` is its word in jobs and flags, and its key in JSON."""

    name: str
    of_state: Callable[[State, Conditions], Finding] | None
    _: KW_ONLY
    of_line: Callable[[Transition], Finding] | None = None  # a line has it if one of its ends has
    of_pair: Callable[[State, State, Conditions], Finding] | None = None  # of an upper and a lower state
    needs: Option | None = None  # one of the surroundings
    may_take: Option | None = None  # one that has a default
    also: tuple[str, ...] = ()  # the keys of its further values
    has_error: bool = False  # then each of its keys has a twin that ends in _error
    name_in_warning: str | None = None  # with one a failure only leaves a warning, and without one it is an error
    is_slow: bool = False  # then it is computed last, so that a time limit leaves the others whole
    has_own_tables: bool = False  # or else it is listed in the table that all states share
    unit: str | None = None  # in that table, if it is not atomic
    cusp_label: str | None = None  # in that table, the word that marks values at a cusp, which converge slowly
