"""Expectation values of functions of one distance r = |wᵀx|.

Each is averaged over some `vectors` w, which the permutations must map onto themselves.
"""

from collections.abc import Sequence

import numpy as np

from ..core.activity import activity
from ..core.arrays import Reals
from ..integrals.algebra import Vector
from ..integrals.radial import Density, Powers
from ..matrices.elements import WaveFunction, expectation


@activity("computing expectation values")
def mean_moments(psi: WaveFunction, vectors: Sequence[Reals]) -> Reals:
    """⟨rⁿ⟩ for each of `radial.POWERS`, then ⟨δ³⟩ and ⟨P(1/r³)⟩."""
    return np.mean([expectation(Powers(Vector(w)), psi) for w in vectors], axis=0)


@activity("computing expectation values")
def mean_density(psi: WaveFunction, vectors: Sequence[Reals], r: Reals) -> Reals:
    """The density of wᵀx at the distances `r`, averaged over directions."""
    spare = -len(r) % Density.outputs  # the operator takes a fixed number of distances
    densities = []
    for radii in np.pad(r, (0, spare)).reshape(-1, Density.outputs):
        by_vector = [expectation(Density(Vector(w), Vector(radii)), psi) for w in vectors]
        densities.append(np.mean(by_vector, axis=0))
    return np.concatenate(densities)[: len(r)]
