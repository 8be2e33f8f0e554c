"""The properties that a job or a flag asks for, as JSON and as tables."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from ..core.errors import EcgError, EcgWarning, integer
from ..core.tables import Json, Table, cell, rounded
from ..energy_corrections.breakup import dissociation_energy_of, ionization_energy_of
from ..energy_corrections.corrections import Corrections, Radii, corrections_of
from ..energy_corrections.relativistic import Terms, relativistic_of
from ..properties.expectation import dipole_squared, distinct_pairs, pair_values
from ..properties.polarisation import response_of
from ..runs.run import Run
from ..runs.signals import timeout_as_error
from ..spins.sublevels import Structure, annihilation_rate_of, structure
from ..states.state import State
from ..system.moments import Moments

# An expectation value's relative error is about the energy's to these powers, as in helium from 20 to 500 functions.
_SMOOTH, _AT_A_CUSP = 0.7, 0.3
_BREAKUPS = {"ionization_energy": ionization_energy_of, "dissociation_energy": dissociation_energy_of}


class Properties(NamedTuple):
    """`values` are listed in one table for all states. Each of `by_order` and `structures` has its own. `errors` has
    the estimates of some values, in the same shape."""

    values: dict[str, Json]
    by_order: dict[str, Corrections | None]
    errors: Mapping[str, Json] = {}
    structures: Mapping[str, Structure | None] = {}
    energy_share: float | None = None  # the energy's estimated error over the energy

    @property
    def entry(self) -> dict[str, Json]:
        entry = self.values | {key: None if x is None else x.json_entry() for key, x in self.by_order.items()}
        entry |= {f"{key}_error": error for key, error in self.errors.items()}
        entry |= {key: None if x is None else x.json_entry() for key, x in self.structures.items()}
        if "corrections" in self.by_order:
            found = self.by_order["corrections"]
            entry["corrected_energy"] = None if found is None else found.corrected_energy
        return entry


def properties_of(
    state: State, wanted: Sequence[str], seed: object, radii: Radii, moments: Moments, run: Run
) -> Properties:
    values: dict[str, Json] = {}
    errors: dict[str, Json] = {}
    if "dipole_squared" in wanted:
        values["dipole_squared"] = dipole_squared(state)
    if {"moments", "contact_densities"} & set(wanted):
        pairs = {" ".join(pair): pair_values(state, *pair) for pair in distinct_pairs(state.system)}
        values["moments"] = {name: {str(n): mean for n, mean in found.moments.items()} for name, found in pairs.items()}
        values["contact_densities"] = {name: found.contact_density for name, found in pairs.items()}
    values = {key: value for key, value in values.items() if key in wanted}
    if "mass_sensitivities" in wanted:
        values["mass_sensitivities"] = state.mass_sensitivities
        errors["mass_sensitivities"] = state.mass_sensitivity_errors
    if "polarizability" in wanted:
        values["polarizability"] = values["polarizability_tensor"] = None
        with _optional("polarizability", state):
            both = response_of(state, 0.0, None, integer(seed, "seed", 0, 2**63 - 1), run).polarizability()
            values["polarizability"], values["polarizability_tensor"] = both
            errors["polarizability"] = errors["polarizability_tensor"] = both.estimated_error
    if "annihilation_rate" in wanted:
        values["annihilation_rate"] = None
        with _optional("annihilation rate", state):
            values["annihilation_rate"] = annihilation_rate_of(state, run)
    if "relativistic" in wanted:
        values["relativistic"] = None
        with _optional("relativistic terms", state):
            terms = relativistic_of(state, run)
            contacts = {" ".join(pair): contact._asdict() for pair, contact in terms.contacts.items()}
            regular = {key: getattr(terms, key) for key in Terms._fields}
            values["relativistic"] = regular | {"plain": terms.plain._asdict(), "contacts": contacts}
    structures: dict[str, Structure | None] = {}
    for key, resolution in {"fine_structure": "fine", "hyperfine_structure": "hyperfine"}.items():
        if key in wanted:
            structures[key] = None
            with _optional(key, state):
                structures[key] = structure(state, resolution, moments, run)
    share = None if state.estimated_error is None else state.estimated_error / abs(state.energy)
    return Properties(values, _by_order(state, wanted, radii, run), errors, structures, share)


def _by_order(state: State, wanted: Sequence[str], radii: Radii, run: Run) -> dict[str, Corrections | None]:
    by_order: dict[str, Corrections | None] = {}
    for key, compute in ({"corrections": corrections_of} | _BREAKUPS).items():
        if key in wanted:
            by_order[key] = None
            with _optional(key, state):
                by_order[key] = found = compute(state, radii, run)
                if found.total is None:
                    message = f"{found.name} has no corrected energy, for lack of {'; '.join(found.missing)}"
                    warnings.warn(message, EcgWarning, stacklevel=2)
    return by_order


@contextmanager
def _optional(what: str, state: State) -> Iterator[None]:
    """A property that cannot be had leaves a warning, since the rest of the report still holds."""
    try:
        with timeout_as_error("time_limit is up; run the same command to go on"):
            yield
    except EcgError as cause:
        warnings.warn(f"no {what} for {state.name}: {cause}", EcgWarning, stacklevel=2)


def property_tables(named: Mapping[str, Properties]) -> list[Table]:
    rows = [[name, *row] for name, x in named.items() for row in _flattened(x.values, x.errors, x.energy_share, "")]
    listing = [Table(["state", "property", "value (a.u.)", "error (estimate)"], rows, left=2)] if rows else []
    own = [each for found in named.values() for each in (*found.by_order.values(), *found.structures.values())]
    return listing + [table for each in own if each for table in each.tables()]


def _flattened(value: Json, error: Json, energy_share: float | None, label: str) -> list[list[str]]:
    """A value without an estimate of its own gets no more digits than its state's energy suggests."""
    if isinstance(value, Mapping):
        errors = error if isinstance(error, Mapping) else {}
        return [
            row
            for key, entry in value.items()
            for row in _flattened(entry, errors.get(key), energy_share, f"{label}, {key}" if label else key)
        ]
    number, known = (x if isinstance(x, int | float) else None for x in (value, error))
    power = _AT_A_CUSP if "plain" in label or label.startswith("contact_densities") else _SMOOTH
    guessed = abs(number) * energy_share**power if number and energy_share else None
    label += " (1/s)" if label == "annihilation_rate" else ""
    return [[label, rounded(number, known or guessed, 9, "g"), cell(known, ".0e")]]
