"""The matrices and the energy as JAX functions of A and u, for users' own `jit` and `grad`."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from . import limits
from .basis import Basis, check_basis, real_array, require_double
from .errors import EcgError, integer
from .integrals.polynomial import self_overlap
from .matrices.assembly import padded, tile_list
from .matrices.devices import backend
from .matrices.eigenproblem import energy_floor, rounding
from .matrices.functions import Functions, from_lab, hamiltonian, layout_for, normalised_rows, permutation_maps
from .matrices.resources import require_memory
from .matrices.tiles import Kernel, Panel
from .system.symmetry import Sector, make_sector
from .system.system import System, as_system


class Matrices(NamedTuple):
    """Over the quasi-normalised, symmetrised functions. The Hamiltonian is kinetic + potential."""

    overlap: jax.Array
    kinetic: jax.Array
    potential: jax.Array


def energy_matrices(
    system: System | str, A: Any, u: Any, K: Any, *, L: int = 0, spins: Mapping[str, Any] | None = None
) -> Matrices:
    """For lab-fixed `A` of shape (size, N, N) and `u` of shape (size, N), which may be traced. `K` may not."""
    return Matrices(*_matrices(*_prepared(system, A, u, K, L, spins)))


def energy(
    system: System | str, A: Any, u: Any, K: Any, *, L: int = 0, spins: Mapping[str, Any] | None = None, root: int = 0
) -> jax.Array:
    """The energy of level `root`, an upper bound also in a dependent basis. NaN if a traced A is not positive definite.

    It has first derivatives in reverse mode: `jax.grad`, `jax.value_and_grad` and `jax.vjp`.
    """
    sector, powers, G, xi = _prepared(system, A, u, K, L, spins)
    return _energy(sector, powers, integer(root, "root", 0, len(powers) - 1), G, xi)


def _prepared(system: Any, A: Any, u: Any, K: Any, L: Any, spins: Any) -> tuple[Sector, tuple[int, ...], Any, Any]:
    sector = make_sector(as_system(system), L, spins)
    backend()
    if isinstance(K, jax.core.Tracer):
        raise EcgError(
            "K fixes the compiled code, so it cannot be traced; close over it as a NumPy array of whole numbers"
        )
    if not any(isinstance(array, jax.core.Tracer) for array in (A, u)):
        check_basis(Basis(A, u, K), sector.system, sector.L)
    for name, array in (("A", A), ("u", u)):
        require_double(getattr(array, "dtype", None), name)
    powers = tuple(integer(k, "K", 0, limits.K) for k in real_array(K, "K").ravel())
    size, count = len(powers), len(sector.system)
    A, u = jnp.asarray(A, float), jnp.asarray(u, float)
    if not size or A.shape != (size, count, count) or u.shape != (size, count):
        raise EcgError(
            f"for {size} values of K, A and u need shapes {(size, count, count)} and {(size, count)}; "
            f"got {A.shape} and {u.shape}"
        )
    require_memory(size, "evaluate")
    G, xi, _ = from_lab(sector.system, A, u, np.array(powers), jnp)
    return sector, powers, G, xi


@functools.partial(jax.jit, static_argnums=(0, 1))
def _matrices(sector: Sector, powers: tuple[int, ...], G: jax.Array, xi: jax.Array) -> jax.Array:
    K, where = np.array(powers), backend()
    layout, order = layout_for(sector, K.max()), np.argsort(K, kind="stable")
    table = normalised_rows(layout, Functions(G, xi, K), self_overlap(K, sector.L), jnp)
    tile = min(where.tile, max(16, 1 << (len(K) - 1).bit_length()))
    kernel = Kernel(hamiltonian(sector.system, layout), tile, one_loop=not where.on_device)
    side = -(-len(K) // tile) * tile
    fixed = (*permutation_maps(sector.system, layout, sector.weights), *tile_list(len(K), len(K), tile, side, side))

    def panel(columns: jax.Array) -> Panel:
        return Panel(columns, columns, *map(jnp.asarray, fixed))

    def backward(columns: jax.Array, cotangents: jax.Array) -> tuple[jax.Array]:
        by_bra, by_ket = kernel.gradients(panel(columns), cotangents)
        return (jnp.pad(by_bra + by_ket, ((0, 1), (0, 0))),)

    lower = jax.custom_vjp(lambda columns: kernel.values(panel(columns)))
    lower.defvjp(lambda columns: (kernel.values(panel(columns)), columns), backward)
    half, back = lower(table[padded(order, side)].T)[:, : len(K), : len(K)], np.argsort(order)
    return (jnp.tril(half) + jnp.tril(half, -1).swapaxes(1, 2))[:, back][:, :, back]


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _energy(sector: Sector, powers: tuple[int, ...], root: int, G: jax.Array, xi: jax.Array) -> jax.Array:
    """The Rayleigh quotient is stationary in its vector, so the eigensolver need not be differentiated."""
    S, T, V = _matrices(sector, powers, G, xi)
    fixed_S, fixed_H, G, xi = jax.lax.stop_gradient((S, T + V, G, xi))
    guard = 8 * rounding(sector, Functions(G, xi, np.array(powers)), jnp).energy

    def factor(safety: Any) -> tuple[Any, jax.Array]:
        return safety, jnp.linalg.cholesky(fixed_H + jnp.diag(safety * guard) - energy_floor(sector) * fixed_S)

    safety, lower = jax.lax.while_loop(
        lambda state: jnp.isnan(state[1][-1, -1]) & (state[0] < 1e6), lambda state: factor(8 * state[0]), factor(1.0)
    )
    _, axes = jnp.linalg.eigh(solve_triangular(lower, solve_triangular(lower, fixed_S, lower=True).T, lower=True))
    c = solve_triangular(lower, axes[:, -1 - root], trans="T", lower=True)
    norm = c @ S @ c
    return jnp.where(norm > 0, (c @ (T + V) @ c + safety * guard @ c**2) / norm, jnp.inf + norm)
