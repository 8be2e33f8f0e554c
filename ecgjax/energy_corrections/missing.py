"""What the radiative terms, which are those of electrons about heavy nuclei, lack for other systems."""

from ..core.errors import EcgError
from ..system.bonds import electrons
from ..system.particles import Particle, is_lepton
from ..system.system import System

_HIGHEST_CHARGE = 20  # beyond it, the relativistic term of order α⁴ rivals that of order α³
_LIGHTEST_NUCLEUS = 1000  # in electron masses: above the muon and the kaon, and below the proton


def missing_terms(system: System) -> list[str]:
    """What keeps the system from having a corrected energy."""
    light = [system.particles[place] for place in electrons(system)]
    light_charge = light[0].charge if light else -1  # an antiatom has the corrections of its atom
    found = []
    for particle in system.particles:
        if particle not in light:
            found += _missing_for(particle, light_charge)
    return list(dict.fromkeys(found))


def require_complete(system: System) -> None:
    missing = missing_terms(system)
    if missing:
        raise EcgError(f"this system has no corrected energies, for lack of {'; '.join(missing)}. Leave out corrected")


def _missing_for(particle: Particle, light_charge: float) -> list[str]:
    name = particle.name
    if particle.mass == 1 and abs(particle.charge) == 1:
        return ["the radiative terms of a positron, with those of its annihilation"]
    orbits_like_an_electron = particle.charge * light_charge > 0
    if orbits_like_an_electron:
        found = [f"the vacuum polarisation for {name}, which can exceed order α², and all radiative terms"]
        if not is_lepton(particle):
            found.append(f"the strong interaction and anomalous moment of {name}")
        return found
    if particle.charge and particle.mass < _LIGHTEST_NUCLEUS:
        return [f"the radiative terms with recoil, since {name} is too light to count as a nucleus"]
    if abs(particle.charge) > _HIGHEST_CHARGE:
        return [f"the higher orders in Zα, for a charge above {_HIGHEST_CHARGE}"]
    return []
