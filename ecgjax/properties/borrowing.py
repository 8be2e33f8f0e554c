"""Functions that another sector borrows from a level, since they have the right sizes already."""

import numpy as np

from ..core.arrays import Values
from ..kinds import bond
from ..kinds.free import with_K
from ..kinds.functions import Functions, factorised
from ..kinds.layout import layout_for
from ..kinds.two_vectors import without_second_vector
from ..matrices.elements import Subspace
from ..optimize.ranges import within_range
from ..system.symmetry import Sector

# These are judgements.
_TILT = 1e-2  # of a second global vector off the operator's, which the first may equal
_SLACK = 100  # on the usual range of the exponents


def carried_over(sector: Sector, origin: Subspace, seed: int, d: Values) -> Functions:
    """The functions of the `origin`, with the L and the parity of the `sector`.

    An operator dᵀx turns a function without a global vector into one with the vector `d`, so that choice is exact.
    """
    functions = origin.functions
    is_plain = functions.K + origin.sector.L == 0
    vectors = np.where(is_plain[:, None, None], d, functions.vectors)
    functions = factorised(functions.A, vectors, functions.K)
    if origin.sector.unnatural and not sector.unnatural:
        functions = without_second_vector(functions)
    if sector.unnatural and not origin.sector.unnatural:
        functions = _with_second_vector_near(functions, d, seed)
    else:
        functions = with_other_L(functions, origin.sector.L, sector.L)
    is_usable = within_range(sector.system, functions, slack=_SLACK)
    return functions.take(is_usable).sorted()


def _with_second_vector_near(functions: Functions, d: Values, seed: int) -> Functions:
    rng = np.random.default_rng(seed)
    tilts = _TILT * np.abs(d).max() * rng.normal(size=functions.xi.shape)
    vectors = np.concatenate([functions.vectors, d + tilts], axis=1)
    return factorised(functions.A, vectors, functions.K)


def with_other_L(functions: Functions, L: int, new_L: int) -> Functions:
    """Those with K > 0 keep the length of their bond."""
    has_power = functions.K > 0
    if not has_power.any():
        return functions
    moved = with_K(functions.take(has_power), L, functions.K[has_power], new_L)
    return moved.join(functions.take(~has_power))


def partly_free(sector: Sector, functions: Functions, seed: int) -> Functions:
    """With a share of the functions tilted off the bond, so that the optimiser can turn them."""
    has_bond = layout_for(sector, functions.highest_K).special is not None
    if not has_bond or not bond.has_pi_admixture(sector):
        return functions
    return bond.tilted_off(functions, bond.FREE_SHARE_OF_A_RESPONSE, np.random.default_rng(seed))
