"""The properties that a precision experiment asks for: light shifts, C₆, two photons and the Zeeman effect."""

from collections.abc import Sequence

from .. import units
from ..core.estimate import Estimate, estimate_table
from ..core.tables import Table
from ..properties.orbital_moment import rotational_g_factor
from ..properties.polarisation import Response
from ..properties.responding import as_response
from ..second_order.blackbody import shift_at
from ..second_order.dispersion import dispersion_between
from ..second_order.intermediate import why_not_joined
from ..second_order.magic import crossings, photon_energy
from ..second_order.two_photons import two_photon_of
from ..spins.structures import structure
from ..states.state import State
from .declaration import Conditions, Finding
from .surroundings import ROOM_TEMPERATURE


def rotational_g(state: State, _: Conditions) -> Finding:
    return Finding(*rotational_g_factor(state))


def zeeman(state: State, conditions: Conditions) -> Finding:
    sublevels = structure(state, "hyperfine", conditions.moments, conditions.run)
    found = sublevels.in_field(conditions.surroundings["magnetic_field"])
    return Finding(found.json_entry(), tables=found.tables())


def dispersion_with_itself(state: State, conditions: Conditions) -> Finding:
    return dispersion(state, state, conditions)


def dispersion(upper: State, lower: State, conditions: Conditions) -> Finding:
    return Finding(*dispersion_between(upper, lower, conditions.run, conditions.seed))


def blackbody(state: State, conditions: Conditions) -> Finding:
    temperature = conditions.surroundings.get("temperature", ROOM_TEMPERATURE)
    shift, error = shift_at(_response(state, 0.0, conditions), temperature)
    in_hertz = Estimate(units.convert(shift, "Hz"), units.convert(error, "Hz"))
    table = estimate_table(f"blackbody shift of {state.title}", {f"at {temperature:g} K (Hz)": in_hertz})
    return Finding(shift, error, settings={"temperature": temperature}, tables=[table])


def tune_outs(state: State, conditions: Conditions) -> Finding:
    return _wavelengths(f"tune-outs of {state.title}", [state], conditions)


def magic(upper: State, lower: State, conditions: Conditions) -> Finding:
    return _wavelengths(f"magic wavelengths of {upper.title} and {lower.title}", [upper, lower], conditions)


def two_photon(upper: State, lower: State, conditions: Conditions) -> Finding:
    reason = why_not_joined(upper, lower)
    if reason:
        return Finding(None, tables=[Table([f"no two photons join {upper.title} and {lower.title}: {reason}"], [])])
    found = two_photon_of(upper, lower, conditions.run, seed=conditions.seed)
    return Finding(found.json_entry(), tables=found.tables())


def _wavelengths(heading: str, states: Sequence[State], conditions: Conditions) -> Finding:
    shortest, longest = conditions.surroundings["wavelengths"]
    responses = [_response(state, photon_energy(shortest), conditions) for state in states]
    found = crossings(responses, (shortest, longest), Ms=[None] * len(states))
    rows = {f"number {k} (nm)": wavelength for k, wavelength in enumerate(found, 1)}
    note = f"{len(found) or 'none'} between {shortest:g} and {longest:g} nm"
    return Finding([wavelength._asdict() for wavelength in found], tables=[estimate_table(heading, rows, [note])])


def _response(state: State, omega: float, conditions: Conditions) -> Response:
    return as_response(state, omega, conditions.run, conditions.seed)
