"""Angular momentum and exchange symmetry: from total spins to permutation weights."""

import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ..core import limits
from ..core.errors import EcgError, integer, number, shown
from . import permutations as perm
from .particles import Particle, plain
from .system import System


@dataclass(frozen=True)
class Sector:
    """A block of the Hamiltonian. `young`, if given, replaces the standard spin coupling.

    `unnatural` parity, (−1)^(L+1), takes a second global vector. `charge_parity` is the sign that the spatial function
    takes when each particle changes places with its antiparticle.
    """

    system: System
    L: int
    spins: tuple[tuple[str, float], ...]
    young: str | None = None
    unnatural: bool = False
    charge_parity: int | None = None

    @property
    def parity(self) -> int:
        return (-1) ** (self.L + self.unnatural)

    @functools.cached_property
    def weights(self) -> perm.Sum:
        """w_P in the element Σ w_P ⟨φ|O|Pφ′⟩."""
        if self.young is not None:
            return perm.young_weights(self.young, len(self.system))
        weights = spin_weights(self.system, self.spins)
        if self.charge_parity is None:
            return weights
        return perm.multiply(
            {perm.identity(len(self.system)): 1.0, conjugation(self.system): self.charge_parity}, weights
        )

    @property
    def conjugates(self) -> bool:
        """Whether the symmetry includes charge conjugation, as a Young operator may too."""
        return any((self.system.charges[list(image)] != self.system.charges).any() for image in self.weights)

    @property
    def label(self) -> str:
        signs = [f"parity={self.parity:+d}"] if self.unnatural else []
        if self.charge_parity:
            signs.append(f"C={self.charge_parity:+d}")
        return ", ".join([f"L={self.L}", *signs, *(f"S({name})={Fraction(spin)}" for name, spin in self.spins)])

    def reached(self, L: int, unnatural: bool = False) -> "Sector":
        """Where a multipole of the charges leads: it keeps the spins, and changes sign under charge conjugation."""
        return replace(self, L=L, unnatural=unnatural, charge_parity=self.charge_parity and -self.charge_parity)


def make_sector(
    system: System,
    L: object = 0,
    spins: Mapping[str, object] | None = None,
    young: str | None = None,
    parity: object = None,
    charge_parity: object = None,
) -> Sector:
    given = system.by_name(spins, "spins")
    checked = []
    for name, places in system.groups.items():
        options = possible_spins(system.particles[places[0]], len(places))
        possible = ", ".join(str(Fraction(spin)) for spin in options)
        if name not in given and len(options) > 1:
            raise EcgError(
                f"give the total spin of the {len(places)} particles {name!r} in spins; possible: {possible}"
            )
        spin = number(given.get(name, options[0]), f"the spin of {name!r}")
        if spin not in options:
            raise EcgError(f"{len(places)} × {name!r} cannot have total spin {spin:g}; possible: {possible}")
        if len(places) > 1:
            checked.append((name, spin))
    if (count := math.prod(math.factorial(len(places)) for places in system.groups.values())) > limits.PERMUTATIONS:
        raise EcgError(f"these identical particles have {count} permutations, and the limit is {limits.PERMUTATIONS}")
    L = integer(L, "L", 0, limits.L)
    unnatural = parity is not None and sign_of(parity, "parity") != (-1) ** L
    if unnatural and L == 0:
        raise EcgError(
            "a level with L = 0 and odd parity needs three global vectors, and ecgjax has two; take parity = 1"
        )
    if unnatural and len(system) == 2:
        raise EcgError(f"two particles with L = {L} always have the parity {(-1) ** L:+d}; leave out parity")
    sign = None if charge_parity is None else sign_of(charge_parity, "charge_parity")
    sector = Sector(system, L, tuple(checked), young, unnatural, sign)
    if young is not None:
        _check_young(sector)
    if sign is not None:
        _check_charge_parity(sector)
    return sector


def sign_of(value: object, what: str) -> int:
    signs = {"even": 1, "e": 1, "+": 1, "+1": 1, "1": 1, "odd": -1, "o": -1, "-": -1, "-1": -1}
    word = plain(value).casefold() if isinstance(value, str) else f"{number(value, what):g}"
    if word not in signs:
        raise EcgError(f'{what} must be 1, -1, "even" or "odd", got {shown(value)}')
    return signs[word]


def conjugation(system: System) -> perm.Permutation:
    """The permutation that exchanges each particle with its antiparticle. Empty if the system lacks one of those."""
    groups = [(system.particles[places[0]], places) for places in system.groups.values()]
    image: dict[int, int] = {}
    for a, own in groups:
        others = [x for b, x in groups if (b.mass, -b.charge, b.spin, len(x)) == (a.mass, a.charge, a.spin, len(own))]
        if len(others) != 1:
            return ()
        image |= dict(zip(own, others[0]))
    return tuple(image[i] for i in range(len(system)))


