"""Matrices, energies and dipoles as JAX functions of A, u, masses and charges, for users' own `jit` and `grad`."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import solve_triangular
from jax.typing import ArrayLike

from ..core.arrays import Array, Indices, Rows, Square, Values
from ..core.errors import EcgError, integer, is_traced, listed, require_double, shown
from ..device.backends import backend
from ..device.programs import on_device
from ..device.resources import require_memory
from ..integrals.hamiltonian import Hamiltonian
from ..integrals.multipole import Multipole
from ..integrals.pair import Layout
from ..matrices.functions import Functions, hamiltonian_constants, internal, layout_for, normalised_rows
from ..matrices.rounding import rounding, sensitivity
from ..spectra.transitions import forbidding_rule, in_system_of
from ..states.alignment import particle_order
from ..states.state import State, require_state
from ..system.basis import Basis, as_basis, check_shape, reordered
from ..system.coordinates import internal_coordinates
from ..system.levels import Level, Sign, Spins, sector_for
from ..system.symmetry import Sector, line_weights
from ..system.system import System, as_system
from . import traced

ByName = Mapping[str, ArrayLike] | None


class Matrices(NamedTuple):
    """Over the quasi-normalised, symmetrised functions. The Hamiltonian is kinetic + potential."""

    overlap: Array
    kinetic: Array
    potential: Array


class DipoleMatrices(NamedTuple):
    """The reduced dipole, and in `momentum` (E_initial − E_final) times it in the velocity gauge."""

    length: Array
    momentum: Array


class Gauges(NamedTuple):
    """|μ| in e·a₀, summed over all M and M′."""

    length: Array
    velocity: Array


def energy_matrices(
    system: System | str,
    A: ArrayLike,
    u: ArrayLike,
    K: ArrayLike,
    *,
    L: int | str = 0,
    spins: Spins = None,
    parity: Sign = None,
    charge_parity: Sign = None,
    masses: ByName = None,
    charges: ByName = None,
) -> Matrices:
    """The overlap, kinetic and potential matrices, each (size, size), with the arguments of `energy`."""
    sector = sector_for(as_system(system), Level(L, spins, None, parity, charge_parity))
    return Matrices(*_matrices(*_prepared(sector, Basis(A, u, K)), _particles(sector, masses, charges)))


def energy(
    system: System | str,
    A: ArrayLike,
    u: ArrayLike,
    K: ArrayLike,
    *,
    L: int | str = 0,
    spins: Spins = None,
    parity: Sign = None,
    charge_parity: Sign = None,
    root: int = 0,
    masses: ByName = None,
    charges: ByName = None,
) -> Array:
    """The energy of level `root` in hartree, an upper bound also in a dependent basis.

    `A` (size, N, N) and `u` (size, N) are lab-fixed. `masses` and `charges` replace those of `system`, by particle
    name. All four may be traced, by `jit`, `vmap`, `grad`, `jvp` or `hessian`; `K` may not. The result is NaN if a
    traced A is not positive definite.

    >>> A, u, K = [[[0.5, -0.5], [-0.5, 0.5]]], [[0, 0]], [0]
    >>> round(float(jax.grad(lambda m: energy("H", A, u, K, masses={"e": m}))(1.0)), 6)
    -0.375
    """
    sector, basis = sector_for(as_system(system), Level(L, spins, None, parity, charge_parity)), Basis(A, u, K)
    root = integer(root, "root", 0, len(basis) - 1)
    return _energy(*_prepared(sector, basis), _particles(sector, masses, charges), root)


def dipole_matrices(
    initial: State, final: State, *, bases: Sequence[Basis] | None = None, masses: ByName = None, charges: ByName = None
) -> DipoleMatrices:
    """The dipole between the functions of two bases, (initial's size, final's size), with the arguments of
    `transition_dipole`. Contracted with both states' coefficients, it gives ±|μ|."""
    first, second, particles = _ends(initial, final, bases, masses, charges)
    if forbidding_rule(initial, final):
        return DipoleMatrices(*jnp.zeros((2, len(first[-1].K), len(second[-1].K))))
    return DipoleMatrices(*_dipoles(first[:2], second[:2], first[2], second[2], particles))


