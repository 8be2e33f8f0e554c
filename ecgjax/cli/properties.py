"""The properties that a job or a flag asks for, as JSON and as tables."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from ..core.errors import EcgError, EcgWarning, integer
from ..core.tables import Json, Table, cell
from ..properties.breakup import dissociation_energy, ionization_energy
from ..properties.corrections import AVERAGED, ORDERS, Corrections, Radii, corrections
from ..properties.expectation import dipole_squared, distinct_pairs, pair_values
from ..properties.polarisation import polarizability
from ..properties.relativistic import Terms, relativistic
from ..runs.driver import Stop
from ..states.state import State

_BREAKUPS = {"ionization_energy": ionization_energy, "dissociation_energy": dissociation_energy}


class Properties(NamedTuple):
    """`values` are listed in one table for all states. Each of `by_order` has its own."""

    values: dict[str, Json]
    by_order: dict[str, Corrections | None]

    @property
    def entry(self) -> dict[str, Json]:
        entry = self.values | {key: None if x is None else corrections_entry(x) for key, x in self.by_order.items()}
        if "corrections" in self.by_order:
            found = self.by_order["corrections"]
            entry["corrected_energy"] = None if found is None else found.corrected_energy
        return entry


def properties_of(state: State, wanted: Sequence[str], seed: object, radii: Radii) -> Properties:
    values: dict[str, Json] = {}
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
        values["polarizability"] = values["polarizability_tensor"] = None
        with _optional("polarizability", state):
            both = polarizability(state, seed=integer(seed, "seed", 0, 2**63 - 1))
            values["polarizability"], values["polarizability_tensor"] = both
    if "relativistic" in wanted:
        values["relativistic"] = None
        with _optional("relativistic terms", state):
            terms = relativistic(state)
            contacts = {" ".join(pair): contact._asdict() for pair, contact in terms.contacts.items()}
            regular = {key: getattr(terms, key) for key in Terms._fields}
            values["relativistic"] = regular | {"plain": terms.plain._asdict(), "contacts": contacts}
    by_order: dict[str, Corrections | None] = {}
    for key, compute in ({"corrections": corrections} | _BREAKUPS).items():
        if key in wanted:
            by_order[key] = None
            with _optional(key, state):
                by_order[key] = found = compute(state, radii=radii)
                if found.total is None:
                    message = f"{found.name} has no corrected energy, for lack of {'; '.join(found.missing)}"
                    warnings.warn(message, EcgWarning, stacklevel=2)
    return Properties(values, by_order)


@contextmanager
def _optional(what: str, state: State) -> Iterator[None]:
    """A property that cannot be had leaves a warning, since the rest of the report still holds."""
    try:
        yield
    except (EcgError, Stop) as error:
        cause = "time_limit is up; run the same command to go on" if isinstance(error, Stop) else error
        warnings.warn(f"no {what} for {state.name}: {cause}", EcgWarning, stacklevel=2)


def corrections_entry(found: Corrections) -> dict[str, Json]:
    keys = ("name", "energy", *ORDERS, "total", "estimated_error", "bethe_logarithm", "corrected_energy")
    return {key: getattr(found, key) for key in (*keys, "corrected_error", "missing")} | {"note": AVERAGED}


def property_tables(named: Mapping[str, Properties]) -> list[Table]:
    rows = [[name, *row] for name, found in named.items() for row in _flattened(found.values, "")]
    listing = [Table(["state", "property", "value (a.u.)"], rows, left=2)] if rows else []
    return listing + [each._table() for found in named.values() for each in found.by_order.values() if each]


def _flattened(value: Json, label: str) -> list[list[str]]:
    if isinstance(value, Mapping):
        return [row for key, entry in value.items() for row in _flattened(entry, f"{label}, {key}" if label else key)]
    return [[label, cell(value if isinstance(value, int | float) else None, ".9g")]]
