"""From all products of a spline and a factor to a small basis for every J, with its matrices.

The Σ functions are the lowest roots at one J. The Π functions are the response to rotation of the lowest of those.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy.linalg import block_diag

from ..core.arrays import Array, Reals, Values
from ..core.errors import EcgError
from ..device.processes import fetch
from ..device.programs import program
from ..integrals.bond_hamiltonian import (
    BOND_ENERGY,
    BOND_OVERLAP,
    CENTRIFUGAL,
    BondHamiltonian,
    bond_hamiltonian,
    coriolis,
)
from ..matrices.eigensolver import NumericalFault
from ..matrices.elements import Subspace
from ..runs.run import Run
from .grid import Grid
from .lanczos import Factorised, factorised_problem, lowest_vectors, overlaps_with
from .radial_integrals import BondFunctions, RadialQuadrature
from .well import ElectronicProblem, Well, guard_of

# These were chosen by trial on HD⁺.
_SIGMA_ROUNDS = 8  # of Lanczos's method
_PI_ROUNDS = 2
_KEPT_PER_START = 2.5  # Σ functions; 1.3 would do for the energies, but leave the dipoles off by 6e-5
_J = 10  # between the ends of most molecules' range
_GUARDS = (1, 16, 256)  # the multiples of the usual guard that are tried


class RotatingMatrices(NamedTuple):
    """H(J) = `energy` + J(J+1) `centrifugal` + √(J(J+1)) `coriolis`, between the Σ and then the Π functions."""

    overlap: Reals
    energy: Reals
    centrifugal: Reals
    coriolis: Reals

    def hamiltonian(self, J: int) -> Reals:
        rotation = J * (J + 1)
        return self.energy + rotation * self.centrifugal + rotation**0.5 * self.coriolis


class SmallBasis(NamedTuple):
    """`shift` lies below all its roots."""

    grid: Grid
    sigma: BondFunctions
    pi: BondFunctions
    shift: float

    @property
    def size(self) -> int:
        return self.sigma.size + self.pi.size

    def places(self, functions: BondFunctions) -> slice:
        """Of its Σ or of its Π functions."""
        return slice(self.sigma.size, None) if functions.is_pi else slice(self.sigma.size)

    def matrices(self, operator: BondHamiltonian, run: Run) -> RotatingMatrices:
        sigma, pi = self.sigma, self.pi
        quadrature = RadialQuadrature(self.grid, run)
        both = np.zeros((operator.outputs, self.size, self.size))
        for functions in (sigma, pi):
            both[:, self.places(functions), self.places(functions)] = quadrature.between(operator, functions, functions)
        mixing = np.zeros((self.size, self.size))
        mixing[self.places(pi), self.places(sigma)] = quadrature.between(coriolis(operator), pi, sigma)[0]
        return RotatingMatrices(both[BOND_OVERLAP], both[BOND_ENERGY].sum(axis=0), both[CENTRIFUGAL], mixing + mixing.T)

    def guard(self) -> Reals:
        """That of the whole problem, which keeps each root an upper bound."""
        blocks = []
        for functions in (self.sigma, self.pi):
            weights = _guard(self.grid, functions.factors)
            blocks.append(fetch(_weighted_overlaps(functions.coefficients, weights)))
        return block_diag(*blocks)


def small_basis(grid: Grid, well: Well, sigma: Subspace, pi: Subspace, run: Run) -> SmallBasis:
    quadrature = RadialQuadrature(grid, run)
    shift = well.bottom - well.depth / 10
    starts = _start_vectors(quadrature, well, sigma)
    of_sigma = _sigma_functions(quadrature, sigma, shift, starts)
    lowest = of_sigma._replace(coefficients=of_sigma.coefficients[:, :, : starts.shape[2]])
    return SmallBasis(grid, of_sigma, _pi_functions(quadrature, pi, shift, lowest), shift)


def _sigma_functions(quadrature: RadialQuadrature, factors: Subspace, shift: float, starts: Reals) -> BondFunctions:
    problem = _problem(quadrature, factors, shift)
    count = round(_KEPT_PER_START * starts.shape[2])
    sources = overlaps_with(problem, starts)
    return BondFunctions(factors, lowest_vectors(problem, sources, _SIGMA_ROUNDS, count, quadrature.run))


def _pi_functions(quadrature: RadialQuadrature, factors: Subspace, shift: float, sigma: BondFunctions) -> BondFunctions:
    (sources,) = quadrature.applied(coriolis(bond_hamiltonian(factors.sector.system)), factors, sigma)
    problem = _problem(quadrature, factors, shift)
    count = _PI_ROUNDS * sigma.size
    return BondFunctions(factors, lowest_vectors(problem, sources, _PI_ROUNDS, count, quadrature.run))


def _start_vectors(quadrature: RadialQuadrature, well: Well, factors: Subspace) -> Reals:
    """Each spline times the lowest electronic root at its centre, and times any other that is near the threshold."""
    grid = quadrature.grid
    problem = ElectronicProblem(factors)
    starts = []
    for spline in np.flatnonzero(grid.norms):
        quadrature.run.poll()
        energies, vectors = problem.roots(grid.centres[spline])
        count = max(1, int((energies < well.threshold + well.depth).sum()))
        for vector in vectors.T[:count]:
            start = np.zeros((grid.splines, len(vector)))
            start[spline] = vector
            starts.append(start)
    return np.stack(starts, axis=2)


def _problem(quadrature: RadialQuadrature, factors: Subspace, shift: float) -> Factorised:
    operator = bond_hamiltonian(factors.sector.system)
    overlap, shifted = sums = np.zeros((2, operator.outputs))
    overlap[BOND_OVERLAP] = 1
    shifted[BOND_ENERGY] = 1
    shifted[CENTRIFUGAL] = _J * (_J + 1)
    shifted[BOND_OVERLAP] = -shift
    for multiple in _GUARDS:
        try:
            of_overlap, of_shifted = quadrature.bands(operator, factors, sums)
            return factorised_problem(of_overlap, of_shifted, multiple * _guard(quadrature.grid, factors))
        except NumericalFault:
            continue
    raise EcgError("these factors are too nearly dependent for rounding; use a smaller size, or another seed")


def _guard(grid: Grid, factors: Subspace) -> Reals:
    """For each spline and factor. The two splines that are zero get an infinite energy from it."""
    norms = grid.norms[:, None]
    return np.where(norms > 0, norms * guard_of(factors), 1.0)


@program()
def _weighted_overlaps(coefficients: Array, weights: Values) -> Array:
    return jnp.einsum("nak,na,nal->kl", coefficients, weights, coefficients)