def _check_charge_parity(sector: Sector) -> None:
    system, image, spins = sector.system, conjugation(sector.system), dict(sector.spins)
    if not image or sector.young is not None:
        cause = "a Young operator states it itself" if image else f"{system} is not its own antisystem"
        raise EcgError(f"leave out charge_parity: {cause}")
    if any(spins.get(p.name) != spins.get(system.particles[i].name) for p, i in zip(system.particles, image)):
        raise EcgError("leave out charge_parity: with unequal total spins, conjugation leads to another level")
    if len(system) == 2 and sector.charge_parity != sector.parity:
        raise EcgError(
            f"leave out charge_parity: for two particles, that of the spatial function is {sector.parity:+d}"
        )


def possible_spins(particle: Particle, count: int) -> list[float]:
    if count == 1:
        return [particle.spin]
    if count > 2 and particle.spin > 0.5:
        raise EcgError(
            f"{count} identical particles {particle.name!r} of spin {Fraction(particle.spin)} are not supported: "
            "groups of three or more need spin 0 or 1/2"
        )
    highest = count * particle.spin
    return [highest % 1 + step for step in range(int(highest) + 1)]


@functools.lru_cache(maxsize=256)
def spin_weights(system: System, spins: tuple[tuple[str, float], ...]) -> perm.Sum:
    count = len(system)
    factors = [{perm.identity(count): 1.0}]
    for name, spin in spins:
        places = system.groups[name]
        factor = {}
        for local in itertools.permutations(range(len(places))):
            moved = {place: places[k] for place, k in zip(places, local)}
            factor[tuple(moved.get(i, i) for i in range(count))] = _weight(system.particles[places[0]], spin, local)
        factors.append(factor)
    return perm.multiply(*factors)


def _weight(particle: Particle, total: float, image: perm.Permutation) -> float:
    """⟨χ|P|χ⟩, times the sign of P for fermions."""
    if particle.spin == 0:
        return 1.0
    if len(image) == 2:
        return 1.0 if image == (0, 1) else (-1.0) ** total
    singlets = round(len(image) / 2 - total)
    parts = [np.array([[0, 1], [-1, 0]])] * singlets + [np.array([1, 0])] * (len(image) - 2 * singlets)
    chi = functools.reduce(np.multiply.outer, parts)
    return perm.sign(image) * float(np.sum(chi * chi.transpose(image))) / 2**singlets


@functools.lru_cache(maxsize=256)
def exchanges(system: System) -> list[perm.Permutation]:
    names = [p.name for p in system.particles]
    return [image for image in itertools.permutations(range(len(names))) if [names[i] for i in image] == names]


def _bridge(system: System, bra: perm.Sum, ket: perm.Sum) -> perm.Sum:
    """A multiple of one exchange G that turns the ket's spin coupling into the bra's; empty if their spins differ."""
    bra, ket = ({image: terms[image] for image in exchanges(system) if image in terms} for terms in (bra, ket))
    for image in exchanges(system):
        if product := perm.multiply(bra, {image: 1.0}, ket):
            return {image: math.sqrt(perm.squared_norm(ket) ** 3 / perm.squared_norm(product))}
    return {}


def young_has_spins(sector: Sector) -> bool:
    """Whether the Young operator is one coupling of exactly these total spins."""
    standard = spin_weights(sector.system, sector.spins)
    own = {image: sector.weights[image] for image in exchanges(sector.system) if image in sector.weights}
    if not math.isclose(perm.squared_norm(own), perm.squared_norm(standard)):
        return False
    return bool(_bridge(sector.system, standard, own))


def _check_young(sector: Sector) -> None:
    masses, charges = sector.system.masses, sector.system.charges
    for image in sector.weights:
        order = list(image)
        conjugated = (masses[order] == masses).all() and (charges[order] == -charges).all()
        if image not in exchanges(sector.system) and not conjugated:
            raise EcgError(f"the Young operator {sector.young} exchanges particles that are not identical")
    if not young_has_spins(sector):
        raise EcgError(f"the Young operator {sector.young} does not describe the total spins {dict(sector.spins)}")


@functools.lru_cache(maxsize=256)
def line_weights(bra: Sector, ket: Sector) -> perm.Sum:
    """w_P of a multipole's element between two sectors of one system. Empty if exchange symmetry forbids it."""
    if not (bra.young or ket.young or bra.charge_parity or ket.charge_parity):
        return ket.weights if bra.spins == ket.spins else {}
    charges = bra.system.charges
    # Every multipole changes sign under charge conjugation.
    passed = {image: w if (charges[list(image)] == charges).all() else -w for image, w in bra.weights.items()}
    product = perm.multiply(passed, _bridge(bra.system, bra.weights, ket.weights), ket.weights)
    return perm.scaled(product, 1 / math.sqrt(perm.squared_norm(bra.weights) * perm.squared_norm(ket.weights)))


def equivalent_pairs(sector: Sector, i: int, j: int) -> list[tuple[int, int]]:
    """The pairs of particles that the symmetry makes indistinguishable from (i, j)."""
    images = {*sector.weights, *exchanges(sector.system)}
    return sorted({(min(image[i], image[j]), max(image[i], image[j])) for image in images})
