"""All levels of one electronic state in one small basis: their energies, line moments and kinetic energies."""

import itertools

import numpy as np

from ..core.activity import activity
from ..core.arrays import Reals
from ..core.errors import EcgError
from ..device.processes import fetch
from ..integrals.bond_hamiltonian import bond_hamiltonian
from ..matrices.eigenproblem import Roots
from ..optimize import roots as device_roots
from ..runs.run import Run
from .moments import MultipoleMatrices
from .reduction import RotatingMatrices, SmallBasis
from .well import Well


class Manifold:
    """Its roots are counted from the lowest of each J. All that is worked out is kept."""

    def __init__(self, basis: SmallBasis, well: Well, run: Run) -> None:
        self.basis = basis
        self.well = well
        self.system = basis.sigma.factors.sector.system
        self._matrices = basis.matrices(bond_hamiltonian(self.system), run)
        self._guard = basis.guard()
        self._roots: dict[int, Roots] = {}
        self._multipoles: dict[str, MultipoleMatrices] = {}
        self._moments: dict[tuple[str, int, int], Reals] = {}
        self._kinetic: dict[str, RotatingMatrices] = {}

    def roots(self, J: int) -> Roots:
        """As many as there are splines, so the highest lie in the continuum."""
        if J not in self._roots:
            self._roots[J] = self._solved(J)
        return self._roots[J]

    def bound(self, J: int) -> int:
        """How many roots lie below the threshold."""
        return int((self.roots(J).energies < self.well.threshold).sum())

    def momenta(self) -> range:
        """The J that have a bound root."""
        return range(next(J for J in itertools.count() if not self.bound(J)))

    def bond_length(self, J: int, v: int) -> float:
        """That of a rigid rotor with the same ⟨1/R²⟩."""
        c = self.roots(J).vectors[:, v]
        inverse_mass = bond_hamiltonian(self.system).metric[-1, -1]
        return float(np.sqrt(inverse_mass / (2 * c @ self._matrices.centrifugal @ c)))

    def moments(self, multipole: str, J: int, J_ket: int, run: Run) -> Reals:
        """Shape (2, roots, roots): the reduced element in the length gauge, and ΔE times it in the velocity gauge."""
        if multipole not in self._multipoles:
            self._multipoles[multipole] = MultipoleMatrices(self.basis, multipole, run)
        key = multipole, J, J_ket
        if key not in self._moments:
            matrices = self._multipoles[multipole].between(J, J_ket)
            self._moments[key] = self.roots(J).vectors.T @ matrices @ self.roots(J_ket).vectors
        return self._moments[key]

    def kinetic_energy(self, name: str, J: int, v: int, run: Run) -> float:
        """Of all particles of that name."""
        if name not in self._kinetic:
            self._kinetic[name] = self._kinetic_matrices(name, run)
        c = self.roots(J).vectors[:, v]
        return float(c @ self._kinetic[name].hamiltonian(J) @ c)

    @activity("computing mass sensitivities")
    def _kinetic_matrices(self, name: str, run: Run) -> RotatingMatrices:
        system = self.system
        is_named = np.array([particle.name == name for particle in system.particles])
        operator = bond_hamiltonian(system, inverse_masses=is_named / system.masses, charges=np.zeros(len(system)))
        return self.basis.matrices(operator, run)

    def _solved(self, J: int) -> Roots:
        S = self._matrices.overlap
        H = self._matrices.hamiltonian(J) + self._guard
        found = fetch(device_roots.spectrum(np.array([S, H, np.zeros_like(S)]), np.zeros(len(S)), self.basis.shift))
        if found.fault:
            raise EcgError("the integrals of these factors are lost in rounding; begin anew, with another seed")
        count = self.basis.grid.intervals
        mu = np.asarray(found.mu[:count])
        vectors = np.asarray(found.vectors[:, :count]) / np.sqrt(mu)
        largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(count)]
        return Roots(self.basis.shift + 1 / mu, vectors * np.sign(largest))