def transition_dipole(
    initial: State, final: State, *, bases: Sequence[Basis] | None = None, masses: ByName = None, charges: ByName = None
) -> Gauges:
    """|μ| of the line between two levels in both gauges, as a function of both bases, the masses and the charges.

    The states say which levels are meant. Each is solved anew in its entry of `bases`, by default its own basis, so the
    derivatives include the change of the linear coefficients. A forbidden line gives zeros.
    """
    first, second, particles = _ends(initial, final, bases, masses, charges)
    for state, (*_, gaussians) in ((initial, first), (final, second)):
        integer(state.root, f"the root of {state.name!r} in its basis", 0, len(gaussians.K) - 1)
    if forbidding_rule(initial, final):
        return Gauges(*jnp.zeros(2))
    return _line(first[:2], second[:2], first[2], second[2], particles, (initial.root, final.root))


class _Gaussians(NamedTuple):
    """Lab-fixed, with the order that sorts them by K."""

    A: Values
    u: Values
    K: Indices
    order: Indices


class _Particles(NamedTuple):
    masses: Array
    charges: Array


_Block = tuple[Sector, Layout]


def _prepared(sector: Sector, basis: Basis, order: Sequence[int] | None = None) -> tuple[Sector, Layout, _Gaussians]:
    """`order` gives the place in the basis of each particle of the sector's system."""
    backend()
    if not isinstance(basis, Basis):
        raise EcgError(f"expected a Basis, got {shown(basis)}")
    check_shape(basis, sector)
    require_memory(len(basis), "evaluate")
    if order is not None:
        basis = reordered(basis, order)
    if not is_traced((basis.A, basis.u)):
        as_basis(basis, sector)
    gaussians = _Gaussians(basis.A, basis.u, basis.K, np.argsort(basis.K, kind="stable"))
    return sector, layout_for(sector, basis.K.max()), on_device(gaussians)


def _particles(sector: Sector, masses: ByName, charges: ByName) -> _Particles:
    system, given = sector.system, {}
    for what, values in (("mass", system.by_name(masses, "masses")), ("charge", system.by_name(charges, "charges"))):
        for name, value in values.items():
            require_double(getattr(value, "dtype", None), f"the {what} of {name!r}")
            if is_traced(value) and jnp.shape(value):
                raise EcgError(f"the {what} of {name!r} must be one number; use jax.vmap for several")
            if not is_traced(value):
                system = System([vars(p) | {what: value} if p.name == name else p for p in system.particles])
            else:
                given[what, name] = value
    if (masses or charges) and sector.conjugates:
        raise EcgError("this state is symmetric under charge conjugation, which other masses or charges would break")
    columns = ([given.get((what, p.name), getattr(p, what)) for p in system.particles] for what in ("mass", "charge"))
    return _Particles(*(jnp.array(column, float) for column in columns))


def _ends(
    initial: State, final: State, bases: Sequence[Basis] | None, masses: ByName, charges: ByName
) -> tuple[tuple[Sector, Layout, _Gaussians], tuple[Sector, Layout, _Gaussians], _Particles]:
    states = require_state(initial, "initial"), require_state(final, "final")
    bases = [state.basis for state in states] if bases is None else listed(bases, "bases")
    if len(bases) != 2:
        raise EcgError(f"bases must hold two, the initial state's and the final one's; got {len(bases)}")
    other = _prepared(in_system_of(initial, final)[0], bases[1], particle_order(initial.system, final.system))
    return _prepared(initial.sector, bases[0]), other, _particles(initial.sector, masses, charges)


def _functions(system: System, gaussians: _Gaussians) -> Functions:
    A, vectors = internal(system, gaussians.A, gaussians.u)
    G = jnp.linalg.cholesky(A)
    return Functions(G, solve_triangular(G, vectors.swapaxes(1, 2), lower=True).swapaxes(1, 2), gaussians.K)


def _rows(sector: Sector, layout: Layout, gaussians: _Gaussians) -> Rows:
    return normalised_rows(layout, _functions(sector.system, gaussians))[gaussians.order]


@functools.partial(jax.jit, static_argnums=(0, 1))
def _matrices(sector: Sector, layout: Layout, gaussians: _Gaussians, particles: _Particles) -> Array:
    rows, back = _rows(sector, layout, gaussians), jnp.argsort(gaussians.order)
    constants = hamiltonian_constants(sector.system, 1 / particles.masses, particles.charges)
    found = traced.matrices(sector.system, Hamiltonian(layout, layout), sector.weights, constants, rows, rows, True)
    return found[:, back][:, :, back]


