"""Basis functions as the optimiser holds them, and as the rows that the kernels read."""

import functools
import itertools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ..core import limits
from ..core.arrays import Indices, Reals, Rows, Values
from ..device.backends import backend
from ..device.programs import program
from ..integrals.pair import Layout
from ..integrals.polynomial import self_overlaps
from ..system import permutations as perm
from ..system.basis import Basis
from ..system.bonds import has_stiff_bond
from ..system.coordinates import internal_coordinates, light_to_heavy
from ..system.symmetry import Sector
from ..system.system import System


class Span(NamedTuple):
    """The first `size` rows of a padded basis. After the first `free` of them, all lie on the bond."""

    size: int
    free: int


class Functions(NamedTuple):
    """In internal coordinates: A = G Gᵀ with G lower triangular (size, n, n), global vectors G ξ with ξ of shape
    (size, vectors, n), and K (size,)."""

    G: Values
    xi: Values
    K: Values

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

    def take(self, index: Values | slice | list[int]) -> "Functions":
        return Functions(self.G[index], self.xi[index], self.K[index])

    def join(self, other: "Functions") -> "Functions":
        return Functions(*(np.concatenate(parts) for parts in zip(self, other)))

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

    def span(self, layout: Layout) -> Span:
        if not layout.bond:
            return Span(self.size, self.size)
        return Span(self.size, int(np.flatnonzero(~self.on_bond).max(initial=-1)) + 1)

    def padded(self) -> "Functions":
        """Up to the next capacity. The last function is repeated, which keeps the integrals finite and K as it is."""
        return self.take(padding(self.size, backend().capacity(self.size)))


def padding(size: int, capacity: int) -> Indices:
    return np.minimum(np.arange(capacity), size - 1)


def factorised(A: Values, vectors: Values, K: Values) -> Functions:
    G = np.linalg.cholesky((A + A.swapaxes(1, 2)) / 2)
    xi = np.linalg.solve(G, vectors.swapaxes(1, 2)).swapaxes(1, 2)
    # Rounding must not move a vector off the last coordinate.
    xi[:, :, :-1] *= vectors[:, :, :-1].any(axis=2, keepdims=True)
    return Functions(G, xi / np.linalg.norm(xi, axis=2, keepdims=True), K)


def internal(system: System, A: Values, u: Values) -> tuple[Values, Values]:
    """Lab-fixed A and u in internal coordinates, with u as (size, vectors, n) and of a size near 1."""
    A, u = internal_coordinates(system).inward(A, u.reshape(len(u), -1, u.shape[-1]))
    size = abs(u).max(axis=2, keepdims=True)  # type: ignore[attr-defined]
    # Where K = L = 0, u may be zero. It has no effect there, so any other will do.
    return A, u / (size + (size == 0)) + (size == 0) * np.eye(u.shape[2])[-1]


def from_basis(system: System, basis: Basis) -> Functions:
    return factorised(*internal(system, basis.A, basis.u), basis.K)


def to_basis(system: System, functions: Functions) -> Basis:
    u = functions.vectors / np.abs(functions.vectors).max(axis=2, keepdims=True)
    return Basis(*internal_coordinates(system).outward(functions.A, u[:, 0] if u.shape[1] == 1 else u), functions.K)


def layout_for(sector: Sector, highest_K: int) -> Layout:
    """`highest_K` is rounded up, so that similar bases share their compiled kernels."""
    bound = next(bound for bound in (0, 3, 7, 14, 18, 23, 31, 45, 63, limits.K) if bound >= highest_K)
    vectors = 2 if sector.unnatural else int(bound + sector.L > 0)
    return Layout(len(sector.system) - 1, vectors, sector.L, bound, vectors > 0 and has_stiff_bond(sector.system))


