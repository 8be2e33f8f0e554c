"""What a command has to say, as tables and as JSON."""

import signal
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, cast

from ..continuum.cross_section_results import CrossSection
from ..continuum.resonance_results import Resonances
from ..core import stops
from ..core.activity import announce
from ..core.tables import Json, Table
from ..device.backends import backend
from ..jobs.findings import JobFindings, findings_of_line, property_tables
from ..spectra.line import Transition, line_tables
from ..spectra.line_list import LineList
from ..states.state import State, state_table

# A shell's exit status for a program that a signal ended.
AFTER_CTRL_C = 128 + signal.SIGINT
AFTER_SIGTERM = 128 + signal.SIGTERM

TOO_LATE_TO_CORRECT = "time_limit is up, so the lines are not corrected; run the same command to go on"

_EXOMOL_SUFFIXES = (".def", ".states", ".trans", ".pf", ".def.json")


class Report(NamedTuple):
    content: Mapping[str, Json]
    tables: list[Table]
    status: int = 0

    def with_continuum(self, key: str, found: Resonances | CrossSection, unit: str) -> "Report":
        """With one more result in the list under `key`."""
        earlier = cast(Sequence[Json], self.content.get(key, []))
        content = {**self.content, key: [*earlier, found.json_entry()]}
        status = AFTER_CTRL_C if found.stopped == stops.INTERRUPTED else self.status
        return Report(content, self.tables + found.tables(unit), status)


def report_of(
    states: Sequence[State],
    lines: Sequence[Transition] = (),
    *,
    effort: str = "none",
    findings: JobFindings | None = None,
    listing: LineList | None = None,
    notes: Sequence[str] = (),
) -> Report:
    """`effort` goes to the search for thresholds. A `listing` adds lifetimes."""
    findings = findings or JobFindings()
    state_entries = {state.name: state.json_entry(effort) for state in states}
    for name, found in findings.of_states.items():
        state_entries[name] |= found.json_entry()
    if listing is not None:
        for level in listing.levels:
            state_entries[level.name] |= listing.level_entry(level)

    line_entries = []
    of_lines = {}  # two ends may be joined by several multipoles, which share their properties
    for line in lines:
        found = findings_of_line(line, findings.of_states)
        of_lines[found.owner] = found
        line_entries.append(line.json_entry() | found.json_entry())

    device = backend().description
    tables = _state_tables(states, effort, listing)
    tables[0] = tables[0]._replace(notes=[*tables[0].notes, *notes, f"device: {device}"])
    if lines:
        tables += line_tables(lines)
    tables += property_tables([*findings.of_states.values(), *findings.of_pairs.values(), *of_lines.values()])
    content: dict[str, Json] = {"device": device, "states": state_entries, "transitions": line_entries}
    if findings.of_pairs:
        content["pairs"] = [{"states": names, **found.json_entry()} for names, found in findings.of_pairs.items()]
    return Report(content, tables)


def _state_tables(states: Sequence[State], effort: str, listing: LineList | None) -> list[Table]:
    if listing is None:
        return [state_table(states, effort)]
    in_the_list = {*listing.levels, *listing.unbound}
    others = [state for state in states if state not in in_the_list]
    if not others:
        return [listing.level_table()]
    return [state_table(others, effort), listing.level_table()]


def say_that_it_stopped(folder: Path | None) -> None:
    """After a signal."""
    if folder is None:
        announce("ecgjax: stopped and not saved; --out keeps a run")
    else:
        announce(f"ecgjax: stopped and saved in {folder}; run the same command to go on")


def exomol_files(definition: Path, listing: LineList) -> list[str]:
    suffixes = (*_EXOMOL_SUFFIXES, ".cf") if listing.is_whole_spectrum else _EXOMOL_SUFFIXES
    return [str(definition.with_suffix(suffix)) for suffix in suffixes]


def exomol_note(listing: LineList) -> str:
    if listing.flaw and not listing.highest_temperature:
        return f"these levels are {listing.flaw.word}, and support ExoMol's partition function at no temperature"
    return f"these levels support ExoMol's partition function up to {listing.highest_temperature:.0f} K"
