"""Electronic factors of an open bond, which `integrals/open_bond.py` describes. They have no radial function.

A factor is held as a Gaussian in all coordinates, so that it is permuted, moved and saved like any other. Only the last
pivot of its G has no effect.
"""

from typing import ClassVar

import numpy as np

from ..core.arrays import Reals, Values
from .free import Free
from .functions import Functions
from .plain import Plain

# The last pivot. A variable of 1 then moves a centre by its own width at a bond of one bohr.
_LAST_PIVOT = 1.0
_DISPLACEMENT = 0.03  # in such widths; small enough for a derivative, and large enough for rounding


class SigmaFactor(Plain):
    open_coordinates: ClassVar[int] = 1


class PiFactor(Free):
    open_coordinates: ClassVar[int] = 1


def sigma_factors(B: Values, b: Values) -> Functions:
    size, n = b.shape
    G = np.zeros((size, n + 1, n + 1))
    G[:, :n, :n] = np.linalg.cholesky(B)
    G[:, n, :n] = -np.einsum("fi,fij->fj", b, G[:, :n, :n])
    G[:, n, n] = _LAST_PIVOT
    any_vector = np.broadcast_to(np.eye(n + 1)[-1], (size, 1, n + 1))
    return Functions(G, any_vector.copy(), np.zeros(size, int))


def widths_and_centres(factors: Functions) -> tuple[Reals, Reals]:
    """B and b."""
    root = np.asarray(factors.G)[:, :-1, :-1]
    last_row = np.asarray(factors.G)[:, -1, :-1, None]
    b = -np.linalg.solve(root.swapaxes(1, 2), last_row)[:, :, 0]
    return root @ root.swapaxes(1, 2), b


def displaced(factors: Functions, step: float = _DISPLACEMENT) -> Functions:
    """Each Σ factor with each electron's centre moved by `step` of its widths, at a bond of one bohr.

    The difference from the factor itself is that factor times the electrons' places along the axis.
    """
    B, b = widths_and_centres(factors)
    electrons = b.shape[1]
    steps = step / np.sqrt(np.einsum("fii->fi", B))
    moved = b[:, None] + steps[:, None] * np.eye(electrons)
    return sigma_factors(np.repeat(B, electrons, axis=0), moved.reshape(-1, electrons))


def pi_partners(factors: Functions) -> Functions:
    """Each Σ factor times each electron's place across the axis."""
    electrons = factors.G.shape[1] - 1
    G = np.repeat(factors.G, electrons, axis=0)
    d = np.tile(np.eye(electrons), (factors.size, 1))
    xi = np.zeros((len(G), 1, electrons + 1))
    xi[:, 0, :-1] = np.linalg.solve(G[:, :-1, :-1], d[:, :, None])[:, :, 0]
    return Functions(G, xi / np.linalg.norm(xi, axis=2, keepdims=True), np.zeros(len(G), int))
