"""The correction of order α² to a level: the terms of `breit_pauli`, summed over the pairs of particles."""

from collections.abc import Sequence
from typing import NamedTuple

from ..runs.run import Run, started_run
from ..states.state import State, require_state
from ..system.bonds import electrons
from ..system.particles import Particle
from ..system.system import System, reduced_mass
from ..units import FINE_STRUCTURE as ALPHA
from . import breit_pauli
from .kept_values import AtContact, KeptValues, kept_values
from .radiative import Nucleus


class Terms(NamedTuple):
    """In hartree, α² included."""

    mass_velocity: float
    darwin: float
    orbit_orbit: float
    spin_contact: float
    total: float


class Contact(NamedTuple):
    """For one pair of particles: ⟨δ³(r)⟩ and Araki and Sucher's ⟨P(1/r³)⟩, regularised and as they stand."""

    density: float
    araki_sucher: float
    plain_density: float
    plain_araki_sucher: float


class Relativistic(NamedTuple):
    """The regularised terms in hartree, α² included, and the `plain` ones. `contacts` goes by pairs of names.
    `spin_contact` includes the virtual annihilation of each electron with each positron."""

    mass_velocity: float
    darwin: float
    orbit_orbit: float
    spin_contact: float
    total: float
    plain: Terms
    contacts: dict[tuple[str, str], Contact]


def relativistic(state: State) -> Relativistic:
    """The corrections of order α² to a level, which stays averaged over fine and hyperfine structure."""
    with started_run() as run:
        return relativistic_of(require_state(state, "state"), run)


def relativistic_of(state: State, run: Run) -> Relativistic:
    return state.remembered("relativistic", lambda: relativistic_from(state.system, kept_values(state, run)))


def contact_of(terms: Relativistic, a: Particle, b: Particle) -> Contact:
    return terms.contacts[names_of(a, b)]


def nuclei_of(system: System, relativistic: Relativistic) -> list[Nucleus]:
    places = electrons(system)
    electron = system.particles[places[0]]
    nuclei = []
    for particle in system.particles:
        if particle.charge * electron.charge < 0:
            density = len(places) * contact_of(relativistic, particle, electron).density
            nuclei.append(Nucleus(abs(particle.charge), reduced_mass(particle, electron), density))
    return nuclei


def relativistic_from(system: System, values: KeptValues) -> Relativistic:
    contacts = [_contact(system, at_contact) for at_contact in values.at_contact]
    by_names = {}
    for at_contact, contact in zip(values.at_contact, contacts):
        for i, j in at_contact.pairs:
            by_names[names_of(system.particles[i], system.particles[j])] = contact

    plain = _terms(system, values, values.mass_velocity, [contact.plain_density for contact in contacts])
    mass_velocity = _regularised_mass_velocity(system, values)
    regularised = _terms(system, values, mass_velocity, [contact.density for contact in contacts])
    return Relativistic(*regularised, plain=plain, contacts=by_names)


def _contact(system: System, plain: AtContact) -> Contact:
    density = plain.density
    araki_sucher = plain.araki_sucher
    if plain.residual is not None:
        a, b = _particles(system, plain)
        density += breit_pauli.change_of_density(a, b, plain.residual)
        araki_sucher += breit_pauli.change_of_araki_sucher(a, b, plain.residual)
    return Contact(density, araki_sucher, plain_density=plain.density, plain_araki_sucher=plain.araki_sucher)


def _regularised_mass_velocity(system: System, values: KeptValues) -> float:
    total = values.mass_velocity
    for at_contact in values.at_contact:
        if at_contact.residual is not None:
            a, b = _particles(system, at_contact)
            total += len(at_contact.pairs) * breit_pauli.change_of_mass_velocity(a, b, at_contact.residual)
    return total


def _terms(system: System, values: KeptValues, mass_velocity: float, densities: Sequence[float]) -> Terms:
    """With one of the `densities` for each class of pairs."""
    darwin = 0.0
    spin_contact = 0.0
    for at_contact, density in zip(values.at_contact, densities):
        a, b = _particles(system, at_contact)
        count = len(at_contact.pairs)
        darwin += count * breit_pauli.darwin(a, b, density)
        do_meet = at_contact.residual is not None
        if do_meet:
            spin_contact += count * breit_pauli.spin_contact(a, b, density)
    terms = [mass_velocity, darwin, values.orbit_orbit, spin_contact]
    # Adding zero turns a −0.0 into 0.0.
    return Terms(*(ALPHA**2 * term + 0.0 for term in [*terms, sum(terms)]))


def _particles(system: System, at_contact: AtContact) -> tuple[Particle, Particle]:
    """Those of one pair, which stands for all in its class."""
    i, j = at_contact.pairs[0]
    return system.particles[i], system.particles[j]


def names_of(a: Particle, b: Particle) -> tuple[str, str]:
    return min(a.name, b.name), max(a.name, b.name)
