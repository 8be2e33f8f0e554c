"""Angular momentum and exchange symmetry: from total spins to permutation weights."""

import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from .. import limits
from ..errors import EcgError, integer, number
from . import permutations as perm
from .particles import Particle
from .system import System


@dataclass(frozen=True)
class Sector:
    """A block of the Hamiltonian. `young`, if given, replaces the standard spin coupling.

    `unnatural` parity, (−1)^(L+1), needs a second global vector. Only response bases use it.
    """

    system: System
    L: int
    spins: tuple[tuple[str, float], ...]
    young: str | None = None
    unnatural: bool = False

    @functools.cached_property
    def weights(self) -> perm.Sum:
        """w_P in the element Σ w_P ⟨φ|O|Pφ′⟩."""
        if self.young is not None:
            return perm.young_weights(self.young, len(self.system))
        return spin_weights(self.system, self.spins)

    @property
    def conjugates(self) -> bool:
        """Whether the symmetry includes charge conjugation, as a Young operator may."""
        return any((self.system.charges[list(image)] != self.system.charges).any() for image in self.weights)

    @property
    def label(self) -> str:
        return ", ".join([f"L={self.L}", *(f"S({name})={Fraction(spin)}" for name, spin in self.spins)])


def make_sector(system: System, L: Any = 0, spins: Mapping[str, Any] | None = None, young: str | None = None) -> Sector:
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
    sector = Sector(system, integer(L, "L", 0, limits.L), tuple(checked), young)
    if young is not None:
        _check_young(sector)
    return sector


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


def _exchanges(system: System) -> list[perm.Permutation]:
    names = [p.name for p in system.particles]
    return [image for image in itertools.permutations(range(len(names))) if [names[i] for i in image] == names]


def _bridge(system: System, bra: perm.Sum, ket: perm.Sum) -> perm.Sum:
    """A multiple of one exchange G that turns the ket's spin coupling into the bra's; empty if their spins differ."""
    exchanges = _exchanges(system)
    bra, ket = ({image: terms[image] for image in exchanges if image in terms} for terms in (bra, ket))
    for image in exchanges:
        if product := perm.multiply(bra, {image: 1.0}, ket):
            return {image: math.sqrt(perm.squared_norm(ket) ** 3 / perm.squared_norm(product))}
    return {}


def young_has_spins(sector: Sector) -> bool:
    """Whether the Young operator is one coupling of exactly these total spins."""
    standard = spin_weights(sector.system, sector.spins)
    own = {image: sector.weights[image] for image in _exchanges(sector.system) if image in sector.weights}
    if not math.isclose(perm.squared_norm(own), perm.squared_norm(standard)):
        return False
    return bool(_bridge(sector.system, standard, own))


def _check_young(sector: Sector) -> None:
    masses, charges = sector.system.masses, sector.system.charges
    exchanges = _exchanges(sector.system)
    for image in sector.weights:
        order = list(image)
        conjugation = (masses[order] == masses).all() and (charges[order] == -charges).all()
        if image not in exchanges and not conjugation:
            raise EcgError(f"the Young operator {sector.young} exchanges particles that are not identical")
    if not young_has_spins(sector):
        raise EcgError(f"the Young operator {sector.young} does not describe the total spins {dict(sector.spins)}")


@functools.lru_cache(maxsize=256)
def dipole_weights(bra: Sector, ket: Sector) -> perm.Sum:
    """w_P of a dipole element between two sectors of one system. Empty if exchange symmetry forbids it."""
    if bra.young is None and ket.young is None:
        return ket.weights if bra.spins == ket.spins else {}
    charges = bra.system.charges
    # The dipole changes sign under charge conjugation, which a Young operator may include.
    passed = {image: w if (charges[list(image)] == charges).all() else -w for image, w in bra.weights.items()}
    product = perm.multiply(passed, _bridge(bra.system, bra.weights, ket.weights), ket.weights)
    return perm.scaled(product, 1 / math.sqrt(perm.squared_norm(bra.weights) * perm.squared_norm(ket.weights)))


def equivalent_pairs(sector: Sector, i: int, j: int) -> list[tuple[int, int]]:
    """The pairs of particles that the symmetry makes indistinguishable from (i, j)."""
    images = {*sector.weights, *_exchanges(sector.system)}
    return sorted({(min(image[i], image[j]), max(image[i], image[j])) for image in images})
