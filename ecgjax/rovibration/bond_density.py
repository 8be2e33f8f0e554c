"""How the bond length is distributed in each level, so that any curve along the bond can be averaged."""

from typing import NamedTuple

import numpy as np

from ..core.activity import activity
from ..core.arrays import Reals
from ..device.processes import fetch
from ..integrals.bond_cusps import FactorOverlap
from ..integrals.operator import UNSET
from ..matrices.along_bond import MatricesAlongBond
from ..runs.run import Run
from .grid import ORDER
from .manifold import Manifold


class BondDensities(NamedTuple):
    """For each J, `probabilities` has the shape (bound levels, lengths), and each of its rows sums to 1."""

    lengths: Reals
    probabilities: list[Reals]

    def reach(self, tail: float) -> tuple[float, float]:
        """No level has more than the probability `tail` below the first length, or above the second."""
        up_to = np.concatenate(self.probabilities).cumsum(axis=1)
        first = np.argmax(up_to.max(axis=0) > tail)
        last = np.argmax(up_to.min(axis=0) > 1 - tail)
        return float(self.lengths[first]), float(self.lengths[last])


@activity("computing the distributions of the bond length")
def bond_densities(manifold: Manifold, run: Run) -> BondDensities:
    """On the nodes of the grid. They are those of the Σ part, since the Π part weighs less than (J m/M)²."""
    grid, sigma = manifold.basis.grid, manifold.basis.sigma
    of_each_J = [manifold.roots(J).vectors[: sigma.size, : manifold.bound(J)] for J in manifold.momenta()]
    levels = np.concatenate(of_each_J, axis=1)
    coefficients = fetch(sigma.coefficients)
    overlaps = MatricesAlongBond(FactorOverlap(UNSET), sigma.factors, sigma.factors)
    found = []
    for first, (lengths, (values, _)) in enumerate(zip(grid.lengths, grid.values)):
        run.poll()
        # The axes are the node q, the factor a and the level k.
        amplitudes = np.tensordot(values, coefficients[first : first + ORDER], axes=1) @ levels
        S = fetch(overlaps.at(lengths))[:, 0]
        found.append(np.einsum("qak,qak->kq", amplitudes, S @ amplitudes))
    weights = np.concatenate(found, axis=1)
    ends = np.cumsum([vectors.shape[1] for vectors in of_each_J])
    return BondDensities(grid.lengths.ravel(), np.split(weights / weights.sum(axis=1, keepdims=True), ends[:-1]))
