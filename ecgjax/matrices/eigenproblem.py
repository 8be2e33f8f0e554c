"""The eigenproblem whose results are reported: safe on a nearly dependent basis."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from ..errors import EcgError
from ..system import permutations as perm
from ..system.coordinates import internal_coordinates
from ..system.symmetry import Sector
from .assembly import Assembler
from .functions import Functions, hamiltonian, layout_for, rows

_EPSILON = float(np.finfo(float).eps)


class Roots(NamedTuple):
    """Energies from the lowest up, and their S-normalised vectors as columns."""

    energies: np.ndarray
    vectors: np.ndarray


class Rounding(NamedTuple):
    """Per function, a generous estimate of the rounding error of its elements of S and of H."""

    overlap: np.ndarray
    energy: np.ndarray


def rounding(sector: Sector, functions: Functions, xp: Any = np) -> Rounding:
    frame, A = internal_coordinates(sector.system), functions.A
    inverse_masses = 1 / sector.system.masses
    kinetic = 0.75 * (A * (frame.U * inverse_masses @ frame.U.T)).sum(axis=(1, 2))
    root = xp.linalg.inv(functions.G)
    # Inverting A loses digits by its balanced condition number, which a permutation that moves the origin changes.
    origin = int(np.argmin(frame.U.sum(axis=0)))
    conditions = []
    for image in {image.index(origin): image for image in sector.weights}.values():
        T = frame.permutation(image)
        inverse_diagonal = ((root @ np.linalg.inv(T).T) ** 2).sum(axis=1)
        conditions.append(((abs(A) @ abs(T) * abs(T)).sum(axis=1) * inverse_diagonal).sum(axis=1))
    terms = math.sqrt(perm.squared_norm(sector.weights))
    overlap = _EPSILON * terms * (xp.stack(conditions).max(axis=0) + 2 * functions.K + sector.L + 2)
    return Rounding(overlap, overlap * (2 * kinetic + energy_scale(sector)))


def energy_scale(sector: Sector) -> float:
    """The hartree of the most strongly interacting pair, attractive ones first."""
    scales = _pair_hartrees(sector, attractive=True) or _pair_hartrees(sector, attractive=False)
    return max(scales, default=1.0)


def energy_floor(sector: Sector) -> float:
    """Below every level: each attractive pair binds alone, with its share of the kinetic energy."""
    return -(len(sector.system) - 1) / 2 * sum(_pair_hartrees(sector, attractive=True)) - energy_scale(sector) / 4


def _pair_hartrees(sector: Sector, attractive: bool) -> list[float]:
    particles = sector.system.particles
    pairs = [(a, b) for i, a in enumerate(particles) for b in particles[:i] if a.charge * b.charge]
    return [
        (a.charge * b.charge) ** 2 / (1 / a.mass + 1 / b.mass)
        for a, b in pairs
        if (a.charge * b.charge < 0) == attractive
    ]


def host_matrices(sector: Sector, functions: Functions) -> np.ndarray:
    """S, T and V on the host, in the order of `functions`."""
    layout, order = layout_for(sector, functions.K.max()), np.argsort(functions.K, kind="stable")
    assembler = Assembler(sector.system, hamiltonian(sector.system, layout), sector.weights)
    with np.errstate(all="ignore"):
        matrices = np.asarray(assembler.symmetric(rows(layout, functions.take(order))))
    if (np.diff(order) < 0).any():
        back = np.argsort(order)
        matrices = matrices.take(back, axis=1).take(back, axis=2)
    if not np.isfinite(matrices).all():
        worst = int(np.argmin(np.isfinite(matrices).sum(axis=(0, 2))))
        raise EcgError(f"functions[{worst}]: its integrals are not finite; remove it, or check its A and u")
    return matrices


class Eigenproblem:
    """Directions that rounding leaves unresolved are dropped. The rest cannot pull an energy below the true one,
    because each function's rounding error is added to its diagonal of H: about 1e-14 hartree times Σc²."""

    def __init__(self, sector: Sector, functions: Functions) -> None:
        self.S, self.T, self.V = host_matrices(sector, functions)
        self.rounding = rounding(sector, functions)
        self._floor = energy_floor(sector)
        balance = np.sqrt(self.rounding.overlap.min() / self.rounding.overlap)
        balanced = self.S * np.outer(balance, balance)
        eigenvalues = scipy.linalg.eigvalsh(balanced, check_finite=False)
        kept = eigenvalues > max(2 * self.rounding.overlap.min(), 2 * _EPSILON * eigenvalues[-1])
        self.annihilated = int((np.diag(self.S) <= 2 * self.rounding.overlap).sum())
        self.condition = float(eigenvalues[-1] / eigenvalues[kept][0]) if kept.any() else math.inf
        self._kept = np.arange(len(self.S)) if kept.all() else _most_independent(balanced, int(kept.sum()))
        self.rank = len(self._kept)
        self.dropped = len(self.S) - self.rank

    def roots(self, count: int | None = None, scale: float = 1.0) -> Roots:
        """The lowest `count` roots, or all, with every length divided by `scale`."""
        if (count or 1) > self.rank:
            cause = "the exchange symmetry annihilates the others" if self.annihilated else "add functions"
            raise EcgError(
                f"root {(count or 1) - 1} needs {count or 1} independent functions, "
                f"but the basis has {self.rank}: {cause}"
            )
        H = scale**2 * self.T + scale * self.V
        for safety in 4.0 ** np.arange(20):
            guarded = H + np.diag(safety * self.rounding.energy)
            try:
                vectors = self._vectors(guarded, count or self.rank)
                break
            except scipy.linalg.LinAlgError:
                continue
        else:
            raise EcgError("the integrals of this basis are lost in rounding; remove its most extreme functions")
        norms = np.einsum("ik,ik->k", vectors, self.S @ vectors)
        vectors = vectors[:, norms > 0] / np.sqrt(norms[norms > 0])
        largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
        return Roots(np.einsum("ik,ik->k", vectors, guarded @ vectors), vectors * np.sign(largest))

    def _vectors(self, H: np.ndarray, count: int) -> Any:
        S, shifted = self.S, H - self._floor * self.S
        if self.dropped:
            S, shifted = (matrix[np.ix_(self._kept, self._kept)] for matrix in (S, shifted))
        subset = (self.rank - count, self.rank - 1) if count < self.rank else None
        vectors = np.zeros((len(H), count))
        vectors[self._kept] = scipy.linalg.eigh(S, shifted, subset_by_index=subset, check_finite=False)[1][:, ::-1]
        return vectors


def _most_independent(overlap: np.ndarray, count: int) -> np.ndarray:
    """Whole functions, by pivoted Cholesky. The overlap's eigenvectors would mix tight functions into diffuse ones,
    and the rounding of their kinetic energy with them."""
    _, pivots, rank, _ = scipy.linalg.lapack.dpstrf(overlap, tol=0.0)
    return np.sort(pivots[: min(rank, count)] - 1)
