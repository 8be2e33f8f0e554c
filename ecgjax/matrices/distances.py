"""Expectation values of functions of one distance: a sum over all pairs of functions, in chunks of one shape."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from ..integrals import radial
from ..integrals.pair import Layout
from ..system.symmetry import Sector
from .assembly import padded
from .devices import backend
from .functions import Functions, layout_for, permutation_maps, rows

POWERS = (-2, -1, 0, 1, 2, 3, 4)
_PAIRS_AT_ONCE, _RADII_AT_ONCE = 2048, 64


def mean_moments(sector: Sector, functions: Functions, c: np.ndarray, vectors: Sequence[np.ndarray]) -> np.ndarray:
    """⟨|wᵀx|ⁿ⟩ for POWERS and ⟨δ³(wᵀx)⟩, averaged over `vectors`, a set that the permutations map onto itself."""
    return _contracted(sector, functions, c, vectors, None)


def mean_density(
    sector: Sector, functions: Functions, c: np.ndarray, vectors: Sequence[np.ndarray], r: np.ndarray
) -> np.ndarray:
    """The density of wᵀx at the distances `r`, averaged over directions and over `vectors`."""
    radii = padded(r, -(-len(r) // _RADII_AT_ONCE) * _RADII_AT_ONCE).reshape(-1, _RADII_AT_ONCE)
    return _contracted(sector, functions, c, vectors, radii)[: len(r)]


def _contracted(
    sector: Sector, functions: Functions, c: np.ndarray, vectors: Sequence[np.ndarray], radii: Any
) -> np.ndarray:
    layout = layout_for(sector, functions.K.max())
    table = rows(layout, functions)
    maps, weights = permutation_maps(sector.system, layout, sector.weights)
    i, j = np.tril_indices(functions.size)
    products = np.where(i == j, 1, 2) * c[i] * c[j]

    def chunk(start: int) -> np.ndarray:
        places = start + np.arange(_PAIRS_AT_ONCE)
        inside = np.minimum(places, len(i) - 1)
        bra, ket, factors = table[i[inside]].T, table[j[inside]].T, products[inside] * (places < len(i))
        total: Any = 0.0
        for matrix, weight in zip(maps, weights):
            for w in vectors:
                mixed = _mixtures(layout, w, bra, matrix @ ket)
                parts = (
                    [_moments(*mixed, factors)] if radii is None else [_densities(*mixed, factors, r) for r in radii]
                )
                total = total + weight * np.concatenate(parts)
        return total

    return np.sum(backend().map(chunk, range(0, len(i), _PAIRS_AT_ONCE)), axis=0) / len(vectors)


@functools.partial(jax.jit, static_argnums=0)
def _mixtures(layout: Layout, w: jax.Array, bra: jax.Array, ket: jax.Array) -> Any:
    return jax.vmap(lambda x, y: radial.mixture(layout, list(w), x, y))(list(bra), list(ket))


@jax.jit
def _moments(c: jax.Array, weights: jax.Array, factors: jax.Array) -> jax.Array:
    return factors @ jax.vmap(functools.partial(radial.moments, powers=POWERS))(c, weights)


@jax.jit
def _densities(c: jax.Array, weights: jax.Array, factors: jax.Array, r: jax.Array) -> jax.Array:
    return factors @ jax.vmap(radial.density, (0, 0, None))(c, weights, r)
