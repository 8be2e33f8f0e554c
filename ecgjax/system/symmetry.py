"""Angular momentum and exchange symmetry: from total spins to permutation weights.

With the spin function χ of the total spins, an operator O without spin has the elements Σ_P w_P ⟨φ|O|Pφ′⟩, where
w_P = ⟨χ|P|χ⟩, times the sign of P for fermions.
"""

import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from ..core import limits
from ..core.errors import EcgError, integer, number, shown
from . import permutations as perm
from .particles import Particle, are_conjugate, plain
from .system import System, particle_named

_SIGNS = {"even": 1, "e": 1, "+": 1, "+1": 1, "1": 1, "odd": -1, "o": -1, "-": -1, "-1": -1}


@dataclass(frozen=True)
class Sector:
    """A block of the Hamiltonian. `young`, if given, replaces the standard spin coupling.

    `unnatural` parity, (−1)^(L+1), takes a second global vector. `charge_parity` is the sign that the spatial function
    takes when each particle changes places with its antiparticle.

    On an `open_bond` the functions are electronic factors, and L is 0 for Σ and 1 for Π. The spin of like nuclei then
    stands for the sign (−1)^spin that a factor takes when they change places.
    """

    system: System
    L: int
    spins: tuple[tuple[str, float], ...]
    young: str | None = None
    unnatural: bool = False
    charge_parity: int | None = None
    open_bond: bool = field(default=False, repr=False)  # the repr of a sector may name saved work

    @property
    def parity(self) -> int:
        natural = (-1) ** self.L
        return -natural if self.unnatural else natural

    @functools.cached_property
    def weights(self) -> perm.Sum:
        """w_P in the element Σ w_P ⟨φ|O|Pφ′⟩."""
        if self.young is not None:
            return perm.young_weights(self.young, len(self.system))
        weights = spin_weights(self.system, self.spins)
        if self.charge_parity is None:
            return weights
        projector = {perm.identity(len(self.system)): 1.0, conjugation(self.system): self.charge_parity}
        return perm.multiply(projector, weights)

    @property
    def conjugates(self) -> bool:
        """Whether the symmetry includes charge conjugation, as a Young operator may too."""
        return not all(_keeps_charges(self.system, image) for image in self.weights)

    @property
    def degeneracy(self) -> int:
        """Of a level: 2L + 1, times 2S + 1 for each group of identical particles and each single one."""
        spins = {particle.name: particle.spin for particle in self.system.particles} | dict(self.spins)
        return (2 * self.L + 1) * math.prod(round(2 * spin + 1) for spin in spins.values())

    @property
    def label(self) -> str:
        parts = [f"L={self.L}"]
        if self.unnatural:
            parts.append(f"parity={self.parity:+d}")
        if self.charge_parity:
            parts.append(f"C={self.charge_parity:+d}")
        parts += [f"S({name})={Fraction(spin)}" for name, spin in self.spins]
        return ", ".join(parts)

    def reached(self, L: int, unnatural: bool = False) -> "Sector":
        """Where a multipole of the charges leads: it keeps the spins, and changes sign under charge conjugation."""
        opposite = None if self.charge_parity is None else -self.charge_parity
        return replace(self, L=L, unnatural=unnatural, charge_parity=opposite)


def make_sector(
    system: System,
    L: object = 0,
    spins: Mapping[str, object] | None = None,
    young: str | None = None,
    parity: object = None,
    charge_parity: object = None,
) -> Sector:
    total_spins = _checked_spins(system, spins)
    _check_permutations(system)
    L = integer(L, "L", 0, limits.L)
    unnatural = parity is not None and sign_of(parity, "parity") != (-1) ** L
    if unnatural:
        _check_unnatural(system, L)
    sign = None if charge_parity is None else sign_of(charge_parity, "charge_parity")
    sector = Sector(system, L, total_spins, young=young, unnatural=unnatural, charge_parity=sign)
    if young is not None:
        _check_young(sector)
    if sign is not None:
        _check_charge_parity(sector)
    return sector


