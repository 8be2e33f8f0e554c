"""The eigenproblem of each J, among all products of a spline and a channel."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..core.arrays import Reals
from ..integrals.bond_hamiltonian import (
    BOND_ENERGY,
    BOND_OVERLAP,
    CENTRIFUGAL,
    BondHamiltonian,
    bond_hamiltonian,
    coriolis,
)
from ..matrices.eigenproblem import Roots, with_fixed_signs
from ..runs.run import Run
from .contraction import Contraction
from .radial_integrals import at_nodes, integrated
from .solving import roots_of, spectrum_of

_ROUNDING_OVER_THE_BOND = 1e-14  # of the sums over the nodes, as a share of the diagonal; chosen by trial


class RotatingMatrices(NamedTuple):
    """H(J) = `energy` + J(J+1) `centrifugal` + √(J(J+1)) `coriolis`."""

    overlap: Reals
    energy: Reals
    centrifugal: Reals
    coriolis: Reals

    def hamiltonian(self, J: int) -> Reals:
        rotation = J * (J + 1)
        return self.energy + rotation * self.centrifugal + rotation**0.5 * self.coriolis

    def expectation(self, J: int, c: Reals) -> float:
        terms = RotatingMatrices(*(c @ matrix @ c for matrix in self))
        return float(terms.hamiltonian(J))

    def within(self, places: slice) -> "RotatingMatrices":
        return RotatingMatrices(*(matrix[places, places] for matrix in self))

    def roots(self, J: int, count: int, floor: float) -> Roots:
        S, H = self.overlap, self.hamiltonian(J)
        guard = _ROUNDING_OVER_THE_BOND * np.diag(H - floor * S)
        energies, vectors = roots_of(spectrum_of(S, H, guard, floor, count), count)
        return Roots(energies, with_fixed_signs(vectors))


def guarded_hamiltonian(basis: Contraction) -> RotatingMatrices:
    """The guard of the channels keeps the rounding of the factors' integrals from lowering a root."""
    operator = bond_hamiltonian(basis.system)
    matrices = _integrated(operator, basis, basis.sigma.hamiltonian, basis.pi.hamiltonian, basis.coriolis)
    splines = basis.grid.values
    of_each_channel = np.hstack([basis.sigma.guard, basis.pi.guard]).T
    guards = [splines.T @ (own[:, None] * splines) for own in of_each_channel]
    return matrices._replace(energy=matrices.energy + block_diag(*guards))


def rotating_matrices(operator: BondHamiltonian, basis: Contraction, run: Run) -> RotatingMatrices:
    sigma, pi = basis.sigma.sums, basis.pi.sums
    among_sigma = at_nodes(operator, sigma, sigma, basis.grid, run)
    among_pi = at_nodes(operator, pi, pi, basis.grid, run)
    from_sigma_to_pi = at_nodes(coriolis(operator), pi, sigma, basis.grid, run)
    return _integrated(operator, basis, among_sigma, among_pi, from_sigma_to_pi)


def _integrated(
    operator: BondHamiltonian, basis: Contraction, among_sigma: Reals, among_pi: Reals, from_sigma_to_pi: Reals
) -> RotatingMatrices:
    grid = basis.grid
    sigma = integrated(operator, among_sigma, grid, grid)
    pi = integrated(operator, among_pi, grid, grid)
    (mixing,) = integrated(coriolis(operator), from_sigma_to_pi, grid, grid)
    return RotatingMatrices(
        overlap=block_diag(sigma[BOND_OVERLAP], pi[BOND_OVERLAP]),
        energy=block_diag(sigma[BOND_ENERGY].sum(axis=0), pi[BOND_ENERGY].sum(axis=0)),
        centrifugal=block_diag(sigma[CENTRIFUGAL], pi[CENTRIFUGAL]),
        coriolis=np.block([[np.zeros_like(sigma[0]), mixing.T], [mixing, np.zeros_like(pi[0])]]),
    )
