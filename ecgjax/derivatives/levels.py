"""Matrices, levels and lines from arrays that may be traced. `differentiable` checks a user's input for them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import solve_triangular

from ..core.arrays import Array, Indices, Square, Values
from ..core.trees import traceable
from ..integrals.algebra import Vector
from ..integrals.coulomb import energy_floor
from ..integrals.dipole import Dipole
from ..integrals.hamiltonian import hamiltonian
from ..kinds.functions import Functions, internal
from ..kinds.layout import Layout
from ..matrices.eigensolver import SAFETY_WITH_ALL_FUNCTIONS, spectrum, sufficient_guard
from ..matrices.rounding import rounding, sensitivity
from ..matrices.rows import normalised_rows
from ..system.coordinates import internal_coordinates
from ..system.symmetry import Sector, line_weights
from . import traced


@traceable
@dataclass(frozen=True)
class TracedBasis:
    """Lab-fixed A and u, with the `order` that sorts the functions by K."""

    sector: Sector = field(metadata={"static": True})
    layout: Layout = field(metadata={"static": True})
    A: Values
    u: Values
    K: Indices
    order: Indices

    @property
    def functions(self) -> Functions:
        A, vectors = internal(self.sector.system, self.A, self.u)
        G = jnp.linalg.cholesky(A)
        xi = solve_triangular(G, vectors.swapaxes(1, 2), lower=True).swapaxes(1, 2)
        return Functions(G, xi, self.K)

    @property
    def sorted_rows(self) -> traced.Side:
        return traced.Side(self.layout, normalised_rows(self.layout, self.functions)[self.order])

    @property
    def places(self) -> Array:
        """For each function, its sorted row."""
        return jnp.argsort(self.order)


class TracedParticles(NamedTuple):
    masses: Array
    charges: Array


@jax.jit
def hamiltonian_matrices(basis: TracedBasis, particles: TracedParticles) -> Array:
    """S, T and V."""
    system = basis.sector.system
    operator = hamiltonian(system, 1 / particles.masses, particles.charges)
    found = traced.matrices(system, operator, basis.sector.weights, basis.sorted_rows)
    return found[:, basis.places][:, :, basis.places]


@jax.jit
def both_gauges(bra: TracedBasis, ket: TracedBasis, particles: TracedParticles) -> Array:
    """The matrices of the dipole, and of its commutator with H."""
    system = bra.sector.system
    frame = internal_coordinates(system)
    masses, charges = particles
    # As in `dipole_vectors`, whose centre of mass is fixed and whose exact zeros would have no derivative. The centre
    # is at a clamped particle if there is one.
    is_clamped = jnp.isinf(masses)
    finite_masses = jnp.where(is_clamped, 1, masses)  # so that no derivative meets an infinity
    shares = jnp.where(is_clamped.any(), is_clamped, finite_masses)
    d = (charges - charges.sum() * shares / shares.sum()) @ frame.V
    e = frame.U @ (charges / masses)
    weights = line_weights(bra.sector, ket.sector)
    found = traced.matrices(system, Dipole(Vector(d), Vector(e)), weights, bra.sorted_rows, ket.sorted_rows)
    return found[:, bra.places][:, :, ket.places]


@jax.jit
def level_energy(basis: TracedBasis, particles: TracedParticles, root: int) -> Array:
    """Compiled apart, so that no derivative of the vector is worked out."""
    energy, _ = _level(basis, particles, root)
    return energy


def _level(basis: TracedBasis, particles: TracedParticles, root: int) -> tuple[Array, Array]:
    """The energy and the S-normalised vector. The eigensolver itself is not differentiated."""
    matrices = hamiltonian_matrices(basis, particles)
    fixed_matrices, fixed_basis, fixed_particles = lax.stop_gradient((matrices, basis, particles))
    floor = energy_floor(fixed_particles.masses, fixed_particles.charges)
    errors = rounding(sensitivity(basis.sector), fixed_basis.functions)
    guard = sufficient_guard(fixed_matrices, SAFETY_WITH_ALL_FUNCTIONS * errors.energy, floor)
    vector = spectrum(fixed_matrices, guard, floor).vectors[:, root]
    S, T, V = matrices
    return eigenpair(S, T + V + jnp.diag(guard), vector)


@jax.jit
def line(
    bra: TracedBasis, ket: TracedBasis, particles: TracedParticles, root: int, root_ket: int
) -> tuple[Array, Array]:
    """|μ| in the length and in the velocity gauge."""
    energy, c = _level(bra, particles, root)
    energy_ket, c_ket = _level(ket, particles, root_ket)
    length, momentum = abs(c @ both_gauges(bra, ket, particles) @ c_ket)
    return length, momentum / abs(energy - energy_ket)


@jax.custom_jvp
def eigenpair(S: Square, H: Square, vector: Array) -> tuple[Array, Array]:
    """From an eigenvector of any length."""
    norm = vector @ S @ vector
    without_a_norm = jnp.inf + norm  # which keeps a NaN
    return jnp.where(norm > 0, vector @ H @ vector / norm, without_a_norm), vector / jnp.sqrt(norm)


@eigenpair.defjvp
def _response(at: tuple[Array, ...], along: tuple[Array, ...]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """(H − ES) dc = −(dH − E dS − dE S) c, bordered by the norm. That is regular even if other roots are degenerate."""
    S, H, vector = at
    dS, dH, _ = along
    E, c = eigenpair(S, H, vector)
    source = dH @ c - E * (dS @ c)
    dE = c @ source
    Sc = S @ c
    bordered = jnp.block([[H - E * S, Sc[:, None]], [Sc[None], jnp.zeros((1, 1))]])
    dc = -jnp.linalg.solve(bordered, jnp.append(source, c @ dS @ c / 2))[:-1]
    return (E, c), (dE, dc)
