"""The properties that a job or a flag can ask for. Each has a function, and an entry in `DECLARED`.

The job's words, the flag's choices, the JSON and the tables follow from that entry.
"""

import re
import warnings
from collections import Counter
from collections.abc import Sequence

from ..core.errors import EcgError, EcgWarning, choice, listed
from ..core.options import Flag, Given, Option
from ..energy_corrections.breakup import dissociation_energy_of, ionization_energy_of
from ..energy_corrections.corrections import corrections_of
from ..energy_corrections.relativistic import Terms, relativistic_of
from ..energy_corrections.result import Corrections
from ..properties.expectation import PairValues, dipole_squared, distinct_pairs, pair_values
from ..properties.responding import as_response
from ..spectra.line import Transition
from ..spins.annihilation import annihilation_rate_of
from ..spins.structures import structure
from ..states.state import State
from . import precision
from .declaration import Conditions, Finding, Property
from .surroundings import MAGNETIC_FIELD, SURROUNDINGS, TEMPERATURE, WAVELENGTHS


def _dipole_squared(state: State, _: Conditions) -> Finding:
    return Finding(dipole_squared(state))


def _pairs(state: State) -> dict[str, PairValues]:
    def compute() -> dict[str, PairValues]:
        return {" ".join(pair): pair_values(state, *pair) for pair in distinct_pairs(state.system)}

    return state.remembered("values of all pairs", compute)


def _moments(state: State, _: Conditions) -> Finding:
    by_pair = {}
    for pair, found in _pairs(state).items():
        by_pair[pair] = {str(power): mean for power, mean in found.moments.items()}
    return Finding(by_pair)


def _contact_densities(state: State, _: Conditions) -> Finding:
    return Finding({pair: found.contact_density for pair, found in _pairs(state).items()})


def _mass_sensitivities(of: State | Transition, _: Conditions | None = None) -> Finding:
    return Finding(of.mass_sensitivities, of.mass_sensitivity_errors)


def _polarizability(state: State, conditions: Conditions) -> Finding:
    response = as_response(state, 0.0, conditions.run, conditions.seed)
    found = response.polarizability()
    return Finding(found.scalar, found.estimated_error, also={"polarizability_tensor": found.tensor})


def _annihilation_rate(state: State, conditions: Conditions) -> Finding:
    return Finding(annihilation_rate_of(state, conditions.run))


def _relativistic(state: State, conditions: Conditions) -> Finding:
    terms = relativistic_of(state, conditions.run)
    regular = {key: getattr(terms, key) for key in Terms._fields}
    contacts = {" ".join(pair): contact._asdict() for pair, contact in terms.contacts.items()}
    return Finding({**regular, "plain": terms.plain._asdict(), "contacts": contacts})


def _by_order(found: Corrections) -> Finding:
    if found.total is None:
        message = f"{found.name} has no corrected energy, for lack of {'; '.join(found.missing)}"
        warnings.warn(message, EcgWarning, stacklevel=2)
    return Finding(found.json_entry(), tables=found.tables())


def _corrections(state: State, conditions: Conditions) -> Finding:
    found = corrections_of(state, conditions.radii, conditions.run)
    return _by_order(found)._replace(also={"corrected_energy": found.corrected_energy})


def _ionization_energy(state: State, conditions: Conditions) -> Finding:
    return _by_order(ionization_energy_of(state, conditions.radii, conditions.run))


def _dissociation_energy(state: State, conditions: Conditions) -> Finding:
    return _by_order(dissociation_energy_of(state, conditions.radii, conditions.run))


def _fine_structure(state: State, conditions: Conditions) -> Finding:
    found = structure(state, "fine", conditions.moments, conditions.run)
    return Finding(found.json_entry(), tables=found.tables())


def _hyperfine_structure(state: State, conditions: Conditions) -> Finding:
    found = structure(state, "hyperfine", conditions.moments, conditions.run)
    return Finding(found.json_entry(), tables=found.tables())


