"""Magnetic and quadrupole moments."""

from collections.abc import Mapping
from typing import NamedTuple

from .. import units
from ..core.errors import EcgError, located, number, table
from .masses import MUON, TAU
from .particles import BUILT_IN, Particle, is_lepton, isotope_of
from .system import System

Moments = Mapping[str, Mapping[str, float]] | None

BOHR_MAGNETON = 1 / 2
NUCLEAR_MAGNETON = 1 / (2 * BUILT_IN["p"].mass)

_LEPTON_G = {1.0: 2.00231930436092, MUON: 2.00233184123, TAU: 2.00235442}  # CODATA 2022; the tau's is from theory

# g in nuclear magnetons and Q in fm², by charge and mass number. Up to the helion, g is CODATA 2022, and the deuteron's
# Q is from arXiv:2010.06888. The others are from Stone's tables, as the package mendeleev lists them. It has no sign
# for the g of ¹³N and the Q of ¹¹Li, which are negative.
NUCLEAR_MOMENTS: dict[int, dict[int, tuple[float, float | None]]] = {
    1: {1: (5.5856946893, 0), 2: (0.8574382335, 0.285699), 3: (5.95792493, 0)},
    2: {3: (-4.2552506995, 0)},
    3: {6: (0.822043, -0.0806), 7: (2.170938, -4.00), 8: (0.82675, 3.14), 9: (2.291107, -3.04), 11: (2.4474, -3.33)},
    4: {7: (-0.932853, None), 9: (-0.784953, 5.29), 11: (-3.3632, 0)},
    5: {8: (0.51775, 6.43), 10: (0.6001545, 8.46), 11: (1.792252, 4.059)},
    6: {11: (-0.642667, 3.33), 13: (1.404738, 0)},
    7: {13: (-0.6438, 0), 14: (0.403573, 2.044), 15: (-0.566114, 0)},
    8: {15: (1.43816, 0), 17: (-0.757417, -2.56)},
    9: {19: (5.256642, 0)},
    10: {21: (-0.441133, 10.16)},
}


class Moment(NamedTuple):
    """The magnetic moment is `gamma` times the spin. Both are in atomic units, and None if they are not known."""

    gamma: float | None
    quadrupole: float | None


def moments_of(system: System, given: Moments = None) -> tuple[Moment, ...]:
    """For each particle. `given` has tables of g and Q by particle name. The g of a lepton is in its own magneton, and
    that of any other particle in nuclear magnetons."""
    own = {}
    for name, entry in system.by_name(given, "moments").items():
        with located(f"the moments of {name!r}"):
            values = table(entry, "the entry", optional=["g", "Q"])
            own[name] = {key: number(value, key) for key, value in values.items()}
    return tuple(_moment(particle, own.get(particle.name, {})) for particle in system.particles)


def known(value: float | None, particle: Particle, key: str) -> float:
    if value is None:
        raise not_known(particle, key)
    return value


def relativistic_share(system: System) -> float:
    """(Zα)², the size of the next order, by which binding may change a moment."""
    return float(abs(system.charges).max() * units.FINE_STRUCTURE) ** 2


def not_known(particle: Particle, key: str) -> EcgError:
    what = {"g": "magnetic moment", "Q": "quadrupole moment"}[key]
    return EcgError(
        f"the {what} of {particle.name!r} is not known. Give it as "
        f"moments={{{particle.name!r}: {{{key!r}: ...}}}} in Python, "
        f"in moments of a job's [system], or with --{key}"
    )


def _moment(particle: Particle, given: Mapping[str, float]) -> Moment:
    if is_lepton(particle):
        nearest = min(_LEPTON_G, key=lambda mass: abs(mass - particle.mass))
        g = abs(given.get("g", _LEPTON_G[nearest]))
        return Moment(gamma=g * particle.charge / (2 * particle.mass), quadrupole=0.0)
    values = {**_tabulated(particle), **given}
    gamma = values["g"] * NUCLEAR_MAGNETON if "g" in values else None
    quadrupole = values["Q"] / units.FEMTOMETRE**2 if "Q" in values else None
    return Moment(gamma, quadrupole)


def _tabulated(particle: Particle) -> dict[str, float]:
    """Those of a nucleus's g and Q that are known."""
    isotope = isotope_of(particle)
    if isotope is None or isotope.nucleons not in NUCLEAR_MOMENTS.get(isotope.charge, {}):
        return {}
    g, Q = NUCLEAR_MOMENTS[isotope.charge][isotope.nucleons]
    sign = particle.charge / isotope.charge  # an antinucleus has the opposite moments
    if Q is None:
        return {"g": sign * g}
    return {"g": sign * g, "Q": sign * Q}
