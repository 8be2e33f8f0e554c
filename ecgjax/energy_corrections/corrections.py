"""All corrections to a level by order in α, and what is left out of them."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..core.errors import EcgError, number
from ..core.results import Result
from ..core.tables import Json, Table, cell, rounded
from ..formats.text import PathLike
from ..runs.run import Run, started_run
from ..spins.sublevels import mean_mixing_shift
from ..states.notes import binding_note
from ..states.state import State, require_state
from ..system.bonds import electrons
from ..system.particles import Particle, charge_radius, is_lepton
from ..system.system import System, reduced_mass
from ..units import FEMTOMETRE, WAVENUMBER
from ..units import FINE_STRUCTURE as ALPHA
from .bethe import Nucleus, numerator
from .budget import Budget, left_out, nuclear_structure
from .relativistic import Contact, Relativistic, relativistic_of

Radii = Mapping[str, float] | None

AVERAGED = "levels are averaged over fine and hyperfine structure"
ORDERS = {"alpha2": "α²", "alpha3": "α³", "alpha4": "α⁴, leading term", "nuclear_size": "nuclear size"}
_HIGHEST_CHARGE = 20  # beyond it, the relativistic term of order α⁴ rivals that of order α³
_LIGHTEST_NUCLEUS = 1000
_OF_MIXING = 1.4  # all levels of another spin push that much more than the nearest alone, in helium's 2P
_LARGEST_RADIUS, _UNKNOWN_RADIUS = 20.0, 3.0  # fm


@dataclass(frozen=True, repr=False)
class Corrections(Result):
    """The corrections to a non-relativistic `energy`, in hartree, averaged over fine and hyperfine structure.

    `alpha2` is relativistic, `alpha3` and `alpha4` are radiative, and `nuclear_size` comes from the charge radii.
    `estimated_error` is that of their `total`, with the orders that are left out; `energy_error` is that of `energy`.
    `missing` names what this system needs beyond these terms. Terms that do not hold for it are None, and so are
    `total` and `corrected_energy` then. `bethe_logarithm` is ln k₀, with k₀ in rydberg.
    """

    name: str
    energy: float
    energy_error: float | None
    alpha2: float
    alpha3: float | None
    alpha4: float | None
    nuclear_size: float
    bethe_logarithm: float | None = None
    missing: tuple[str, ...] = ()
    _numerical_error: float = 0.0
    _left_out: Budget = field(default_factory=Budget)

    @property
    def total(self) -> float | None:
        if self.alpha3 is None or self.alpha4 is None:
            return None
        return self.alpha2 + self.alpha3 + self.alpha4 + self.nuclear_size

    @property
    def estimated_error(self) -> float | None:
        return None if self.total is None else math.hypot(self._numerical_error, *self._left_out)

    @property
    def corrected_energy(self) -> float | None:
        """`energy` plus `total`."""
        return None if self.total is None else self.energy + self.total

    @property
    def corrected_error(self) -> float | None:
        """The estimated error of `corrected_energy`. It is None for a state without an `estimated_error`."""
        if self.estimated_error is None or self.energy_error is None:
            return None
        return math.hypot(self.estimated_error, self.energy_error)

    def tables(self) -> list[Table]:
        entries: list[tuple[str, float | None, float | None]] = [("non-relativistic", self.energy, self.energy_error)]
        entries += [(label, getattr(self, key), None) for key, label in ORDERS.items()]
        entries += [("all corrections", self.total, self.estimated_error)]
        entries += [("corrected", self.corrected_energy, self.corrected_error)]
        rows = []
        for label, value, error in entries:
            limit = error or (None if label == "non-relativistic" else self.estimated_error)
            in_cm = [None if x is None else x * WAVENUMBER for x in (value, limit, error)]
            rows.append([label, rounded(value, limit, 12), rounded(in_cm[0], in_cm[1], 6), cell(in_cm[2], ".0e")])
        notes = [] if self.bethe_logarithm is None else [f"Bethe logarithm: {self.bethe_logarithm:.6f}"]
        notes += [AVERAGED, *(f"missing: {term}" for term in self.missing)]
        return [Table([self.name, "hartree", "cm⁻¹", "error (estimate, cm⁻¹)"], rows, notes)]

    def json_entry(self) -> dict[str, Json]:
        keys = ["name", "energy", *ORDERS, "total", "estimated_error", "bethe_logarithm"]
        keys += ["corrected_energy", "corrected_error", "missing"]
        return {key: getattr(self, key) for key in keys} | {"note": AVERAGED}


def corrections(
    state: State, *, radii: Radii = None, folder: PathLike | None = None, progress: bool = True
) -> Corrections:
    """The relativistic, radiative and nuclear-size corrections to a level.

    `radii` replaces charge radii, in fm by particle name. The work takes seconds for a small atom and minutes for a
    molecule. With a `folder` it is saved there, and resumes.
    """
    with started_run(progress, folder) as run:
        return corrections_of(require_state(state, "state"), radii, run)


def corrections_of(state: State, radii: Radii, run: Run) -> Corrections:
    sizes = charge_radii(state.system, radii)
    if state.is_unbound(run):
        raise EcgError(f"{binding_note(state, 'needed')}. Only a bound level has corrections")
    return _corrections(state, sizes, run)


def charge_radii(system: System, radii: Radii) -> dict[str, float | None]:
    """In fm by particle name, and None where it is not known."""
    given = {name: number(size, f"the radius of {name!r}") for name, size in system.by_name(radii, "radii").items()}
    for name, size in given.items():
        if not (size == 0 or 0.01 <= size <= _LARGEST_RADIUS):
            raise EcgError(f"the radius of {name!r} is in fm, so 0 or 0.01 to {_LARGEST_RADIUS:g}; got {size:g}")
    return {p.name: charge_radius(p) for p in system.particles} | given


def missing_terms(system: System) -> list[str]:
    """What keeps the system from having a corrected energy."""
    found, light = [], [system.particles[place] for place in electrons(system)]
    light_sign = light[0].charge if light else -1  # an antiatom has the corrections of its atom
    for p in system.particles:
        if p in light:
            continue
        if p.mass == 1 and abs(p.charge) == 1:
            found.append("the radiative terms of a positron, with those of its annihilation")
        elif p.charge * light_sign > 0:
            found.append(f"the vacuum polarisation for {p.name}, which can exceed order α², and all radiative terms")
            if not is_lepton(p):
                found.append(f"the strong interaction and anomalous moment of {p.name}")
        elif p.charge and p.mass < _LIGHTEST_NUCLEUS:
            found.append(f"the radiative terms with recoil, since {p.name} is too light to count as a nucleus")
        elif abs(p.charge) > _HIGHEST_CHARGE:
            found.append(f"the higher orders in Zα, for a charge above {_HIGHEST_CHARGE}")
    return list(dict.fromkeys(found))


def require_complete(system: System) -> None:
    if missing := missing_terms(system):
        raise EcgError(f"this system has no corrected energies, for lack of {'; '.join(missing)}. Leave out corrected")


def difference(name: str, upper: Sequence[Corrections], lower: Sequence[Corrections]) -> Corrections:
    """The sum of the levels `upper` less that of `lower`."""
    parts, signs = [*upper, *lower], [1] * len(upper) + [-1] * len(lower)

    def net(values: Sequence[float]) -> float:
        return math.fsum(sign * value for sign, value in zip(signs, values))

    def known(key: str) -> float | None:
        values = [getattr(part, key) for part in parts]
        return None if None in values else net(values)

    errors = [part.energy_error for part in parts]
    return Corrections(
        name,
        net([part.energy for part in parts]),
        None if None in errors else sum(filter(None, errors), 0.0),
        net([part.alpha2 for part in parts]),
        known("alpha3"),
        known("alpha4"),
        net([part.nuclear_size for part in parts]),
        None,
        tuple(dict.fromkeys(term for part in parts for term in part.missing)),
        sum(part._numerical_error for part in parts),
        Budget(*map(net, zip(*(part._left_out for part in parts)))),
    )


def _corrections(state: State, radii: Mapping[str, float | None], run: Run) -> Corrections:
    system, second = state.system, relativistic_of(state, run)
    size = _size_term(system, second, {name: radius or 0.0 for name, radius in radii.items()})
    unknown = [name for name, radius in radii.items() if radius is None]
    no_size = tuple(f"the size of {name}, whose charge radius is not known; give it in radii" for name in unknown)
    head = state.name, state.energy, state.estimated_error, second.total
    if missing := missing_terms(system):
        return Corrections(*head, None, None, size, None, (*missing, *no_size))

    light = [system.particles[place] for place in electrons(system)]
    nuclei = [
        Nucleus(
            abs(p.charge),
            reduced_mass(p, light[0]),
            2 * math.pi * abs(p.charge) * len(light) * _contact(second, p, light[0]).density,
        )
        for p in system.particles
        if p.charge * light[0].charge < 0
    ]
    weighted, weighted_error = state.remembered("bethe", lambda: numerator(state, nuclei, run))
    scale = 2 / (3 * math.pi) * ALPHA**3
    self_energy = scale * ((19 / 30 - 2 * math.log(ALPHA)) * sum(x.share for x in nuclei) - weighted)
    pairs = [_contact(second, *pair) for pair in itertools.combinations(light, 2)]
    pair_density, araki_sucher = sum(x.density for x in pairs), sum(x.araki_sucher for x in pairs)
    mutual = ALPHA**3 * ((164 / 15 + 14 / 3 * math.log(ALPHA)) * pair_density - 7 / (6 * math.pi) * araki_sucher)
    fourth = ALPHA**4 * (427 / 192 - math.log(2)) * sum(x.charge * x.share for x in nuclei)

    # The regularised terms are off by about the square of what the plain ones are off by.
    numerical = 2 * (second.darwin - second.plain.darwin) ** 2 / max(abs(second.darwin), abs(second.mass_velocity))
    unknown_sizes = _size_term(system, second, {name: _UNKNOWN_RADIUS if name in unknown else 0.0 for name in radii})
    budget = left_out(nuclei, pair_density, second.total, fourth, self_energy)._replace(
        nuclear_structure=nuclear_structure(size, nuclei) + unknown_sizes,
        spin_mixing=state.remembered("mixing", lambda: _OF_MIXING * mean_mixing_shift(state, run)),
    )
    logarithm = _bethe_logarithm(state, nuclei, weighted)
    return Corrections(
        *head,
        self_energy + mutual,
        fourth,
        size,
        logarithm,
        no_size,
        math.hypot(numerical, scale * weighted_error),
        budget,
    )


def _contact(second: Relativistic, a: Particle, b: Particle) -> Contact:
    return second.contacts[min(a.name, b.name), max(a.name, b.name)]


def _size_term(system: System, second: Relativistic, radii: Mapping[str, float]) -> float:
    return sum(
        -2 * math.pi / 3 * a.charge * b.charge * _contact(second, a, b).density * (radii[p.name] / FEMTOMETRE) ** 2
        for a, b in itertools.combinations(system.particles, 2)
        for p in (a, b)
    )


def _bethe_logarithm(state: State, nuclei: Sequence[Nucleus], weighted: float) -> float | None:
    """None without density at a nucleus. For two particles the custom is then to take that of the s level."""
    denominator = sum(nucleus.share for nucleus in nuclei)
    if len(state.system) > 2:
        return weighted / denominator if denominator > 1e-4 * state.energy**2 else None
    if state.L:
        denominator = 2 * nuclei[0].charge ** 4 * (nuclei[0].mass / (state.L + state.root + 1)) ** 3
    return weighted / denominator
