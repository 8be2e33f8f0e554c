"""Basis functions in the form that the kernels and the optimiser work with."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ..basis import Basis
from ..integrals.hamiltonian import Hamiltonian
from ..integrals.pair import Layout
from ..integrals.polynomial import self_overlap
from ..system import permutations as perm
from ..system.coordinates import internal_coordinates
from ..system.symmetry import Sector
from ..system.system import System


class Functions(NamedTuple):
    """In internal coordinates: A = G Gᵀ with G lower triangular, and global vectors G ξ, ξ of shape (size, ·, n)."""

    G: Any
    xi: Any
    K: Any

    @property
    def size(self) -> int:
        return len(self.K)

    @property
    def A(self) -> Any:
        return self.G @ self.G.swapaxes(1, 2)

    @property
    def vectors(self) -> Any:
        return self.xi @ self.G.swapaxes(1, 2)

    def take(self, index: Any) -> "Functions":
        return Functions(self.G[index], self.xi[index], self.K[index])

    def join(self, other: "Functions") -> "Functions":
        return Functions(*(np.concatenate(parts) for parts in zip(self, other)))

    def by_K(self) -> "Functions":
        return self.take(np.argsort(self.K, kind="stable"))


def factorised(A: Any, vectors: Any, K: Any, xp: Any = np) -> Functions:
    G = xp.linalg.cholesky((A + A.swapaxes(1, 2)) / 2)
    xi = xp.linalg.solve(G, vectors.swapaxes(1, 2)).swapaxes(1, 2)
    return Functions(G, xi / xp.linalg.norm(xi, axis=2, keepdims=True), K)


def from_lab(system: System, A: Any, u: Any, K: np.ndarray, xp: Any = np) -> Functions:
    A, u = internal_coordinates(system).inward(A, u)
    size = xp.abs(u).max(axis=1, keepdims=True)
    # Where K = L = 0, u may be zero. It has no effect there, so any other will do.
    u = xp.where(size == 0, np.eye(u.shape[1])[-1], u / xp.where(size == 0, 1, size))
    return factorised(A, u[:, None], K, xp)


def from_basis(system: System, basis: Basis) -> Functions:
    return from_lab(system, basis.A, basis.u, basis.K)


def to_basis(system: System, functions: Functions) -> Basis:
    u = functions.vectors[:, 0]
    return Basis(*internal_coordinates(system).outward(functions.A, u / np.abs(u).max(axis=1)[:, None]), functions.K)


def layout_for(sector: Sector, highest_K: int, with_vector: bool = False) -> Layout:
    """`highest_K` is rounded up, so that similar bases share their compiled kernels."""
    bound = next(bound for bound in (0, 3, 7, 14, 23, 31, 45, 63) if bound >= highest_K)
    vectors = 2 if sector.unnatural else int(with_vector or bound + sector.L > 0)
    return Layout(len(sector.system) - 1, vectors, sector.L, bound)


def rows(layout: Layout, functions: Functions) -> np.ndarray:
    """One quasi-normalised row per function, as `Layout` describes it."""
    return normalised_rows(layout, functions, self_overlap(functions.K, layout.L), np)


def normalised_rows(layout: Layout, functions: Functions, overlaps: Any, xp: Any) -> Any:
    G, xi, K = functions
    # Orthonormal ξ of length √2 make a function's own products u·Cu the unit matrix.
    units: list[Any] = []
    for k in range(layout.vectors):
        vector = xi[:, k] - sum(unit * (unit * xi[:, k]).sum(axis=1, keepdims=True) for unit in units)
        units.append(vector / xp.sqrt((vector * vector).sum(axis=1, keepdims=True)))
    vectors = [np.sqrt(2) * (G * unit[:, None]).sum(axis=2) for unit in units]
    i, j = np.tril_indices(layout.n)
    determinant = 2.0**layout.n * xp.prod(xp.diagonal(G, axis1=1, axis2=2), axis=1) ** 2
    norm = determinant**0.75 / xp.sqrt(overlaps)
    return xp.concatenate([(G[:, i] * G[:, j]).sum(axis=2), *vectors, norm[:, None], K[:, None] * 1.0], axis=1)


def permutation_maps(system: System, layout: Layout, weights: perm.Sum) -> tuple[np.ndarray, np.ndarray]:
    """Each permutation as a linear map of a row (A → TᵀA T, u → Tᵀu), and its weight."""
    i, j = np.tril_indices(layout.n)
    maps = np.tile(np.eye(layout.width), (len(weights), 1, 1))
    for matrix, image in zip(maps, weights):
        T = internal_coordinates(system).permutation(image)
        matrix[: len(i), : len(i)] = (T[i][:, i] * T[j][:, j] + (i != j)[:, None] * T[j][:, i] * T[i][:, j]).T
        for start in range(len(i), layout.width - 2, layout.n):
            matrix[start : start + layout.n, start : start + layout.n] = T.T
    return maps, np.array(list(weights.values()))


def hamiltonian(system: System, layout: Layout) -> Hamiltonian:
    frame, charges = internal_coordinates(system), system.charges.tolist()
    momenta = [(1 / p.mass, tuple(column)) for p, column in zip(system.particles, frame.U.T.tolist()) if 1 / p.mass]
    distances = [
        (charges[i] * charges[j], tuple((frame.V[i] - frame.V[j]).tolist()))
        for i, j in itertools.combinations(range(len(system)), 2)
    ]
    return Hamiltonian(layout, layout, tuple(momenta), tuple(distances))
