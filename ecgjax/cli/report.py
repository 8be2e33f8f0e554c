"""What a command has to say, as tables and as JSON."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..errors import EcgError, EcgWarning, integer
from ..matrices.devices import backend
from ..properties.expectation import dipole_squared, distinct_pairs, pair_values
from ..properties.polarisation import polarizability
from ..runs.driver import Stop
from ..spectra.lines import LineList
from ..spectra.transitions import Transition, line_table
from ..state import State, binding_of, state_table
from ..system.system import System
from ..tables import Json, Table, cell


class Report(NamedTuple):
    content: dict[str, Any]
    tables: list[Table]
    status: int = 0


def report_of(
    states: Sequence[State],
    lines: Sequence[Transition],
    effort: str,
    properties: Mapping[str, dict[str, Any]] | None = None,
    listing: LineList | None = None,
    notes: Sequence[str] = (),
) -> Report:
    """`effort` goes to the search for thresholds. A `listing` adds lifetimes."""
    entries = {state.name: _state_entry(state, effort) | (properties or {}).get(state.name, {}) for state in states}
    tables = [state_table(states, effort)]
    if listing is not None:
        others = [state for state in states if state not in [*listing.levels, *listing.unbound]]
        tables = [state_table(others, effort)] * bool(others) + listing._tables()[:1]
        for level in listing.levels:
            lifetime = listing.lifetime(level)
            entries[level.name]["lifetime"] = lifetime if math.isfinite(lifetime) else None
    if lines:
        tables.append(line_table(lines))
    line_entries, listed = [_line_entry(line) for line in lines], list((properties or {}).items())
    for line, entry in zip(lines, line_entries):
        if any("mass_sensitivities" in entries.get(end.name, {}) for end in (line.initial, line.final)):
            entry["mass_sensitivities"] = line.mass_sensitivities
            listed.append((f"{line.initial.name} → {line.final.name}", {"mass_sensitivities": line.mass_sensitivities}))
    if rows := [[name, *row] for name, values in listed for row in _flattened(values, "")]:
        tables.append(Table(["state", "property", "value (a.u.)"], rows, left=2))
    tables[0] = tables[0]._replace(notes=[*tables[0].notes, *notes, f"device: {backend().description}"])
    return Report({"device": backend().description, "states": entries, "transitions": line_entries}, tables)


def exomol_note(listing: LineList) -> str:
    return f"these levels support ExoMol's partition function up to {listing.highest_temperature:.0f} K"


def masses_entry(system: System) -> dict[str, Json]:
    return {p.name: "inf" if math.isinf(p.mass) else p.mass for p in system.particles}


def _state_entry(state: State, effort: str) -> dict[str, Any]:
    found = binding_of(state, effort)
    return {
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


def _line_entry(line: Transition) -> dict[str, Any]:
    keys = ("delta_e", "length", "velocity", "oscillator_strength", "einstein_a", "wavenumber", "wavelength")
    more = ("gauge_disagreement", "forbidden", "note", "multipole", "line_strength", "estimated_error")
    return {"initial": line.initial.name, "final": line.final.name} | {key: getattr(line, key) for key in keys + more}


def properties_of(state: State, wanted: Sequence[str], seed: object) -> dict[str, Any]:
    values: dict[str, Any] = {}
    if "dipole_squared" in wanted:
        values["dipole_squared"] = dipole_squared(state)
    if {"moments", "contact_densities"} & set(wanted):
        pairs = {" ".join(pair): pair_values(state, *pair) for pair in distinct_pairs(state.system)}
        values["moments"] = {name: {str(n): mean for n, mean in found.moments.items()} for name, found in pairs.items()}
        values["contact_densities"] = {name: found.contact_density for name, found in pairs.items()}
    values = {key: value for key, value in values.items() if key in wanted}
    if "mass_sensitivities" in wanted:
        values["mass_sensitivities"] = state.mass_sensitivities
    if "polarizability" in wanted:
        try:
            values["polarizability"], values["polarizability_tensor"] = polarizability(
                state, seed=integer(seed, "seed", 0, 2**63 - 1)
            )
        except (EcgError, Stop) as error:  # the rest of the report still holds
            cause = "time_limit is up; run the same command to go on" if isinstance(error, Stop) else error
            warnings.warn(f"no polarizability for {state.name}: {cause}", EcgWarning, stacklevel=2)
            values["polarizability"] = values["polarizability_tensor"] = None
    return values


def _flattened(value: Any, label: str) -> list[list[str]]:
    if isinstance(value, dict):
        return [row for key, entry in value.items() for row in _flattened(entry, f"{label}, {key}" if label else key)]
    return [[label, cell(value, ".9g")]]
