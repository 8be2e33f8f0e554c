"""Basis functions as the optimiser holds them: in internal coordinates, and with A as its Cholesky factor."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..core.array_api import namespace
from ..core.arrays import Indices, Values
from ..system.basis import Basis
from ..system.coordinates import internal_coordinates
from ..system.system import System


class Functions(NamedTuple):
    """A = G Gᵀ with G lower triangular, and the global vectors are G ξ."""

    G: Values  # (size, n, n)
    xi: Values  # (size, vectors, n)
    K: Values  # (size,)

    @property
    def size(self) -> int:
        return len(self.K)

    @property
    def highest_K(self) -> int:
        return int(self.K.max())

    @property
    def A(self) -> Values:
        return self.G @ self.G.swapaxes(1, 2)

    @property
    def vectors(self) -> Values:
        return self.xi @ self.G.swapaxes(1, 2)

    @property
    def on_bond(self) -> Values:
        """Whether each first global vector lies along the last coordinate, which in a molecule is the bond."""
        return (self.xi[:, 0, :-1] == 0).all(axis=1)

    @property
    def order(self) -> Indices:
        """Those off the bond first, and each kind by K. The functions of a tile then need the same work."""
        return np.lexsort((self.K, self.on_bond))

    def sorted(self) -> "Functions":
        return self.take(self.order)

    def take(self, index: Values | slice | list[int]) -> "Functions":
        return Functions(self.G[index], self.xi[index], self.K[index])

    def join(self, other: "Functions") -> "Functions":
        return Functions(*(np.concatenate(parts) for parts in zip(self, other)))

    def transformed(self, T: Values) -> "Functions":
        """φ(T x), as under a permutation of the particles."""
        return factorised(T.T @ self.A @ T, self.vectors @ T, self.K)


def factorised(A: Values, vectors: Values, K: Values) -> Functions:
    """Saved work is named after the bytes of these arrays, so not even the sign of a zero may change here."""
    G = np.linalg.cholesky((A + A.swapaxes(1, 2)) / 2)
    xi = np.linalg.solve(G, vectors.swapaxes(1, 2)).swapaxes(1, 2)
    # Rounding must not move a vector off the last coordinate.
    is_off = vectors[:, :, :-1].any(axis=2, keepdims=True)
    xi[:, :, :-1] *= is_off
    return Functions(G, xi / np.linalg.norm(xi, axis=2, keepdims=True), K)


def internal(system: System, A: Values, u: Values) -> tuple[Values, Values]:
    """From lab-fixed A and u, which may be traced. u gets the shape (size, vectors, n), and entries up to 1."""
    size, particles = len(u), u.shape[-1]
    A, u = internal_coordinates(system).inward(A, u.reshape(size, -1, particles))
    xp = namespace(u)
    largest = xp.abs(u).max(axis=2, keepdims=True)
    # Where K = L = 0, u may be zero. It has no effect there, so any other will do.
    is_zero = largest == 0
    last_axis = np.eye(particles - 1)[-1]
    return A, u / xp.where(is_zero, 1, largest) + xp.where(is_zero, last_axis, 0)


def from_basis(system: System, basis: Basis) -> Functions:
    A, vectors = internal(system, basis.A, basis.u)
    return factorised(A, vectors, basis.K)


def to_basis(system: System, functions: Functions) -> Basis:
    u = functions.vectors / np.abs(functions.vectors).max(axis=2, keepdims=True)
    if u.shape[1] == 1:
        u = u[:, 0]
    A, u = internal_coordinates(system).outward(functions.A, u)
    return Basis(A, u, functions.K)


def joined(parts: Iterable[Functions]) -> Functions:
    return functools.reduce(Functions.join, parts)
