"""The Hamiltonian H = T + V (Eq. 1), with the overlap S."""

import numpy as np

from ..core.arrays import Scalar, Values
from ..system.coordinates import light_to_heavy
from ..system.system import System
from .algebra import Vector
from .coulomb import coulomb, couplings
from .distance import Integral
from .frame import distance_vectors
from .kinetic import kinetic
from .operator import WithPotential
from .pair import Pair, overlap

OVERLAP, KINETIC, POTENTIAL = range(3)  # the places of the outputs


class Hamiltonian(WithPotential):
    """S, T and V. The particles are in the order of the coordinates, and `couplings` has an entry for each pair."""

    outputs = 3

    inverse_masses: Vector
    couplings: Vector

    def elements(self, pair: Pair) -> list[Scalar]:
        return [overlap(pair), kinetic(pair, self.inverse_masses)]

    def potential(self, pair: Pair) -> list[Integral]:
        distances = distance_vectors(len(pair.a))
        return [coulomb(pair, w, coupling) for w, coupling in zip(distances, self.couplings)]

    @classmethod
    def parts(cls) -> list[list[int]]:
        return [[OVERLAP, POTENTIAL], [KINETIC]]

    def deepened(self, factor: float) -> "Hamiltonian":
        """With every attraction that many times as strong."""
        return Hamiltonian(self.inverse_masses, Vector(factor * x if x < 0 else x for x in self.couplings))


def hamiltonian(system: System, inverse_masses: Values | None = None, charges: Values | None = None) -> Hamiltonian:
    """Each array replaces the numbers of the system's particles, and may be traced."""
    order = np.array(light_to_heavy(system))
    inverse_masses = 1 / system.masses if inverse_masses is None else inverse_masses
    charges = system.charges if charges is None else charges
    return Hamiltonian(Vector(inverse_masses[order]), Vector(couplings(charges[order])))
