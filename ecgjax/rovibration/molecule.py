"""Which systems have an open bond, and what their masses, charges and spins say about it."""

import functools
import math
from dataclasses import dataclass, replace

from ..core.errors import EcgError
from ..kinds.factors import pi_partners, sigma_factors, widths_and_centres
from ..kinds.functions import Functions
from ..matrices.elements import Subspace
from ..system.bonds import bonded_twins, electrons, why_no_open_bond
from ..system.coordinates import light_to_heavy
from ..system.particles import CLAMPED_MASS, Particle, as_particle
from ..system.symmetry import Sector, possible_spins
from ..system.system import System, reduced_mass

_OTHER_WAYS = "Use solve or line_list for it"


@dataclass(frozen=True)
class Molecule:
    """Two nuclei and their electrons, in the lowest Σ state. Any other system is refused."""

    system: System

    def __post_init__(self) -> None:
        reason = why_no_open_bond(self.system)
        if reason:
            raise EcgError(f"{self.system} has no rovibrational levels of this kind: {reason}. {_OTHER_WAYS}")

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
        return self.nuclei[0].charge == self.nuclei[1].charge

    @property
    def is_ungerade(self) -> bool:
        """Between equal charges the electrons fill σg, σu and σg in pairs, and an odd one gives its symmetry."""
        return self.has_equal_charges and self.electrons % 4 == 3

    # The levels.

    def nuclear_spins(self, J: int) -> list[float]:
        """The total spins I that like nuclei may have. Exchanging them gives (−1)^I, and must give (−1)^J times the
        sign of the electrons' inversion."""
        return [spin for spin in possible_spins(self.nuclei[0], 2) if spin % 2 == (J + self.is_ungerade) % 2]

    def spin_weight(self, J: int) -> int:
        """How many spin functions go with a level, the electrons' included."""
        if self.has_like_nuclei:
            of_nuclei = sum(2 * spin + 1 for spin in self.nuclear_spins(J))
        else:
            of_nuclei = math.prod(2 * nucleus.spin + 1 for nucleus in self.nuclei)
        return round(of_nuclei) * (1 + self.electrons % 2)

    def has_levels(self, J: int) -> bool:
        """Nuclei without spin lack every second J, and so does a molecule that is named as ortho or para."""
        is_ortho = self.spin_weight(J) > self.spin_weight(J + 1)
        is_wanted = self.system.isomer is None or is_ortho == (self.system.isomer == "ortho")
        return is_wanted and self.spin_weight(J) > 0

    def sector(self, J: int) -> Sector:
        """Of the levels, with the least nuclear spin that they may have."""
        return Sector(self.system, J, _spins(self.system, min(self.nuclear_spins(J), default=0)))

    # The factors.

    @functools.cached_property
    def clamped(self) -> Sector:
        """The problem that the factors are optimised for, which all isotopologues share. Its origin is the nucleus of
        the greater charge."""
        charges = sorted(abs(nucleus.charge) for nucleus in self.nuclei)
        nuclei = [Particle(f"Z={charge:g}", 2 * CLAMPED_MASS, charge, spin=0.5) for charge in charges]
        system = System([*nuclei, *[as_particle("e")] * self.electrons])
        return Sector(system, 0, _spins(system, self.is_ungerade), open_bond=True)

    def sigma(self, factors: Functions) -> Subspace:
        """From the factors of `clamped`."""
        sector = Sector(self.system, 0, _spins(self.system, self.is_ungerade), open_bond=True)
        return Subspace(sector, self._own(factors).sorted())

    def pi(self, factors: Functions) -> Subspace:
        """Their Π partners. The angular function of those has the other sign when like nuclei change places."""
        sector = Sector(self.system, 1, _spins(self.system, not self.is_ungerade), open_bond=True)
        return Subspace(sector, pi_partners(self._own(factors)).sorted())

    @property
    def images(self) -> int:
        """Isotopes of one element break the symmetry of the factors, so each mirror image is a function of its own."""
        return 2 if self.has_equal_charges and not self.has_like_nuclei else 1

    def _own(self, factors: Functions) -> Functions:
        """In this system's coordinates, whose origin is the heavier nucleus, and not that of the greater charge."""
        B, b = widths_and_centres(factors)
        as_given = sigma_factors(B, b)
        mirrored = sigma_factors(B, 1 - b)
        if self.images == 2:
            return as_given.join(mirrored)
        other, origin = self.nuclei
        return mirrored if abs(other.charge) > abs(origin.charge) else as_given


def of_other_inversion(sector: Sector) -> Sector:
    """Factors of the u symmetry for those of g, and the reverse. Unlike nuclei have neither, and keep their sector."""
    twins = bonded_twins(sector.system)
    return replace(sector, spins=tuple((name, 1 - spin if name in twins else spin) for name, spin in sector.spins))


def _spins(system: System, of_like_nuclei: float) -> tuple[tuple[str, float], ...]:
    """For each group of identical particles. The electrons have their least spin, and a function takes the sign
    (−1)^`of_like_nuclei` when those change places."""
    light = electrons(system)
    spins = []
    for name, places in system.groups.items():
        if len(places) > 1:
            spin = len(places) % 2 / 2 if places[0] in light else of_like_nuclei
            spins.append((name, float(spin)))
    return tuple(spins)
