"""All levels of one electronic state in one small basis: their energies, line moments and kinetic energies."""

import numpy as np

from ..core.activity import activity
from ..core.arrays import Reals
from ..integrals.bond_hamiltonian import bond_hamiltonian
from ..matrices.eigenproblem import Roots
from ..runs.run import Run
from .moments import MultipoleMatrices
from .reduction import SmallBasis
from .rotation import RotatingMatrices, all_vectors, require_no_collapse
from .well import Well


class Manifold:
    """For each J it keeps the bound roots and one more, or else as many as the manifold that it is `like`.

    Its `basis` is only as large as those need. All that is worked out is kept.
    """

    def __init__(
        self, basis: SmallBasis, guess: RotatingMatrices, well: Well, like: "Manifold | None", run: Run
    ) -> None:
        self.well = well
        self.system = basis.sigma.factors.sector.system
        first = guess.bound_roots(well) if like is None else guess.roots_like(like._roots, well)
        self.basis = basis.spanning(all_vectors(first))
        # The guess carries the rounding of the factorisation, some 1e-10 hartree of either sign. These do not.
        matrices = self.basis.matrices(bond_hamiltonian(self.system), run)
        guarded = matrices._replace(energy=matrices.energy + self.basis.guard())
        self._roots: list[Roots] = guarded.roots_like(first, well)
        require_no_collapse(first, self._roots)
        self._centrifugal = matrices.centrifugal
        self._multipoles: dict[str, MultipoleMatrices] = {}
        self._moments: dict[tuple[str, int, int], Reals] = {}
        self._kinetic: dict[str, RotatingMatrices] = {}

    def roots(self, J: int) -> Roots:
        return self._roots[J]

    def bound(self, J: int) -> int:
        """How many roots lie below the threshold."""
        return int((self.roots(J).energies < self.well.threshold).sum())

    def momenta(self) -> range:
        """The J that have a bound root."""
        return range(len(self._roots) - 1)

    def bond_length(self, J: int, v: int) -> float:
        """That of a rigid rotor with the same ⟨1/R²⟩."""
        c = self.roots(J).vectors[:, v]
        inverse_mass = bond_hamiltonian(self.system).metric[-1, -1]
        return float(np.sqrt(inverse_mass / (2 * c @ self._centrifugal @ c)))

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
