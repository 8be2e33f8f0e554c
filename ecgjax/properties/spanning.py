"""Functions that span what any particle's momentum or position makes of a level, in one sector that it reaches.

Either turns φ = v^2K Y_L(v) exp(−xAx/2) into φ times a vector w. That product is no basis function, but a
derivative of two: of one whose global vector tilts towards w, and of one with K − 1 whose A changes by v wᵀ + w vᵀ.
Finite differences stand for both. So nothing has to be optimised, and the functions that make the level's cusps give
the response to hard photons.
"""

import numpy as np

from ..core import limits
from ..core.arrays import Reals
from ..kinds.functions import Functions, factorised, joined
from ..kinds.two_vectors import with_second_vector
from ..system.symmetry import Sector

# What a difference misses grows as the square of this step, and its rounding as the inverse square.
_TILT = 1e-3


def count_for_each(source: Sector, functions: Functions) -> int:
    """The most that a response borrows for one function. Of unnatural parity it is carried over, and not spanned."""
    if source.unnatural:
        return 1
    n = len(source.system) - 1
    return 2 * n if _has_global_vector(source, functions) else n


def spanning(sector: Sector, source: Sector, functions: Functions) -> Functions:
    """For `functions` of the `source`, which has natural parity."""
    if not _has_global_vector(source, functions):
        return _along_each_axis(functions)
    xi = functions.xi[:, 0]
    along = xi / np.linalg.norm(xi, axis=1, keepdims=True)
    upright = functions._replace(xi=along[:, None])
    if sector.unnatural:  # w is the second global vector
        return joined([with_second_vector(upright, across[:, None]) for across in _perpendicular(along)])

    if sector.L < source.L:  # the power that Y_L loses goes to v^2K
        upright = upright._replace(K=np.minimum(upright.K + 1, limits.K))
    lowered = upright._replace(K=upright.K - 1)
    can_be_lowered = upright.K > 0
    parts = [upright, lowered.take(can_be_lowered)]
    for across in _perpendicular(along):
        parts.append(_tilted(upright, across))
        parts.append(_sheared(lowered, across).take(can_be_lowered))
    return joined(parts)


def _along_each_axis(functions: Functions) -> Functions:
    """Where there was no global vector, w can be it."""
    n = functions.G.shape[1]
    return joined([functions._replace(xi=np.tile(axis, (functions.size, 1, 1))) for axis in np.eye(n)])


def _tilted(functions: Functions, across: Reals) -> Functions:
    return functions._replace(xi=functions.xi + _TILT * across[:, None])


def _sheared(functions: Functions, across: Reals) -> Functions:
    v = functions.G @ functions.xi[:, 0, :, None]
    w = functions.G @ across[:, :, None]
    outer = v * w.swapaxes(1, 2)
    change = outer + outer.swapaxes(1, 2)
    return factorised(functions.A - _TILT * change, functions.vectors, functions.K)


def _has_global_vector(source: Sector, functions: Functions) -> bool:
    return bool(source.L or functions.K.any())


def _perpendicular(vectors: Reals) -> Reals:
    """For each of `size` unit vectors, those that complete it to an orthonormal set: shape (n − 1, size, n)."""
    axes = np.linalg.qr(vectors[:, :, None], mode="complete").Q
    return np.moveaxis(axes[:, :, 1:], 2, 0)
