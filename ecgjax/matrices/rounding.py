"""How much rounding a function's integrals carry."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..core.array_api import namespace, small_product
from ..core.arrays import Scalar, Values
from ..integrals.coulomb import energy_scale
from ..kinds.functions import Functions
from ..system import permutations as perm
from ..system.coordinates import internal_coordinates
from ..system.symmetry import Sector

EPSILON = float(np.finfo(float).eps)


class Rounding(NamedTuple):
    """Per function, a generous estimate of the rounding error of its elements of S and of H."""

    overlap: Values
    energy: Values


class Sensitivity(NamedTuple):
    """What that estimate needs of a sector. T stands for one permutation for each place that the origin can take."""

    metric: Values  # Λ of the kinetic energy
    absolute_T: Values
    inverse_T: Values
    epsilon: Scalar  # of a sum over all permutations
    L: Scalar
    energy_scale: Scalar


@functools.lru_cache(maxsize=256)
def sensitivity(sector: Sector) -> Sensitivity:
    system = sector.system
    frame = internal_coordinates(system)
    origin = int(np.argmin(frame.U.sum(axis=0)))
    by_place_of_origin = {image.index(origin): image for image in sector.weights}
    T = np.array([frame.permutation(image) for image in by_place_of_origin.values()])
    return Sensitivity(
        metric=frame.U / system.masses @ frame.U.T,
        absolute_T=abs(T),
        inverse_T=np.linalg.inv(T),
        epsilon=np.float64(EPSILON * math.sqrt(perm.squared_norm(sector.weights))),
        L=np.float64(sector.L),
        energy_scale=np.float64(energy_scale(system)),
    )


def rounding(of: Sensitivity, functions: Functions) -> Rounding:
    """Inverting A loses digits by its balanced condition number Σᵢ Aᵢᵢ (A⁻¹)ᵢᵢ, which a permutation that moves the
    origin changes. Each power of the global vector loses one more unit in the last place."""
    G = functions.G
    size, n, _ = G.shape
    A = small_product(G, G.swapaxes(1, 2))
    # Both diagonals have the shape (size, permutations, n). That of TᵀA T is taken without its cancellations.
    T = of.absolute_T
    diagonal = (namespace(A).abs(A)[:, None, :, :, None] * T[:, :, None] * T[:, None]).sum(axis=(2, 3))
    columns = of.inverse_T.transpose(2, 0, 1).reshape(n, -1)
    solved = _forward_substituted(G, columns)
    inverse_diagonal = (solved**2).sum(axis=1).reshape(diagonal.shape)
    condition = (diagonal * inverse_diagonal).sum(axis=2).max(axis=1)
    overlap = of.epsilon * (condition + 2 * functions.K + of.L + 2)
    kinetic_energy = 1.5 * (A * of.metric).sum(axis=(1, 2))
    return Rounding(overlap, overlap * (kinetic_energy + of.energy_scale))


def _forward_substituted(G: Values, columns: Values) -> Values:
    """G⁻¹ · columns for each lower triangular G. NumPy has no such solver for many small matrices."""
    rows: list[Values] = []
    for i in range(G.shape[1]):
        known = sum(G[:, i, k, None] * row for k, row in enumerate(rows))
        rows.append((columns[i] - known) / G[:, i, i, None])
    return namespace(G).stack(rows, axis=1)
