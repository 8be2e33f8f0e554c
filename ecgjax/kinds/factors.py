"""Electronic factors of an open bond, which `integrals/open_bond.py` describes. They have no radial function.

A factor is held as a Gaussian in all coordinates, so that it is permuted, moved and saved like any other. Only the last
pivot of its G has no effect, and for Π the last entry of its global vector.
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


def pi_factors(gaussians: Functions, d: Reals) -> Functions:
    """The Gaussian of each of these factors, times the part of its dᵀx that lies across the axis."""
    xi = np.zeros_like(gaussians.xi)
    xi[:, 0, :-1] = np.linalg.solve(gaussians.G[:, :-1, :-1], d[:, :, None])[:, :, 0]
    return gaussians._replace(xi=xi / np.linalg.norm(xi, axis=2, keepdims=True))


def widths_and_centres(factors: Functions) -> tuple[Reals, Reals]:
    """B and b."""
    root = np.asarray(factors.G)[:, :-1, :-1]
    last_row = np.asarray(factors.G)[:, -1, :-1, None]
    b = -np.linalg.solve(root.swapaxes(1, 2), last_row)[:, :, 0]
    return root @ root.swapaxes(1, 2), b


def with_centres(factors: Functions, b: Reals) -> Functions:
    B, _ = widths_and_centres(factors)
    return factors._replace(G=sigma_factors(B, b).G)


def displaced(factors: Functions, step: float = _DISPLACEMENT) -> Functions:
    """Each factor with each electron's centre moved by `step` of its widths, at a bond of one bohr.

    The difference from the factor itself is that factor times the electrons' places along the axis.
    """
    copies, electron = _for_each_electron(factors)
    B, b = widths_and_centres(copies)
    widths = 1 / np.sqrt(np.einsum("fii->fi", B))
    return with_centres(copies, b + step * widths * electron)


def pi_partners(factors: Functions) -> Functions:
    """Each Σ factor times each electron's place across the axis."""
    return pi_factors(*_for_each_electron(factors))


def _for_each_electron(factors: Functions) -> tuple[Functions, Reals]:
    """Copies of the factors, and for each the unit vector of its electron."""
    electrons = factors.G.shape[1] - 1
    copies = factors.take(np.repeat(np.arange(factors.size), electrons))
    return copies, np.tile(np.eye(electrons), (factors.size, 1))