@functools.partial(jax.jit, static_argnums=(0, 1))
def _dipoles(own: _Block, other: _Block, mine: _Gaussians, theirs: _Gaussians, particles: _Particles) -> Array:
    system, frame = own[0].system, internal_coordinates(own[0].system)
    clamped = jnp.isinf(particles.masses)
    shares = jnp.where(clamped.any(), clamped, jnp.where(clamped, 1, particles.masses))
    d = (particles.charges - particles.charges.sum() * shares / shares.sum()) @ frame.V
    constants = jnp.concatenate([d, frame.U @ (particles.charges / particles.masses)])
    operator, weights = Multipole(own[1], other[1]), line_weights(own[0], other[0])
    found = traced.matrices(system, operator, weights, constants, _rows(*own, mine), _rows(*other, theirs), False)
    return found[:, jnp.argsort(mine.order)][:, :, jnp.argsort(theirs.order)]


@functools.partial(jax.jit, static_argnums=(0, 1))
def _energy(sector: Sector, layout: Layout, gaussians: _Gaussians, particles: _Particles, root: int) -> Array:
    return _level(sector, layout, gaussians, particles, root)[0]


@functools.partial(jax.jit, static_argnums=(0, 1))
def _line(
    own: _Block, other: _Block, mine: _Gaussians, theirs: _Gaussians, particles: _Particles, roots: tuple[int, int]
) -> Gauges:
    (first, left), (second, right) = (
        _level(*own, mine, particles, roots[0]),
        _level(*other, theirs, particles, roots[1]),
    )
    length, momentum = abs(left @ _dipoles(own, other, mine, theirs, particles) @ right)
    return Gauges(length, momentum / abs(first - second))


def _level(
    sector: Sector, layout: Layout, gaussians: _Gaussians, particles: _Particles, root: int
) -> tuple[Array, Array]:
    """The energy and the S-normalised vector. A guard on the diagonal of H keeps rounding from lowering the energy."""
    S, T, V = _matrices(sector, layout, gaussians, particles)
    fixed_S, fixed_H, gaussians, (masses, charges) = lax.stop_gradient((S, T + V, gaussians, particles))
    i, j = np.triu_indices(len(masses), 1)
    hartrees = jnp.minimum(charges[i] * charges[j], 0) ** 2 / (1 / masses[i] + 1 / masses[j])
    of = sensitivity(sector)
    floor = -(len(masses) - 1) / 2 * hartrees.sum() - jnp.where(hartrees.any(), hartrees.max(), of.numbers[2]) / 4
    guard = jnp.diag(8 * rounding(of, _functions(sector.system, gaussians)).energy)

    def factor(safety: Values) -> tuple[Values, Square]:
        return safety, jnp.linalg.cholesky(fixed_H + safety * guard - floor * fixed_S)

    safety, lower = lax.while_loop(
        lambda state: jnp.isnan(state[1][-1, -1]) & (state[0] < 1e6),
        lambda state: factor(8 * state[0]),
        factor(jnp.array(1.0)),
    )
    _, axes = jnp.linalg.eigh(solve_triangular(lower, solve_triangular(lower, fixed_S, lower=True).T, lower=True))
    return _eigenpair(S, T + V + safety * guard, solve_triangular(lower, axes[:, -1 - root], trans="T", lower=True))


@jax.custom_jvp
def _eigenpair(S: Square, H: Square, vector: Array) -> tuple[Array, Array]:
    """From an eigenvector of any length."""
    norm = vector @ S @ vector
    return jnp.where(norm > 0, vector @ H @ vector / norm, jnp.inf + norm), vector / jnp.sqrt(norm)


@_eigenpair.defjvp
def _response(at: tuple[Array, ...], along: tuple[Array, ...]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """(H − ES) dc = −(dH − E dS − dE S) c, bordered by the norm. That is regular even if other roots are degenerate."""
    (S, H, _), (dS, dH, _), (E, c) = at, along, _eigenpair(*at)
    pushed, overlap = dH @ c - E * (dS @ c), S @ c
    bordered = jnp.block([[H - E * S, overlap[:, None]], [overlap[None], jnp.zeros((1, 1))]])
    return (E, c), (c @ pushed, -jnp.linalg.solve(bordered, jnp.append(pushed, c @ dS @ c / 2))[:-1])
