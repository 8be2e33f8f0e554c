"""Functions that span what the momentum of any particle makes of a level, in one of the sectors that it reaches.

A gradient turns φ = v^2K Y_L(v) exp(−xAx/2) into φ times a vector w. That product is no basis function, but a
derivative of two: of one whose global vector tilts towards w, and of one with K − 1 whose A changes by v wᵀ + w vᵀ.
Finite differences stand for both. So nothing has to be optimised, and the functions that make the level's cusps give
the response to hard photons.
"""

import functools

import numpy as np

from ..core import limits
from ..core.arrays import Reals
from ..kinds.functions import Functions, factorised
from ..system.symmetry import Sector

# What a difference misses grows as the square of this step, and its rounding as the inverse square.
_TILT = 1e-3


def count_for_each(source: Sector, functions: Functions) -> int:
    """The most that `spanning` makes of one function."""
    n = len(source.system) - 1
    return 2 * n if _has_global_vector(source, functions) else n


def spanning(sector: Sector, source: Sector, functions: Functions) -> Functions:
    """For `functions` of the `source`, which has natural parity."""
    G, K, n = functions.G, functions.K, len(source.system) - 1
    if not _has_global_vector(source, functions):  # then w can be it
        return _joined([Functions(G, np.tile(axis, (len(K), 1, 1)), K) for axis in np.eye(n)])
    along = functions.xi[:, 0] / np.linalg.norm(functions.xi[:, 0], axis=1, keepdims=True)
    if sector.unnatural:  # w is the second global vector
        return _joined([Functions(G, np.stack([along, across], axis=1), K) for across in _perpendicular(along)])
    K = np.minimum(K + (sector.L < source.L), limits.K)
    upright = Functions(G, along[:, None], K)
    lowered = upright._replace(K=K - 1)
    parts = [upright, lowered.take(K > 0)]
    for across in _perpendicular(along):
        tilted = upright._replace(xi=(along + _TILT * across)[:, None])
        product = (G @ along[:, :, None]) * (G @ across[:, :, None]).swapaxes(1, 2)
        sheared = factorised(lowered.A - _TILT * (product + product.swapaxes(1, 2)), lowered.vectors, lowered.K)
        parts += [tilted, sheared.take(K > 0)]
    return _joined(parts)


def _has_global_vector(source: Sector, functions: Functions) -> bool:
    return bool(source.L or functions.K.any())


def _perpendicular(vectors: Reals) -> Reals:
    """For each of `size` unit vectors, those that complete it to an orthonormal set: shape (n − 1, size, n)."""
    axes = np.linalg.qr(vectors[:, :, None], mode="complete").Q
    return np.moveaxis(axes[:, :, 1:], 2, 0)


def _joined(parts: list[Functions]) -> Functions:
    return functools.reduce(Functions.join, parts)