def _checked_spins(system: System, spins: Mapping[str, object] | None) -> tuple[tuple[str, float], ...]:
    """The total spin of each group of identical particles."""
    given = system.by_name(spins, "spins")
    checked = []
    for name, places in system.groups.items():
        options = possible_spins(particle_named(system, name), len(places))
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
    return tuple(checked)


def _check_permutations(system: System) -> None:
    count = math.prod(math.factorial(len(places)) for places in system.groups.values())
    if count > limits.PERMUTATIONS:
        raise EcgError(f"these identical particles have {count} permutations, and the limit is {limits.PERMUTATIONS}")


def _check_unnatural(system: System, L: int) -> None:
    if L == 0:
        raise EcgError(
            "a level with L = 0 and odd parity needs three global vectors, and ecgjax has two; take parity = 1"
        )
    if len(system) == 2:
        raise EcgError(f"two particles with L = {L} always have the parity {(-1) ** L:+d}; leave out parity")


def sign_of(value: object, what: str) -> int:
    word = plain(value).casefold() if isinstance(value, str) else f"{number(value, what):g}"
    if word not in _SIGNS:
        raise EcgError(f'{what} must be 1, -1, "even" or "odd", got {shown(value)}')
    return _SIGNS[word]


def refuse_conjugating_young(sector: Sector) -> None:
    """For work that has to know the sign of charge conjugation, which a Young operator does not tell."""
    if sector.young and sector.conjugates:
        raise EcgError("the Young operator includes charge conjugation; solve the state with spins alone")


def conjugation(system: System) -> perm.Permutation:
    """The permutation that exchanges each particle with its antiparticle. Empty if the system lacks one of those."""
    groups = system.groups.values()
    image: dict[int, int] = {}
    for own in groups:
        particle = system.particles[own[0]]
        as_many = [other for other in groups if len(other) == len(own)]
        mirrored = [other for other in as_many if are_conjugate(particle, system.particles[other[0]])]
        if len(mirrored) != 1:
            return ()
        image |= dict(zip(own, mirrored[0]))
    return tuple(image[i] for i in range(len(system)))


class NoChargeParity(EcgError):
    """A charge parity was given that the level cannot have. The command line words this with its flag."""


