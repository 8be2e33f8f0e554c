"""All corrections to a level by order in α, and what is left out of them."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..core.errors import EcgError, number
from ..core.tables import Table, cell, rounded
from ..formats.text import PathLike, as_path
from ..runs.auxiliary import supervised
from ..states.notes import binding_note
from ..states.state import State, require_state
from ..system.bonds import electrons
from ..system.particles import Particle, charge_radius
from ..system.system import System, reduced_mass
from ..units import FEMTOMETRE, FINE_STRUCTURE, WAVENUMBER
from .bethe import Nucleus, numerator
from .relativistic import Contact, relativistic

Radii = Mapping[str, float] | None

AVERAGED = "levels are averaged over fine and hyperfine structure"
ORDERS = {"alpha2": "α²", "alpha3": "α³", "alpha4": "α⁴, leading term", "nuclear_size": "nuclear size"}
_HIGHEST_CHARGE = 20  # beyond it, the relativistic term of order α⁴ rivals that of order α³
_LARGEST_RADIUS = 20.0


@dataclass(frozen=True, repr=False)
class Corrections:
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
    _left_out: tuple[float, ...] = field(default=())  # with their signs, since they cancel between two levels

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

    def _table(self) -> Table:
        entries: list[tuple[str, float | None, float | None]] = [("non-relativistic", self.energy, self.energy_error)]
        entries += [(label, getattr(self, key), None) for key, label in ORDERS.items()]
        entries += [("all corrections", self.total, self.estimated_error)]
        entries += [("corrected", self.corrected_energy, self.corrected_error)]
        rows = []
        for label, value, error in entries:
            limit = error or (None if label == "non-relativistic" else self.estimated_error)
            in_cm = [None if x is None else x * WAVENUMBER for x in (value, limit, error)]
            rows.append([label, rounded(value, limit, 12), rounded(in_cm[0], in_cm[1], 6), cell(in_cm[2], ".0e")])
        notes = [f"Bethe logarithm: {self.bethe_logarithm or 0:.6f}"] * (self.bethe_logarithm is not None)
        notes += [AVERAGED, *(f"missing: {term}" for term in self.missing)]
        return Table([self.name, "hartree", "cm⁻¹", "error (estimate, cm⁻¹)"], rows, notes)

    def __repr__(self) -> str:
        return self._table().text(plain=True)

    def _repr_html_(self) -> str:
        return self._table().html()


def corrections(
    state: State, *, radii: Radii = None, folder: PathLike | None = None, progress: bool = True
) -> Corrections:
    """The relativistic, radiative and nuclear-size corrections to a level.

    `radii` replaces charge radii, in fm by particle name. The work takes seconds for a small atom and minutes for a
    molecule. With a `folder` it is saved there, and resumes.
    """
    sizes = charge_radii(require_state(state, "state").system, radii)
    with supervised(progress, None if folder is None else as_path(folder)):
        if state.bound is False:
            raise EcgError(f"{binding_note(state, 'needed')}. Only a bound level has corrections")
        return _corrections(state, sizes)


def charge_radii(system: System, radii: Radii) -> dict[str, float | None]:
    """In fm by particle name, and None where it is not known."""
    given = {name: number(size, f"the radius of {name!r}") for name, size in system.by_name(radii, "radii").items()}
    for name, size in given.items():
        if not (size == 0 or 0.01 <= size <= _LARGEST_RADIUS):
            raise EcgError(f"the radius of {name!r} is in fm, so 0 or 0.01 to {_LARGEST_RADIUS:g}; got {size:g}")
    return {p.name: charge_radius(p) for p in system.particles} | given


def missing_terms(system: System) -> list[str]:
    """What keeps the system from having a corrected energy."""
    found = []
    for p in system.particles:
        if (p.mass, p.charge) == (1, 1):
            found.append("a positron's annihilation and spin contact terms of order α², and all radiative terms")
        elif p.charge < 0 and (p.mass, p.charge) != (1, -1):
            found.append(f"the vacuum polarisation for {p.name}, which can exceed order α², and all radiative terms")
            found += [f"the strong interaction and anomalous moment of {p.name}"] * (p.mass > 250)
        elif p.charge > 0 and p.mass < 1000:
            found.append(f"the radiative terms with recoil, since {p.name} is too light to count as a nucleus")
        elif p.charge > _HIGHEST_CHARGE:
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
        tuple(map(net, zip(*(part._left_out for part in parts)))),
    )


def _corrections(state: State, radii: Mapping[str, float | None]) -> Corrections:
    system, second, alpha = state.system, relativistic(state), FINE_STRUCTURE

    def contact(a: Particle, b: Particle) -> Contact:
        return second.contacts[min(a.name, b.name), max(a.name, b.name)]

    def size_term(sizes: Mapping[str, float]) -> float:
        return sum(
            -2 * math.pi / 3 * a.charge * b.charge * contact(a, b).density * (sizes[p.name] / FEMTOMETRE) ** 2
            for a, b in itertools.combinations(system.particles, 2)
            for p in (a, b)
        )

    size = size_term({name: radius or 0.0 for name, radius in radii.items()})
    missing = missing_terms(system)
    unknown = [f"the size of {name}, whose charge radius is not known; give it in radii" for name in radii]
    unknown = [term for term, radius in zip(unknown, radii.values()) if radius is None]
    head = state.name, state.energy, state.estimated_error, second.total
    if missing:
        return Corrections(*head, None, None, size, None, (*missing, *unknown))

    light = [system.particles[place] for place in electrons(system)]
    heavy = [p for p in system.particles if p.charge > 0]
    densities = [len(light) * contact(p, light[0]).density for p in heavy]
    nuclei = [
        Nucleus(p.charge, reduced_mass(p, light[0]), 2 * math.pi * p.charge * x) for p, x in zip(heavy, densities)
    ]
    weighted, weighted_error = state.remembered("bethe", lambda: numerator(state, nuclei))
    denominator, scale = sum(x.share for x in nuclei), 2 / (3 * math.pi) * alpha**3
    self_energy = scale * ((19 / 30 - 2 * math.log(alpha)) * denominator - weighted)
    between = alpha**3 * sum(
        (164 / 15 + 14 / 3 * math.log(alpha)) * contact(*pair).density - 7 / (6 * math.pi) * contact(*pair).araki_sucher
        for pair in itertools.combinations(light, 2)
    )
    fourth = alpha**4 * (427 / 192 - math.log(2)) * sum(x.charge * x.share for x in nuclei)
    # The regularised terms are off by about the square of what the plain ones are off by.
    numerical = 2 * (second.darwin - second.plain.darwin) ** 2 / max(abs(second.darwin), abs(second.mass_velocity))
    left_out = (
        0.3 * fourth,  # the rest of order α⁴ is a quarter of the leading term in H₂, and a tenth in He
        alpha**5 / (2 * math.pi) * sum(x.share * (2 * x.charge * math.log(x.charge * alpha)) ** 2 for x in nuclei),
        second.total * (max(p.charge for p in heavy) * alpha) ** 2 / 2,
        self_energy * max(p.charge / p.mass for p in heavy),  # recoil
        between * math.pi * alpha,
        0.01 * size + size_term({name: 3.0 * (radius is None) for name, radius in radii.items()}),
    )
    if len(system) == 2 and state.L:  # no density at the nucleus: the custom is to take that of the s level
        denominator = 2 * heavy[0].charge ** 4 * (nuclei[0].mass / (state.L + state.root + 1)) ** 3
    has_logarithm = len(system) == 2 or denominator > 1e-4 * abs(state.energy) ** 2
    return Corrections(
        *head,
        self_energy + between,
        fourth,
        size,
        weighted / denominator if has_logarithm else None,
        tuple(unknown),
        math.hypot(numerical, scale * weighted_error),
        left_out,
    )
