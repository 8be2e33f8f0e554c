"""The rotated Hamiltonian H(θ) = e^(−2iθ) T + e^(−iθ) V in a basis that can grow, and its eigenvalues.

It is complex symmetric, so products have no conjugate.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from ..core.arrays import Reals
from ..integrals.coulomb import energy_scale, scaled, scaling_slope
from ..integrals.hamiltonian import OVERLAP, hamiltonian
from ..kinds.functions import Functions
from ..kinds.layout import layout_for
from ..matrices import elements
from ..matrices.eigenproblem import most_independent
from ..matrices.elements import Subspace
from ..system.symmetry import Sector

Complexes: TypeAlias = NDArray[np.complex128]

# These are judgements.
INDEPENDENT = 1e-8  # the least squared norm of what a new function adds to the basis
_RIDGE = 1e-13  # lifts the directions that are lost in rounding, whose eigenvalues would else lie anywhere
_BESIDE = 1e-4  # how far from a guess the shift lies, as a share of the guess's distance from the thresholds
_MOST_ITERATIONS = 40
_SETTLED = 1e-9  # the last step of inverse iteration, as a share of the shift's offset
_ARNOLDI_TOLERANCE = 1e-9
_SIZE_PER_EIGENVALUE = 3  # with fewer functions than this for each one that is wanted, all eigenvalues are computed


class Eigenpair(NamedTuple):
    """The vector has cᵀSc = 1."""

    energy: complex
    vector: Complexes


class Extension(NamedTuple):
    """Further functions beside a basis. `cross` stacks their S, T and V with the basis, and `within` their own."""

    functions: Functions
    cross: Reals
    within: Reals
    projections: Reals  # on the orthonormalised basis, with a column for each function

    @property
    def remainder(self) -> Reals:
        """The overlaps of what they add to the basis."""
        return self.within[OVERLAP] - self.projections.T @ self.projections


class ShiftedInverse:
    """Applies (H(θ) − shift·S)⁻¹, given that matrix."""

    def __init__(self, matrix: Complexes) -> None:
        self._factors = scipy.linalg.lu_factor(matrix)

    def __call__(self, vectors: Complexes | Reals) -> Complexes:
        return scipy.linalg.lu_solve(self._factors, vectors, check_finite=False)


class RotatedBasis:
    """Functions with K = 0, in the order in which they came, so that each leading part is a basis too.

    A method that takes an `angle` and a `size` works by default at the basis's own angle and with all functions.
    It grows only by functions whose exponents are all above `least_exponent`.
    """

    def __init__(self, sector: Sector, angle: float, start: Functions, least_exponent: float = 0.0) -> None:
        self.sector = sector
        self.angle = angle
        self._least_exponent = least_exponent
        self.layout = layout_for(sector, start.highest_K)
        self._hamiltonian = hamiltonian(sector.system)
        matrices = self._within(start)
        kept = most_independent(matrices[OVERLAP], least_norm=INDEPENDENT)
        self.functions = start.take(kept)
        self.start_size = self.size
        self._matrices = matrices[:, kept][:, :, kept]
        self._cholesky = scipy.linalg.cholesky(self.overlap(), lower=True)

    @property
    def size(self) -> int:
        return self.functions.size

    @property
    def grown(self) -> int:
        """How many functions came after the start."""
        return self.size - self.start_size

    def overlap(self, size: int | None = None) -> Reals:
        return self._matrices[OVERLAP, :size, :size]

    def inverse(self, shift: complex, angle: float | None = None, size: int | None = None) -> ShiftedInverse:
        if angle is None:
            angle = self.angle
        return ShiftedInverse(rotated(self._matrices[:, :size, :size], angle, shift))

    def pole(self, guess: complex, distance: float, angle: float | None = None, size: int | None = None) -> Eigenpair:
        """The eigenvalue nearest to a `guess` that lies `distance` from the thresholds, by inverse iteration."""
        offset = _BESIDE * distance
        shift = guess + offset
        S = self.overlap(size)
        inverse = self.inverse(shift, angle, size)
        vector = np.random.default_rng(0).normal(size=len(S)).astype(complex)
        energy = shift
        for _ in range(_MOST_ITERATIONS):
            before = energy
            pushed = _real_times(S, vector)
            vector = inverse(pushed)
            norm = vector @ _real_times(S, vector)
            energy = complex(shift + vector @ pushed / norm)
            vector = vector / np.sqrt(norm)
            if abs(energy - before) < _SETTLED * offset:
                break
        return Eigenpair(energy, vector)

    def eigenvalues_near(self, shift: complex, count: int) -> tuple[Complexes, Complexes]:
        """At least `count` of them, and their derivatives by θ, which vanish for an exact pole."""
        inverses, vectors = self._of_the_inverse(shift, count)
        S, T, V = self._matrices
        turn = np.exp(-1j * self.angle)
        by_turn = scaling_slope(_diagonal(T, vectors), _diagonal(V, vectors), turn)
        by_angle = -1j * turn * by_turn / _diagonal(S, vectors)
        return shift + 1 / inverses, by_angle

    def slope(self, guess: complex, distance: float) -> complex:
        """dE/dθ of the eigenvalue nearest to a `guess` that lies `distance` from the thresholds."""
        values, slopes = self.eigenvalues_near(guess + _BESIDE * distance, count=1)
        return slopes[np.argmin(abs(values - guess))]

    def could_take(self, functions: Functions) -> NDArray[np.bool_]:
        least_exponents = np.linalg.svd(functions.G, compute_uv=False)[:, -1] ** 2
        return least_exponents >= self._least_exponent

    def extension(self, functions: Functions) -> Extension:
        bra = Subspace(self.sector, functions)
        ket = Subspace(self.sector, self.functions)
        cross = elements.matrices(self._hamiltonian, bra, ket)
        projections = scipy.linalg.solve_triangular(self._cholesky, cross[OVERLAP].T, lower=True)
        return Extension(functions, cross=cross, within=self._within(functions), projections=projections)

    def append(self, functions: Functions) -> None:
        added = self.extension(functions)
        corner = scipy.linalg.cholesky(added.remainder, lower=True)
        zeros = np.zeros(added.projections.shape)
        self._cholesky = np.block([[self._cholesky, zeros], [added.projections.T, corner]])
        self._matrices = np.block([[self._matrices, added.cross.swapaxes(1, 2)], [added.cross, added.within]])
        self.functions = self.functions.join(functions)

    def _of_the_inverse(self, shift: complex, count: int) -> tuple[Complexes, Complexes]:
        """The largest eigenvalues 1/(E − shift) of (H(θ) − shift·S)⁻¹S, and their vectors."""
        from scipy.sparse.linalg import LinearOperator, eigs  # slow to import, and needed only here

        S = self.overlap()
        inverse = self.inverse(shift)
        if count > self.size // _SIZE_PER_EIGENVALUE:
            return scipy.linalg.eig(inverse(S))
        operator = LinearOperator(S.shape, lambda vector: inverse(_real_times(S, vector)), dtype=complex)
        return eigs(operator, count, v0=np.ones(self.size), tol=_ARNOLDI_TOLERANCE)

    def _within(self, functions: Functions) -> Reals:
        S, T, V = elements.matrices(self._hamiltonian, Subspace(self.sector, functions))
        ridge = _RIDGE * (abs(T.diagonal()) + energy_scale(self.sector.system))
        return np.array([S, T + np.diag(ridge), V])


def rotated(matrices: Reals, angle: float, shift: complex) -> Complexes:
    """H(θ) − shift·S, from a stack of S, T and V."""
    S, T, V = matrices
    T, V = scaled(T, V, np.exp(-1j * angle))
    return T + V - shift * S


def angle_for(sector: Sector, widest: float) -> float:
    """A rotated Gaussian of a high L oscillates, and so takes a smaller angle."""
    return widest / math.sqrt(1 + sector.L // 2)


def _diagonal(matrix: Reals, vectors: Complexes) -> Complexes:
    """cᵀMc for each column c."""
    return (vectors * _real_times(matrix, vectors)).sum(axis=0)


def _real_times(matrix: Reals, vectors: Complexes | Reals) -> Complexes:
    """NumPy would first copy the matrix into a complex one."""
    return matrix @ vectors.real + 1j * (matrix @ vectors.imag)
