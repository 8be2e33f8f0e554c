"""How sharp, wide and narrow a function may be. Every range follows from the masses and charges."""

import math
from typing import NamedTuple, cast

import numpy as np

from ..core import limits
from ..core.arrays import Reals, Scalar, Values
from ..kinds.functions import Functions
from ..system.bonds import distances, has_stiff_bond
from ..system.system import System

# The factors of K were chosen by trial, on H₂ and on the vibrational levels of HD⁺.
_ROOM_ON_A_STIFF_BOND = 1.5  # the highest K of a level without nodes, over its usual one
_ROOM_WITH_NODES = 1.4

# What float64 can carry, in the system's own lengths.
_WIDEST, _NARROWEST = 1e-5, 1e6  # the diagonal of G
_MOST_SKEWED = 1e3  # a row of G over its diagonal


def default_highest_K(system: System, root: int = 0) -> int:
    """Each node asks for sharper functions. Without a bond only two particles gain by them more than they cost."""
    K = distances(system).bond_K.max()
    if not K:
        return min(root, limits.K) if len(system) == 2 else 0
    without_nodes = _ROOM_ON_A_STIFF_BOND * K if has_stiff_bond(system) else 2 * K + 1
    with_nodes = _ROOM_WITH_NODES * usual_K(K, root)
    return min(math.ceil(max(without_nodes, with_nodes)), limits.K)


def usual_K(without_nodes: Reals, nodes: int) -> Reals:
    growth = 1 + 0.3 * nodes + 0.01 * nodes**2
    return np.minimum(without_nodes * growth, 0.8 * limits.K)


class PivotRange(NamedTuple):
    """Bounds on the diagonal of G, the pivots, and on each row of G over its pivot."""

    least: Scalar
    most: Scalar
    skew: Scalar

    def holds(self, functions: Functions) -> Values:
        """For each function, which may be traced."""
        pivots = functions.G.diagonal(axis1=1, axis2=2)
        has_a_usable_width = (self.least < pivots) & (pivots < self.most)
        is_upright = (functions.G**2).max(axis=2) < (self.skew * pivots) ** 2
        has_finite_vectors = (functions.xi**2 < math.inf).all(axis=(1, 2))
        return cast(Values, (has_a_usable_width & is_upright).all(axis=1) & has_finite_vectors)


def pivot_range(system: System, slack: float) -> PivotRange:
    pairs = distances(system)
    return PivotRange(
        least=_WIDEST / slack / pairs.longest.max(),
        most=_NARROWEST * slack / pairs.shortest.min(),
        skew=np.float64(_MOST_SKEWED * math.sqrt(slack)),
    )


def within_range(system: System, functions: Functions, slack: float = 1.0) -> Values:
    return pivot_range(system, slack).holds(functions)