def normalised_rows(layout: Layout, functions: Functions) -> Rows:
    """One quasi-normalised row per function."""
    G, xi, K = functions
    # Orthonormal ξ of length √2 make a function's own products u·Cu the unit matrix.
    units: list[Values] = []
    for k in range(layout.vectors):
        vector = xi[:, k] - sum(unit * (unit * xi[:, k]).sum(axis=1, keepdims=True) for unit in units)
        units.append(vector / jnp.sqrt((vector * vector).sum(axis=1, keepdims=True)))
    vectors = [np.sqrt(2) * (G * unit[:, None]).sum(axis=2) for unit in units]
    A = (G[:, :, None] * G[:, None]).sum(axis=3)
    root = 2.0 ** (layout.n / 2) * functools.reduce(jnp.multiply, [G[:, i, i] for i in range(layout.n)])
    norm = root * jnp.sqrt(root / jnp.asarray(self_overlaps(layout.highest_K, layout.L))[K])
    triangle = [A[:, i, : i + 1] for i in range(layout.n)]
    return jnp.concatenate([*triangle, *vectors, norm[:, None], K[:, None] * 1.0], axis=1)


def moved(layout: Layout, base: Functions, x: Values) -> Functions:
    """The variables `x` measure each function against itself, so they have no unit and start at zero.

    A row of `x` is a lower triangle, then δ. G → G·l·diag(exp(θ/2)), where θ is the triangle's diagonal and l the unit
    triangular matrix of the rest, and ξ → ξ + δ, unless ξ lies on the bond.
    """
    n = layout.n
    entries = jnp.stack([x[:, i * (i + 1) // 2 : i * (i + 1) // 2 + n] for i in range(n)], axis=1)
    theta = jnp.stack([entries[:, i, i] for i in range(n)], axis=1)
    step = (entries * np.tri(n, k=-1) + np.eye(n)) * jnp.exp(theta / 2)[:, None]
    xi = base.xi
    if layout.vectors:
        delta = x[:, layout.triangle :].reshape(xi.shape)
        if layout.bond:
            delta = jnp.where(base.on_bond[:, None, None] & (np.arange(layout.vectors) == 0)[:, None], 0, delta)
        xi = xi + delta
    return Functions((base.G[:, :, :, None] * step[:, None]).sum(axis=2), xi, base.K)


@program(static=["layout"])
def moved_rows(layout: Layout, base: Functions, x: Values) -> tuple[Functions, Rows]:
    functions = moved(layout, base, x)
    return functions, normalised_rows(layout, functions)


def rows_of(layout: Layout, functions: Functions) -> Rows:
    """Padded to the next capacity."""
    padded = functions.padded()
    return moved_rows(layout, padded, np.zeros((padded.size, layout.variables)))[1]


def permutation_maps(system: System, layout: Layout, weights: perm.Sum) -> tuple[Reals, Reals]:
    """Each permutation as a linear map of a row (A → TᵀA T, u → Tᵀu), and its weight."""
    i, j = np.tril_indices(layout.n)
    maps = np.tile(np.eye(layout.width), (len(weights), 1, 1))
    for matrix, image in zip(maps, weights):
        T = internal_coordinates(system).permutation(image)
        matrix[: len(i), : len(i)] = (T[i][:, i] * T[j][:, j] + (i != j)[:, None] * T[j][:, i] * T[i][:, j]).T
        for start in range(len(i), layout.width - 2, layout.n):
            matrix[start : start + layout.n, start : start + layout.n] = T.T
    return maps, np.array(list(weights.values()))


def hamiltonian_constants(system: System, inverse_masses: Values, charges: Values) -> Values:
    """In the order that `Hamiltonian` asks for. The two arrays go with the particles of `system`, and may be traced."""
    order = light_to_heavy(system)
    first, second = np.array(list(itertools.combinations(order, 2))).T
    places = np.eye(len(order) + len(first))
    return (
        inverse_masses[np.array(order)] @ places[: len(order)] + charges[first] * charges[second] @ places[len(order) :]
    )
