"""Expectation values of functions of one distance: a sum over all pairs of functions, in chunks of one shape."""

import functools
from collections.abc import Sequence

import jax
import numpy as np

from ..core.activity import activity
from ..core.arrays import Scalar, Values
from ..device.backends import backend
from ..device.processes import fetch
from ..device.programs import program
from ..integrals import radial
from ..integrals.pair import Layout
from ..matrices.functions import Functions, layout_for, padding, permutation_maps, rows_of
from ..system.symmetry import Sector

POWERS = (-2, -1, 0, 1, 2, 3, 4)
_PAIRS_AT_ONCE, _RADII_AT_ONCE = 2048, 64


def mean_moments(sector: Sector, functions: Functions, c: np.ndarray, vectors: Sequence[np.ndarray]) -> np.ndarray:
    """⟨|wᵀx|ⁿ⟩ for POWERS, ⟨δ³⟩ and ⟨P(1/r³)⟩, averaged over `vectors`, which the permutations map onto themselves."""
    return _contracted(sector, functions, c, vectors, None)


def mean_density(
    sector: Sector, functions: Functions, c: np.ndarray, vectors: Sequence[np.ndarray], r: np.ndarray
) -> np.ndarray:
    """The density of wᵀx at the distances `r`, averaged over directions and over `vectors`."""
    radii = r[padding(len(r), -(-len(r) // _RADII_AT_ONCE) * _RADII_AT_ONCE)].reshape(-1, _RADII_AT_ONCE)
    return _contracted(sector, functions, c, vectors, radii)[: len(r)]


@activity("computing expectation values")
def _contracted(
    sector: Sector, functions: Functions, c: np.ndarray, vectors: Sequence[np.ndarray], radii: np.ndarray | None
) -> np.ndarray:
    layout = layout_for(sector, functions.highest_K)
    table = fetch(rows_of(layout, functions))
    maps, weights = permutation_maps(sector.system, layout, sector.weights)
    i, j = np.tril_indices(functions.size)
    products = np.where(i == j, 1, 2) * c[i] * c[j]

    def chunk(start: int) -> np.ndarray:
        places = start + np.arange(_PAIRS_AT_ONCE)
        inside = np.minimum(places, len(i) - 1)
        bra, ket, factors = table[i[inside]].T, table[j[inside]].T, np.where(places < len(i), products[inside], 0)
        total = np.zeros(1)
        for matrix, weight in zip(maps, weights):
            for w in vectors:
                mixed = _mixtures(layout, w, bra, matrix @ ket)
                parts = (
                    [_moments(*mixed, factors)] if radii is None else [_densities(*mixed, factors, r) for r in radii]
                )
                total = total + weight * np.concatenate(parts)
        return total

    return np.sum(list(backend().map(chunk, range(0, len(i), _PAIRS_AT_ONCE))), axis=0) / len(vectors)


@program(static=["layout"])
def _mixtures(layout: Layout, w: Values, bra: Values, ket: Values) -> tuple[Scalar, jax.Array]:
    return jax.vmap(lambda x, y: radial.mixture(layout, list(w), x, y))(list(bra), list(ket))


@program()
def _moments(c: Scalar, weights: jax.Array, factors: Values) -> Values:
    return factors @ jax.vmap(functools.partial(radial.moments, powers=POWERS))(c, weights)


@program()
def _densities(c: Scalar, weights: jax.Array, factors: Values, r: Values) -> Values:
    return factors @ jax.vmap(radial.density, (0, 0, None))(c, weights, r)
