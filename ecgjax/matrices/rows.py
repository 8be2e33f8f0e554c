"""Basis functions as the rows that the kernels read, and the variables in which the optimiser moves them."""

import functools
from typing import NamedTuple

import numpy as np

from ..core.array_api import namespace, small_product
from ..core.arrays import Indices, Reals, Rows, Values
from ..device.backends import backend
from ..device.programs import program
from ..kinds.functions import Functions
from ..kinds.layout import Layout
from ..system import permutations as perm
from ..system.coordinates import internal_coordinates
from ..system.system import System
from .eigensolver import SAFETY_WITH_ALL_FUNCTIONS
from .rounding import Rounding, Sensitivity, rounding


def padding(size: int, capacity: int) -> Indices:
    """The last function is repeated, which keeps the integrals finite and K as it is."""
    return np.minimum(np.arange(capacity), size - 1)


def padded(functions: Functions) -> Functions:
    """Up to the next capacity."""
    return functions.take(padding(functions.size, backend().capacity(functions.size)))


def normalised_rows(layout: Layout, functions: Functions) -> Rows:
    """Each function is divided by the root of its own overlap, the paper's quasi-normalisation (Eq. 21)."""
    G, xi, K = functions
    xp = namespace(G, xi, K)
    A = small_product(G, G.swapaxes(1, 2))
    triangle = [A[:, i, : i + 1] for i in range(layout.n)]
    # Orthogonal ξ of length √2 make a function's own products u·Cu the unit matrix.
    vectors = [
        np.sqrt(2) * small_product(G, unit[:, :, None])[:, :, 0] for unit in _orthonormal(xi, layout.kind.vectors)
    ]
    # The overlap is then det(2A)^(−3/2) times f at p = p′ = q = 1.
    pivots = [G[:, i, i] for i in range(layout.n - layout.kind.open_coordinates)]
    root_of_det = 2.0 ** (len(pivots) / 2) * functools.reduce(xp.multiply, pivots)
    own_f = xp.asarray(layout.kind.own_overlaps(layout.highest_K, layout.L))[K]
    norm = root_of_det * xp.sqrt(root_of_det / own_f)
    return xp.concatenate([*triangle, *vectors, norm[:, None], K[:, None].astype(float)], axis=1)


def _orthonormal(xi: Values, count: int) -> list[Values]:
    """Of each function's first `count` vectors, by Gram and Schmidt."""
    xp = namespace(xi)
    units: list[Values] = []
    for k in range(count):
        vector = xi[:, k]
        for unit in units:
            vector = vector - unit * (unit * vector).sum(axis=1, keepdims=True)
        units.append(vector / xp.sqrt((vector * vector).sum(axis=1, keepdims=True)))
    return units


class Prepared(NamedTuple):
    rows: Rows
    ridge: Values  # for the optimiser's diagonal of H
    rounding: Rounding


@program(static=["layout"])
def prepared(layout: Layout, of: Sensitivity, functions: Functions, size: int, least_ridge: float) -> Prepared:
    """For padded `functions`. Beyond `size` the ridge is 1, which gives the padding an infinite energy."""
    xp = namespace(functions.G)
    errors = rounding(of, functions)
    is_live = xp.arange(functions.size) < size
    ridge = xp.where(is_live, least_ridge + SAFETY_WITH_ALL_FUNCTIONS * errors.energy, 1)
    return Prepared(normalised_rows(layout, functions), ridge, errors)


def moved(layout: Layout, base: Functions, x: Values) -> Functions:
    """The variables `x` measure each function against itself, so they have no unit and start at zero.

    A row of `x` is a lower triangle, then δ. G → G·l·diag(exp(θ/2)), where θ is the triangle's diagonal and l the unit
    triangular matrix of the rest, and ξ → ξ + δ.
    """
    xp = namespace(x)
    n = layout.n
    # Row i of this square begins with row i of the triangle. What follows it there is not used.
    square = xp.stack([x[:, i * (i + 1) // 2 :][:, :n] for i in range(n)], axis=1)
    theta = xp.stack([square[:, i, i] for i in range(n)], axis=1)
    unit_triangular = square * np.tri(n, k=-1) + np.eye(n)
    step = unit_triangular * xp.exp(theta / 2)[:, None]
    G = small_product(base.G, step)
    if not layout.kind.vectors:
        return base._replace(G=G)
    is_held = layout.is_special(base)[:, None] & layout.is_held
    delta = xp.where(is_held, 0, x)[:, layout.triangle :]
    return Functions(G, base.xi + delta.reshape(base.xi.shape), base.K)


@program(static=["layout"])
def moved_rows(layout: Layout, base: Functions, x: Values) -> tuple[Functions, Rows]:
    functions = moved(layout, base, x)
    return functions, normalised_rows(layout, functions)


def permutation_maps(system: System, layout: Layout, weights: perm.Sum) -> tuple[Reals, Reals]:
    """Each permutation as a linear map of a row, and its weight."""
    maps = [_permutation_map(system, layout, image) for image in weights]
    return np.array(maps), np.array(list(weights.values()))


@functools.lru_cache(maxsize=4096)
def _permutation_map(system: System, layout: Layout, image: perm.Permutation) -> Reals:
    """A → TᵀA T and u → Tᵀu."""
    T = internal_coordinates(system).permutation(image)
    i, j = np.tril_indices(layout.n)
    # The stored A_ij gives T_ik T_jl to the new A_kl. Off the diagonal it stands for A_ji too.
    direct = T[i][:, i] * T[j][:, j]
    mirrored = np.where((i != j)[:, None], T[j][:, i] * T[i][:, j], 0)
    matrix = np.eye(layout.width)
    matrix[: layout.triangle, : layout.triangle] = (direct + mirrored).T
    for place in layout.vector_places:
        matrix[place, place] = T.T
    return matrix
