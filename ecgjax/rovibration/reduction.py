"""From all products of a spline and a factor to a small basis for every J, with its matrices.

H − σS is factorised at one J₀. Its lowest roots give a first guess of the levels of every J. A level ψ obeys

    ψ = (H − σS)⁻¹ [(E − σ) S − (J(J+1) − J₀(J₀+1)) C] ψ,

with the centrifugal matrix C, so the images of Sψ and Cψ make a better basis. The Π functions are the response of the
levels to rotation.
"""

from contextlib import suppress
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy.linalg import block_diag

from ..core.arrays import Array, Reals
from ..core.errors import EcgError
from ..device.processes import fetch
from ..integrals.bond_hamiltonian import (
    BOND_ENERGY,
    BOND_OVERLAP,
    CENTRIFUGAL,
    BondHamiltonian,
    bond_hamiltonian,
    coriolis,
)
from ..matrices.along_bond import guard_of
from ..matrices.eigensolver import NumericalFault
from ..matrices.elements import Subspace
from ..runs.run import Run
from .grid import Grid
from .lanczos import Factorised, band_times, factorised_problem, lowest_vectors
from .radial_integrals import BondFunctions, RadialQuadrature
from .rotation import RotatingMatrices, all_vectors, principal_axes
from .well import ElectronicProblem, Well

# These were chosen by trial on HD⁺ and H₂.
_J_0 = 10  # between the ends of most molecules' range
_FIRST_ROUNDS = 5  # of Lanczos's method
_KEPT_PER_START = 2  # functions of the first guess
_LATER_ROUNDS = 2
_GUARDS = (1, 16, 256)  # the multiples of the usual guard that are tried


class SmallBasis(NamedTuple):
    grid: Grid
    sigma: BondFunctions
    pi: BondFunctions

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
        mixing = self.off_diagonal(quadrature.between(coriolis(operator), pi, sigma)[0])
        return RotatingMatrices(both[BOND_OVERLAP], both[BOND_ENERGY].sum(axis=0), both[CENTRIFUGAL], mixing)

    def off_diagonal(self, pi_with_sigma: Reals) -> Reals:
        """The symmetric matrix that has this block."""
        matrix = np.zeros((self.size, self.size))
        matrix[self.places(self.pi), self.places(self.sigma)] = pi_with_sigma
        return matrix + matrix.T

    def spanning(self, vectors: Reals) -> "SmallBasis":
        """The fewest functions that hold these vectors."""
        sigma, pi = (own.combined(principal_axes(vectors[self.places(own)])) for own in (self.sigma, self.pi))
        return SmallBasis(self.grid, sigma, pi)

    def guard(self) -> Reals:
        """Added to H, it keeps rounding from pulling a root below the true one."""
        blocks = []
        for functions in (self.sigma, self.pi):
            coefficients = np.asarray(fetch(functions.coefficients)).reshape(-1, functions.size)
            blocks.append(coefficients.T * _guard(self.grid, functions.factors).ravel() @ coefficients)
        return block_diag(*blocks)


class _Part(NamedTuple):
    """Σ or Π functions, with the matrices among them."""

    functions: BondFunctions
    matrices: RotatingMatrices


class _BandedProblem(NamedTuple):
    """Among all products of a spline and one of the `factors`. H includes the guard against rounding."""

    factors: Subspace
    factorised: Factorised
    centrifugal: Array  # its band
    shift: float

    def part(self, sources: Array, rounds: int, run: Run, most: int | None = None) -> _Part:
        """From the images of the sources under (H − σS)⁻¹."""
        vectors, overlaps = lowest_vectors(self.factorised, sources, rounds, most, run)
        functions = BondFunctions(self.factors, vectors)
        S = np.diag(fetch(overlaps))
        (C,) = functions.products_with(band_times(self.centrifugal, vectors)[None])
        at_J_0 = np.eye(len(S)) + self.shift * S
        return _Part(functions, RotatingMatrices(S, at_J_0 - _J_0 * (_J_0 + 1) * C, C, coriolis=np.zeros_like(S)))


def small_basis(
    grid: Grid, well: Well, sigma_factors: Subspace, pi_factors: Subspace, improvements: int, run: Run
) -> tuple[SmallBasis, RotatingMatrices]:
    """The matrices follow from the factorisations, without further integrals."""
    quadrature = RadialQuadrature(grid, run)
    sigma = _sigma_part(quadrature, well, sigma_factors, improvements)
    operator = coriolis(bond_hamiltonian(sigma_factors.sector.system))
    rotated = quadrature.applied(operator, pi_factors, sigma.functions)
    of_levels = BondFunctions(pi_factors, rotated[0]).combined(_axes_of_levels(sigma, well))
    pi = _problem(quadrature, pi_factors, well.floor).part(of_levels.coefficients, _LATER_ROUNDS, run)

    basis = SmallBasis(grid, sigma.functions, pi.functions)
    apart = RotatingMatrices(*map(block_diag, sigma.matrices, pi.matrices))
    (mixing,) = pi.functions.products_with(rotated)
    return basis, apart._replace(coriolis=basis.off_diagonal(mixing))


def _sigma_part(quadrature: RadialQuadrature, well: Well, factors: Subspace, improvements: int) -> _Part:
    run = quadrature.run
    starts = _start_vectors(quadrature, well, factors)
    problem = _problem(quadrature, factors, well.floor)
    bands = problem.factorised.overlap, problem.centrifugal
    part = problem.part(band_times(bands[0], starts), _FIRST_ROUNDS, run, most=_KEPT_PER_START * starts.shape[2])
    count = None  # of the axes; it stays, so that later improvements need no new programs
    for _ in range(improvements):
        levels = part.functions.combined(_axes_of_levels(part, well, count))
        count = levels.size
        sources = jnp.concatenate([band_times(band, levels.coefficients) for band in bands], axis=2)
        part = problem.part(sources, _LATER_ROUNDS, run)
    return part


def _axes_of_levels(part: _Part, well: Well, count: int | None = None) -> Reals:
    return principal_axes(all_vectors(part.matrices.bound_roots(well)), count)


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


def _problem(quadrature: RadialQuadrature, factors: Subspace, shift: float) -> _BandedProblem:
    operator = bond_hamiltonian(factors.sector.system)
    shifted = dict.fromkeys(range(operator.outputs)[BOND_ENERGY], 1.0)
    shifted |= {CENTRIFUGAL: _J_0 * (_J_0 + 1), BOND_OVERLAP: -shift}
    sums = [{BOND_OVERLAP: 1.0}, {CENTRIFUGAL: 1.0}, shifted]
    for multiple in _GUARDS:
        of_overlap, of_centrifugal, of_shifted = quadrature.bands(operator, factors, sums)
        with suppress(NumericalFault):
            factorised = factorised_problem(of_overlap, of_shifted, multiple * _guard(quadrature.grid, factors))
            return _BandedProblem(factors, factorised, of_centrifugal, shift)
    raise EcgError("these factors are too nearly dependent for rounding; use a smaller size, or another seed")


def _guard(grid: Grid, factors: Subspace) -> Reals:
    """For each spline and factor. The two splines that are zero get an infinite energy from it."""
    norms = grid.norms[:, None]
    return np.where(norms > 0, norms * guard_of(factors), 1.0)