# In the order in which they are shown.
DECLARED = (
    Property("dipole_squared", _dipole_squared),
    Property("moments", _moments),
    Property("contact_densities", _contact_densities, cusp_label="contact_densities"),
    Property("mass_sensitivities", _mass_sensitivities, of_line=_mass_sensitivities, has_error=True),
    Property(
        "polarizability",
        _polarizability,
        also=("polarizability_tensor",),
        has_error=True,
        name_in_warning="polarizability",
    ),
    Property("annihilation_rate", _annihilation_rate, name_in_warning="annihilation rate", unit="1/s"),
    Property("relativistic", _relativistic, name_in_warning="relativistic terms", cusp_label="plain"),
    Property(
        "corrections",
        _corrections,
        also=("corrected_energy",),
        name_in_warning="corrections",
        is_slow=True,
        has_own_tables=True,
    ),
    Property(
        "ionization_energy", _ionization_energy, name_in_warning="ionization_energy", is_slow=True, has_own_tables=True
    ),
    Property(
        "dissociation_energy",
        _dissociation_energy,
        name_in_warning="dissociation_energy",
        is_slow=True,
        has_own_tables=True,
    ),
    Property("fine_structure", _fine_structure, name_in_warning="fine_structure", has_own_tables=True),
    Property("hyperfine_structure", _hyperfine_structure, name_in_warning="hyperfine_structure", has_own_tables=True),
    Property("rotational_g_factor", precision.rotational_g, has_error=True, name_in_warning="rotational g", unit="μ_N"),
    Property("zeeman", precision.zeeman, needs=MAGNETIC_FIELD, name_in_warning="components", has_own_tables=True),
    Property(
        "dispersion_coefficient",
        precision.dispersion_with_itself,
        of_pair=precision.dispersion,
        has_error=True,
        name_in_warning="C₆",
    ),
    Property(
        "blackbody_shift",
        precision.blackbody,
        may_take=TEMPERATURE,
        has_error=True,
        name_in_warning="blackbody shift",
        has_own_tables=True,
    ),
    Property(
        "tune_out_wavelengths", precision.tune_outs, needs=WAVELENGTHS, name_in_warning="tune-outs", has_own_tables=True
    ),
    Property(
        "magic_wavelengths",
        of_state=None,
        of_pair=precision.magic,
        needs=WAVELENGTHS,
        name_in_warning="magic wavelengths",
        has_own_tables=True,
    ),
    Property(
        "two_photon",
        of_state=None,
        of_pair=precision.two_photon,
        name_in_warning="two-photon line",
        has_own_tables=True,
    ),
)
_NAMES = [declared.name for declared in DECLARED]


def _wanted(given: object, spelling: str) -> list[Property]:
    names = {choice(american(str(word)), _NAMES, "property") for word in listed(given, spelling)}
    return [declared for declared in DECLARED if declared.name in names]


def american(word: str) -> str:
    return re.sub("(?i)(polari|ioni)sa", r"\1za", word)


PROPERTIES = Option(
    "properties",
    _wanted,
    Flag("--property", f"{', '.join(_NAMES)}; repeat the flag for several", metavar="PROPERTY", repeated=True),
)


def check_properties(wanted: Sequence[Sequence[Property]], surroundings: Given) -> None:
    """`wanted` has those of each state."""
    counts = Counter(declared for own in wanted for declared in own)
    for declared, count in counts.items():
        if declared.of_state is None and count < 2:
            raise EcgError(f"{declared.name} belongs to two states; ask for it in both, in a job or with evaluate")
        if declared.needs is not None and declared.needs.name not in surroundings:
            raise EcgError(f"{declared.name} needs {_as_key_or_flag(declared.needs)}")
    for option in SURROUNDINGS:
        users = [declared for declared in DECLARED if option in (declared.needs, declared.may_take)]
        if option.name in surroundings and not any(declared in counts for declared in users):
            choices = " or ".join(declared.name for declared in users)
            raise EcgError(f"{_as_key_or_flag(option)} serves only the property {choices}; ask for that too")


def _as_key_or_flag(option: Option) -> str:
    return f"{option.name} at the top of a job, or {option.flag_spelling}"