def _check_charge_parity(sector: Sector) -> None:
    system = sector.system
    image = conjugation(system)
    if not image:
        raise NoChargeParity(f"leave out charge_parity: {system} is not its own antisystem")
    if sector.young is not None:
        raise NoChargeParity("leave out charge_parity: a Young operator states it itself")
    spins = dict(sector.spins)
    for particle, place in zip(system.particles, image):
        antiparticle = system.particles[place]
        if spins.get(particle.name) != spins.get(antiparticle.name):
            raise NoChargeParity(
                "leave out charge_parity: with unequal total spins, conjugation leads to another level"
            )
    if len(system) == 2 and sector.charge_parity != sector.parity:
        raise NoChargeParity(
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
    lowest = highest % 1
    return [lowest + step for step in range(int(highest) + 1)]


@functools.lru_cache(maxsize=256)
def spin_weights(system: System, spins: tuple[tuple[str, float], ...]) -> perm.Sum:
    count = len(system)
    factors = [{perm.identity(count): 1.0}]
    for name, spin in spins:
        places = system.groups[name]
        factor = {}
        for local in itertools.permutations(range(len(places))):
            moved = {place: places[k] for place, k in zip(places, local)}
            image = tuple(moved.get(i, i) for i in range(count))
            factor[image] = _weight(particle_named(system, name), spin, local)
        factors.append(factor)
    return perm.multiply(*factors)


def _weight(particle: Particle, total: float, image: perm.Permutation) -> float:
    """⟨χ|P|χ⟩, times the sign of P for fermions."""
    if len(image) == 2:  # also without spin, where on an open bond `total` stands for a sign
        return 1.0 if image == (0, 1) else (-1.0) ** total
    if particle.spin == 0:
        return 1.0
    # χ couples as many pairs to singlets as the total spin allows, and has all other spins up.
    singlet = np.array([[0, 1], [-1, 0]])
    up = np.array([1, 0])
    pairs = round(len(image) / 2 - total)
    unpaired = len(image) - 2 * pairs
    chi = functools.reduce(np.multiply.outer, [singlet] * pairs + [up] * unpaired)
    overlap = float(np.sum(chi * chi.transpose(image)))
    return perm.sign(image) * overlap / 2**pairs


@functools.lru_cache(maxsize=256)
def exchanges(system: System) -> list[perm.Permutation]:
    """The permutations of identical particles."""
    names = [p.name for p in system.particles]
    images = itertools.permutations(range(len(names)))
    return [image for image in images if [names[i] for i in image] == names]


def _keeps_charges(system: System, image: perm.Permutation) -> bool:
    return all(system.particles[i].charge == particle.charge for i, particle in zip(image, system.particles))


def _without_conjugation(system: System, weights: perm.Sum) -> perm.Sum:
    return {image: weights[image] for image in exchanges(system) if image in weights}


def _bridge(system: System, bra: perm.Sum, ket: perm.Sum) -> perm.Sum:
    """A multiple of one exchange G that turns the ket's spin coupling into the bra's; empty if their spins differ."""
    bra = _without_conjugation(system, bra)
    ket = _without_conjugation(system, ket)
    for image in exchanges(system):
        if product := perm.multiply(bra, {image: 1.0}, ket):
            return {image: math.sqrt(perm.squared_norm(ket) ** 3 / perm.squared_norm(product))}
    return {}


def young_has_spins(sector: Sector) -> bool:
    """Whether the Young operator is one coupling of exactly these total spins."""
    standard = spin_weights(sector.system, sector.spins)
    own = _without_conjugation(sector.system, sector.weights)
    if not math.isclose(perm.squared_norm(own), perm.squared_norm(standard)):
        return False
    return bool(_bridge(sector.system, standard, own))


def _check_young(sector: Sector) -> None:
    system = sector.system
    for image in sector.weights:
        order = list(image)
        keeps_masses = (system.masses[order] == system.masses).all()
        reverses_charges = (system.charges[order] == -system.charges).all()
        is_conjugation = keeps_masses and reverses_charges
        if image not in exchanges(system) and not is_conjugation:
            raise EcgError(f"the Young operator {sector.young} exchanges particles that are not identical")
    if not young_has_spins(sector):
        raise EcgError(f"the Young operator {sector.young} does not describe the total spins {dict(sector.spins)}")


@functools.lru_cache(maxsize=256)
def line_weights(bra: Sector, ket: Sector) -> perm.Sum:
    """w_P of a multipole's element between two sectors of one system. Empty if exchange symmetry forbids it."""
    if _has_standard_weights(bra) and _has_standard_weights(ket):
        return ket.weights if bra.spins == ket.spins else {}
    # The bra's permutations pass through the multipole, which changes sign under charge conjugation.
    passed = {}
    for image, weight in bra.weights.items():
        passed[image] = weight if _keeps_charges(bra.system, image) else -weight
    bridge = _bridge(bra.system, bra.weights, ket.weights)
    product = perm.multiply(passed, bridge, ket.weights)
    norm = math.sqrt(perm.squared_norm(bra.weights) * perm.squared_norm(ket.weights))
    return perm.scaled(product, 1 / norm)


def _has_standard_weights(sector: Sector) -> bool:
    return not sector.young and not sector.charge_parity


def equivalent_pairs(sector: Sector, i: int, j: int) -> list[tuple[int, int]]:
    """The pairs of particles that the symmetry makes indistinguishable from (i, j)."""
    pairs = set()
    for image in {*sector.weights, *exchanges(sector.system)}:
        first, second = sorted((image[i], image[j]))
        pairs.add((first, second))
    return sorted(pairs)
