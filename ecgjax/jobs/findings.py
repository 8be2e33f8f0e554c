"""Computing the properties that were asked for, and showing them as JSON and as tables."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from ..core.errors import EcgError, EcgWarning
from ..core.results import Fact, Facts
from ..core.tables import Json, Table, cell, rounded
from ..runs.signals import timeout_as_error
from ..spectra.line import Transition
from ..states.state import State, higher_first
from .declaration import Conditions, Finding, Property
from .properties import DECLARED

# An expectation value's relative error is about the energy's to these powers, as in helium from 20 to 500 functions.
_SMOOTH = 0.7
_AT_A_CUSP = 0.3

_NOT_TO_BE_HAD = Finding(None)
# In JSON the values come first and then their errors. Released reports have these keys after both.
_LAST_JSON_KEYS = ("fine_structure", "hyperfine_structure", "corrected_energy")


class _Reading(NamedTuple):
    """One number of a state or a line. `doubt` limits its digits: its `error`, or without one a guess."""

    owner: str
    label: str
    value: float | None
    error: float | None
    doubt: float | None


_READING_FACTS = Facts[_Reading](
    Fact("owner", heading="state"),
    Fact("label", heading="property"),
    Fact("value", heading="value (a.u.)", text=lambda x: rounded(x.value, x.doubt, 9, "g")),
    Fact("error", heading="error (estimate)", text=lambda x: cell(x.error, ".0e")),
)


class Findings(NamedTuple):
    """The properties of the state, pair or line `owner`. `energy_share` is the relative error of its energy."""

    owner: str
    found: Mapping[Property, Finding]
    energy_share: float | None = None

    def json_entry(self) -> dict[str, Json]:
        values: dict[str, Json] = {}
        errors: dict[str, Json] = {}
        for declared, finding in self.found.items():
            for key, value in _values(declared, finding).items():
                values[key] = value
                if declared.has_error and finding is not _NOT_TO_BE_HAD:
                    errors[f"{key}_error"] = finding.error
            values |= finding.settings
        last = {key: values.pop(key) for key in _LAST_JSON_KEYS if key in values}
        return values | errors | last

    def readings(self) -> Iterator[_Reading]:
        for declared, finding in self.found.items():
            if not declared.has_own_tables:
                for key, value in _values(declared, finding).items():
                    yield from self._flattened(declared, key, value, finding.error)

    def _flattened(self, declared: Property, label: str, value: Json, error: Json) -> Iterator[_Reading]:
        if isinstance(value, Mapping):
            errors = error if isinstance(error, Mapping) else {}
            for key, entry in value.items():
                yield from self._flattened(declared, f"{label}, {key}", entry, errors.get(key))
            return
        number = _number_or_none(value)
        estimate = _number_or_none(error)
        doubt = estimate or self._guessed_error(declared, label, number)
        if declared.unit:
            label = f"{label} ({declared.unit})"
        yield _Reading(self.owner, label, number, estimate, doubt)

    def _guessed_error(self, declared: Property, label: str, number: float | None) -> float | None:
        """A value without an estimate of its own gets no more digits than its state's energy suggests."""
        if not number or not self.energy_share:
            return None
        at_a_cusp = declared.cusp_label is not None and declared.cusp_label in label
        power = _AT_A_CUSP if at_a_cusp else _SMOOTH
        return abs(number) * self.energy_share**power


def _values(declared: Property, finding: Finding) -> dict[str, Json]:
    further = {key: finding.also.get(key) for key in declared.also}
    return {declared.name: finding.value, **further}


def _number_or_none(value: Json) -> float | None:
    return value if isinstance(value, int | float) else None


class JobFindings:
    """Those of the states that are added, and of each two of them, for the properties that both ask for."""

    def __init__(self) -> None:
        self.of_states: dict[str, Findings] = {}
        self.of_pairs: dict[tuple[str, str], Findings] = {}
        self._wanted: dict[State, Sequence[Property]] = {}

    def add(self, state: State, wanted: Sequence[Property], conditions: Conditions) -> None:
        self.of_states[state.name] = _findings_of_state(state, wanted, conditions)
        for earlier, wanted_earlier in self._wanted.items():
            upper, lower = higher_first(earlier, state)
            shared = [declared for declared in wanted if declared in wanted_earlier]
            findings = _findings_of_pair(upper, lower, shared, conditions)
            if findings.found:
                self.of_pairs[upper.name, lower.name] = findings
        self._wanted[state] = wanted


def _findings_of_state(state: State, wanted: Sequence[Property], conditions: Conditions) -> Findings:
    computed = {}
    for declared in sorted(wanted, key=lambda declared: declared.is_slow):
        if declared.of_state is not None:
            computed[declared] = _finding(declared, state.name, partial(declared.of_state, state, conditions))
    found = {declared: computed[declared] for declared in wanted if declared in computed}
    if state.estimated_error is None:
        return Findings(state.name, found)
    return Findings(state.name, found, energy_share=state.estimated_error / abs(state.energy))


def _findings_of_pair(upper: State, lower: State, wanted: Sequence[Property], conditions: Conditions) -> Findings:
    owner = f"{upper.name} and {lower.name}"
    found = {}
    for declared in wanted:
        if declared.of_pair is not None:
            found[declared] = _finding(declared, owner, partial(declared.of_pair, upper, lower, conditions))
    return Findings(owner, found)


def _finding(declared: Property, owner: str, compute: Callable[[], Finding]) -> Finding:
    """Most properties that cannot be had only leave a warning, since the rest of the report still holds."""
    if declared.name_in_warning is None:
        return compute()
    try:
        with timeout_as_error("time_limit is up; run the same command to go on"):
            return compute()
    except EcgError as cause:
        warnings.warn(f"no {declared.name_in_warning} for {owner}: {cause}", EcgWarning, stacklevel=2)
        return _NOT_TO_BE_HAD


def findings_of_line(line: Transition, of_states: Mapping[str, Findings]) -> Findings:
    """`of_states` holds those of the states, by name."""
    of_ends: set[Property] = set()
    for end in (line.initial, line.final):
        if end.name in of_states:
            of_ends.update(of_states[end.name].found)
    found = {}
    for declared in DECLARED:
        if declared.of_line is not None and declared in of_ends:
            found[declared] = declared.of_line(line)
    return Findings(f"{line.initial.name} → {line.final.name}", found)


def property_tables(all_findings: Sequence[Findings]) -> list[Table]:
    """The table that all share, and then those that some properties have of their own."""
    readings = [reading for findings in all_findings for reading in findings.readings()]
    tables = []
    if readings:
        tables.append(_READING_FACTS.table(readings, left=2))
    for findings in all_findings:
        for finding in findings.found.values():
            tables += finding.tables
    return tables
