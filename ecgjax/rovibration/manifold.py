"""All levels of one electronic state in one basis: their energies, line moments and kinetic energies."""

import itertools

import numpy as np

from ..core.activity import activity
from ..core.arrays import Reals
from ..integrals.bond_hamiltonian import BOND_OVERLAP, bond_kinetic_energy
from ..matrices.eigenproblem import Roots
from ..runs.run import Run
from .contraction import Contraction
from .moments import MultipoleMatrices
from .radial_integrals import VALUE
from .rotation import RotatingMatrices, guarded_hamiltonian, rotating_matrices
from .well import Well


class Manifold:
    """For each J it keeps the bound roots and one more, or else as many as the manifold that it is `like`.

    All that is worked out is kept.
    """

    def __init__(self, basis: Contraction, well: Well, like: "Manifold | None", run: Run) -> None:
        self.basis = basis
        self.well = well
        matrices = guarded_hamiltonian(basis)
        self._roots: list[Roots]
        if like is None:
            self._roots = self._bound_roots(matrices, run)
        else:
            self._roots = self._roots_like(like, matrices, run)
        self._multipoles: dict[str, MultipoleMatrices] = {}
        self._moments: dict[tuple[str, int, int], Reals] = {}
        self._kinetic: dict[str, list[Reals]] = {}

    def roots(self, J: int) -> Roots:
        return self._roots[J]

    def bound(self, J: int) -> int:
        """How many roots lie below the threshold."""
        return int((self.roots(J).energies < self.well.threshold).sum())

    def momenta(self) -> range:
        """The J that have a bound root."""
        return range(len(self._roots) - 1)

    def probabilities(self, J: int) -> Reals:
        """Shape (roots, nodes), with rows that sum to 1. The Π part weighs less than (J m/M)², and is left out."""
        grid, sigma = self.basis.grid, self.basis.sigma
        count = sigma.sums.channels
        vectors = self.roots(J).vectors[self.basis.places(is_pi=False)]
        # The axes are the node q, the spline m, the channels k and l, and the root r.
        amplitudes = np.einsum("qm,kmr->qkr", grid.values, vectors.reshape(count, grid.splines, -1), optimize=True)
        overlaps = sigma.hamiltonian[:, BOND_OVERLAP, VALUE, :, VALUE]
        weights = np.einsum("qkr,qkr->rq", amplitudes, overlaps @ amplitudes)
        return weights / weights.sum(axis=1, keepdims=True)

    def bond_length(self, J: int, v: int) -> float:
        """That of a rigid rotor with the same ⟨1/R²⟩."""
        return float(self.probabilities(J)[v] @ self.basis.grid.lengths**-2) ** -0.5

    def moments(self, multipole: str, J: int, J_ket: int, run: Run) -> Reals:
        """Shape (2, roots, roots): the reduced element in the length gauge, and ΔE times it in the velocity gauge."""
        if multipole not in self._multipoles:
            self._multipoles[multipole] = MultipoleMatrices(self.basis, multipole, run)
        key = multipole, J, J_ket
        if key not in self._moments:
            bra, ket = self.roots(J).vectors, self.roots(J_ket).vectors
            self._moments[key] = self._multipoles[multipole].between(J, bra, J_ket, ket)
        return self._moments[key]

    def kinetic_energy(self, name: str, J: int, v: int, run: Run) -> float:
        """Of all particles of that name."""
        if name not in self._kinetic:
            self._kinetic[name] = self._kinetic_energies(name, run)
        return float(self._kinetic[name][J][v])

    @activity("computing mass sensitivities")
    def _kinetic_energies(self, name: str, run: Run) -> list[Reals]:
        matrices = rotating_matrices(bond_kinetic_energy(self.basis.system, name), self.basis, run)
        found = []
        for J, (_, vectors) in enumerate(self._roots):
            found.append(np.diag(vectors.T @ matrices.hamiltonian(J) @ vectors))
        return found

    def _bound_roots(self, matrices: RotatingMatrices, run: Run) -> list[Roots]:
        """Up to the first J that has none."""
        found = []
        count = self.basis.grid.splines  # the grid has several for each bound root
        for J in itertools.count():
            run.poll()
            energies, vectors = matrices.roots(J, count, self.well.floor)
            count = int((energies < self.well.threshold).sum()) + 1  # a higher J has no more
            found.append(Roots(energies[:count], vectors[:, :count]))
            if count == 1:
                break
        return found

    def _roots_like(self, other: "Manifold", matrices: RotatingMatrices, run: Run) -> list[Roots]:
        found = []
        for J, roots in enumerate(other._roots):
            run.poll()
            found.append(matrices.roots(J, len(roots.energies), self.well.floor))
        return found
