"""Which systems have an open bond, and what their masses, charges and spins say about it."""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..core.errors import EcgError, shown
from ..integrals.rotor import Rotor
from ..kinds.factors import widths_and_centres, with_centres
from ..kinds.functions import Functions
from ..matrices.elements import Subspace
from ..system.bonds import bonded_twins, electrons, why_no_open_bond
from ..system.coordinates import light_to_heavy
from ..system.particles import CLAMPED_MASS, Particle, as_particle
from ..system.symmetry import Sector, possible_spins
from ..system.system import System, reduced_mass
from ..system.terms import ElectronicTerm, electronic_term, has_equal_charges, lowest_term

_OTHER_WAYS = "Use solve or line_list for it"


class Rotation(NamedTuple):
    """Only a Π state has levels of the `unnatural` parity, (−1)^(J+1)."""

    J: int
    unnatural: bool = False

    @property
    def parity(self) -> int:
        return (-1) ** (self.J + 1) if self.unnatural else (-1) ** self.J

    def rotor(self, is_pi: bool) -> Rotor:
        return Rotor(self.J, is_pi, self.unnatural)


@dataclass(frozen=True)
class Molecule:
    """Two nuclei and their electrons, in the lowest state of one symmetry."""

    system: System
    term: ElectronicTerm

    @functools.cached_property
    def nuclei(self) -> tuple[Particle, Particle]:
        """The heavier one, which is the origin of the coordinates, comes last."""
        lighter, heavier = light_to_heavy(self.system)[-2:]
        return self.system.particles[lighter], self.system.particles[heavier]

    @property
    def electrons(self) -> int:
        return len(self.system) - 2

    @property
    def reduced_mass(self) -> float:
        return reduced_mass(*self.nuclei)

    @property
    def has_like_nuclei(self) -> bool:
        return self.nuclei[0] == self.nuclei[1]

    @property
    def has_equal_charges(self) -> bool:
        return has_equal_charges(self.system)

    # The electronic state.

    @property
    def is_lowest(self) -> bool:
        return self == self.in_lowest_state

    @property
    def name(self) -> str:
        return self.term.name_in(self.system)

    @property
    def in_lowest_state(self) -> "Molecule":
        return replace(self, term=lowest_term(self.system))

    @property
    def in_sigma(self) -> "Molecule":
        """The Σ and the Π state of one spin and inversion mix as the molecule turns."""
        return replace(self, term=self.term._replace(is_pi=False))

    @property
    def in_pi(self) -> "Molecule":
        return replace(self, term=self.term._replace(is_pi=True))

    @property
    def is_beside_delta(self) -> bool:
        """The outer electron of a Πg state is in a d shell or a higher one, which has a Δ state too."""
        return self.has_equal_charges and self.term.is_pi and not self.term.is_ungerade

    # The levels.

    def rotations(self, J: int) -> list[Rotation]:
        """Those that this electronic state has, whatever the nuclear spins allow."""
        both = Rotation(J), Rotation(J, unnatural=True)
        return [rotation for rotation in both if rotation.rotor(self.term.is_pi).exists]

    def nuclear_spins(self, rotation: Rotation) -> list[float]:
        """The total spins I that like nuclei may have. Exchanging them gives (−1)^I, and must give the parity times the
        sign of the electrons' inversion."""
        inversion = -1 if self.term.is_ungerade else 1
        return [spin for spin in possible_spins(self.nuclei[0], 2) if (-1) ** spin == rotation.parity * inversion]

    def spin_weight(self, rotation: Rotation) -> int:
        """How many spin functions go with a level, the electrons' included."""
        if self.has_like_nuclei:
            of_nuclei = sum(2 * spin + 1 for spin in self.nuclear_spins(rotation))
        else:
            of_nuclei = math.prod(2 * nucleus.spin + 1 for nucleus in self.nuclei)
        return round(of_nuclei * (2 * self.term.spin + 1))

    def has_levels(self, rotation: Rotation) -> bool:
        """Nuclei without spin lack every second J, and so does a molecule that is named as ortho or para."""
        weight = self.spin_weight(rotation)
        is_ortho = weight > self.spin_weight(rotation._replace(J=rotation.J + 1))
        is_wanted = self.system.isomer is None or is_ortho == (self.system.isomer == "ortho")
        return is_wanted and weight > 0

    def sector(self, rotation: Rotation) -> Sector:
        """Of the levels, with the least nuclear spin that they may have."""
        spins = self._spins(self.system, min(self.nuclear_spins(rotation), default=0))
        return Sector(self.system, rotation.J, spins, unnatural=rotation.unnatural)

    # The factors.

    @functools.cached_property
    def clamped(self) -> Sector:
        """The problem that the factors are optimised for, which all isotopologues share. Its origin is the nucleus of
        the greater charge."""
        charges = sorted(abs(nucleus.charge) for nucleus in self.nuclei)
        nuclei = [Particle(f"Z={charge:g}", 2 * CLAMPED_MASS, charge, spin=0.5) for charge in charges]
        return self._sector_of_factors(System([*nuclei, *[as_particle("e")] * self.electrons]))

    def subspace(self, factors: Functions) -> Subspace:
        """From factors of `clamped`."""
        return Subspace(self._sector_of_factors(self.system), self._own(factors).sorted())

    @property
    def images(self) -> int:
        """Isotopes of one element break the symmetry of the factors, so each mirror image is a function of its own."""
        return 2 if self.has_equal_charges and not self.has_like_nuclei else 1

    def _own(self, factors: Functions) -> Functions:
        """In this system's coordinates, whose origin is the heavier nucleus, and not that of the greater charge."""
        _, b = widths_and_centres(factors)
        as_given = with_centres(factors, b)
        mirrored = with_centres(factors, 1 - b)
        if self.images == 2:
            return as_given.join(mirrored)
        other, origin = self.nuclei
        return mirrored if abs(other.charge) > abs(origin.charge) else as_given

    def _sector_of_factors(self, system: System) -> Sector:
        """The angular function of Π has the other sign when like nuclei change places."""
        changes_sign = self.term.is_ungerade != self.term.is_pi
        spins = self._spins(system, of_like_nuclei=1 if changes_sign else 0)
        return Sector(system, 1 if self.term.is_pi else 0, spins, open_bond=True)

    def _spins(self, system: System, of_like_nuclei: float) -> tuple[tuple[str, float], ...]:
        """For each group of identical particles. A function takes the sign (−1)^`of_like_nuclei` when those change
        places."""
        light = electrons(system)
        spins = []
        for name, places in system.groups.items():
            if len(places) > 1:
                spin = self.term.spin if places[0] in light else of_like_nuclei
                spins.append((name, float(spin)))
        return tuple(spins)


def molecule_of(system: System, term: object = "X") -> Molecule:
    """Refuses any system but two nuclei and their electrons, and an excited state of two isotopes."""
    reason = why_no_open_bond(system)
    if reason:
        raise EcgError(f"{system} has no rovibrational levels of this kind: {reason}. {_OTHER_WAYS}")
    molecule = Molecule(system, electronic_term(system, term))
    if molecule.images == 2 and not molecule.is_lowest:
        raise EcgError(
            f"unlike nuclei have no inversion symmetry, so the g and u states of {system} mix. The state "
            f"{shown(term)} then lies in the continuum of a lower one, or crosses another, and its levels would be "
            "false. Leave it out, or take a molecule with like nuclei"
        )
    return molecule


def of_other_inversion(sector: Sector) -> Sector:
    """Factors of the u symmetry for those of g, and the reverse. Unlike nuclei have neither, and keep their sector."""
    twins = bonded_twins(sector.system)
    return replace(sector, spins=tuple((name, 1 - spin if name in twins else spin) for name, spin in sector.spins))
