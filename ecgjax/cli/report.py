"""What a command has to say, as tables and as JSON."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..core.tables import Json, Table
from ..device.backends import backend
from ..spectra.lines import LineList
from ..spectra.multiplets import Component
from ..spectra.transitions import Transition, line_table, multiplet_tables
from ..states.state import State, state_table
from ..system.system import System
from .properties import Properties, property_tables


class Report(NamedTuple):
    content: Mapping[str, Json]
    tables: list[Table]
    status: int = 0


def report_of(
    states: Sequence[State],
    lines: Sequence[Transition],
    effort: str,
    properties: Mapping[str, Properties] | None = None,
    listing: LineList | None = None,
    notes: Sequence[str] = (),
) -> Report:
    """`effort` goes to the search for thresholds. A `listing` adds lifetimes."""
    named = dict(properties or {})
    entries = {x.name: _state_entry(x, effort) | (named[x.name].entry if x.name in named else {}) for x in states}
    tables = [state_table(states, effort)]
    if listing is not None:
        others = [state for state in states if state not in [*listing.levels, *listing.unbound]]
        tables = [state_table(others, effort)] if others else []
        tables.append(listing._tables()[0])
        for level in listing.levels:
            lifetime = listing.lifetime(level)
            entries[level.name]["lifetime"] = lifetime if math.isfinite(lifetime) else None
            entries[level.name]["lifetime_error"] = listing.lifetime_error(level)
            if listing.energies == "corrected":
                entries[level.name]["corrected_energy"] = listing.energy(level)
    if lines:
        tables += [line_table(lines), *multiplet_tables(lines)]
    line_entries = [line_entry(line) for line in lines]
    for line, entry in zip(lines, line_entries):
        if any("mass_sensitivities" in entries.get(end.name, {}) for end in (line.initial, line.final)):
            values: dict[str, Json] = {"mass_sensitivities": line.mass_sensitivities}
            errors: dict[str, Json] = {"mass_sensitivities": line.mass_sensitivity_errors}
            named[f"{line.initial.name} → {line.final.name}"] = found = Properties(values, {}, errors)
            entry |= found.entry
    tables += property_tables(named)
    tables[0] = tables[0]._replace(notes=[*tables[0].notes, *notes, f"device: {backend().description}"])
    return Report({"device": backend().description, "states": entries, "transitions": line_entries}, tables)


def exomol_note(listing: LineList) -> str:
    return f"these levels support ExoMol's partition function up to {listing.highest_temperature:.0f} K"


def masses_entry(system: System) -> dict[str, Json]:
    return {p.name: "inf" if math.isinf(p.mass) else p.mass for p in system.particles}


def _state_entry(state: State, effort: str) -> dict[str, Json]:
    found = state.binding(effort)
    return {
        "label": state.label,
        "energy": state.energy,
        "virial": state.virial,
        "size": state.size,
        "L": state.L,
        "parity": state.parity,
        "charge_parity": state.charge_parity,
        "spins": state.spins,
        "masses": masses_entry(state.system),
        "root": state.root,
        "degeneracy": state.degeneracy,
        "estimated_error": state.estimated_error,
        "bound": found.bound,
        "threshold": found.lowest.energy if found.complete else None,
        "dropped": state.dropped,
        "faults": state.faults,
        "stopped": state.stopped,
        "seconds": state.seconds,
    }


def line_entry(line: Transition) -> dict[str, Json]:
    keys = ("delta_e", "length", "velocity", "oscillator_strength", "einstein_a", "wavenumber", "wavelength")
    more = ("gauge_disagreement", "forbidden", "note", "multipole", "line_strength", "estimated_error")
    entry: dict[str, Json] = {"initial": line.initial.name, "final": line.final.name}
    entry |= {key: getattr(line, key) for key in (*keys, *more, "delta_e_error", "energies")}
    if line.corrections is not None:
        entry["corrections"] = line.corrections.json_entry()
    if line.multiplet is not None:
        entry["multiplet"] = [_component_entry(part) for part in line.multiplet]
    return entry


def _component_entry(part: Component) -> dict[str, Json]:
    keys = ("initial_F", "final_F", "delta_e", "line_strength", "estimated_error", "einstein_a", "oscillator_strength")
    return {"initial": part.initial.label, "final": part.final.label} | {key: getattr(part, key) for key in keys}
