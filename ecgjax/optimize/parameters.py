"""The variables of a refinement. They measure each function against itself, so they have no unit and start at zero."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..integrals.pair import Layout
from ..integrals.polynomial import self_overlap
from ..matrices.assembly import padded
from ..matrices.functions import Functions, normalised_rows

_CHUNK = 128


def parameter_count(layout: Layout) -> int:
    return layout.width - 2


def displaced(layout: Layout, base: Functions, x: Any, xp: Any = np) -> Functions:
    """G → G·l·diag(exp(θ/2)) with l unit lower triangular, and ξ → ξ + δ. A row of `x` is the triangle, then δ."""
    n = layout.n
    i, j = np.indices((n, n))
    entries = x[:, np.maximum(i, j) * (np.maximum(i, j) + 1) // 2 + np.minimum(i, j)]
    step = (entries * (i > j) + (i == j)) * xp.exp(xp.diagonal(entries, axis1=1, axis2=2) / 2)[:, None]
    xi = base.xi + x[:, layout.triangle :].reshape(base.xi.shape) if layout.vectors else base.xi
    return Functions((base.G[:, :, :, None] * step[:, None]).sum(axis=2), xi, base.K)


def pull_back(layout: Layout, base: Functions, x: np.ndarray, by_rows: np.ndarray) -> np.ndarray:
    """The gradient by `x` from that by the rows, in chunks of one shape so that it compiles once."""
    arrays = (base, x, self_overlap(base.K, layout.L), by_rows)
    parts = [
        _pull_back(layout, *jax.tree.map(lambda array, start=start: padded(array[start:], _CHUNK), arrays))
        for start in range(0, base.size, _CHUNK)
    ]
    return np.concatenate(parts)[: base.size]


@functools.partial(jax.jit, static_argnums=0)
def _pull_back(layout: Layout, base: Functions, x: jax.Array, overlaps: jax.Array, by_rows: jax.Array) -> jax.Array:
    return jax.vjp(lambda x: normalised_rows(layout, displaced(layout, base, x, jnp), overlaps, jnp), x)[1](by_rows)[0]
