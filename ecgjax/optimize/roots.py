"""The roots that the optimiser lowers, from padded matrices on the device.

A padding function has zeros in S and a ridge of 1 on the diagonal of H, so its energy is infinite.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import cho_solve, solve_triangular

from ..core.arrays import Array, Columns, Count, Scalar, Values
from ..device.backends import backend
from ..device.programs import program
from ..matrices import eigensolver
from ..matrices.eigensolver import FAULTS, Spectrum, shifted

_MOST_ITERATIONS = 20
_SETTLED = 1e-8  # the change of a vector, at which inverse iteration ends

VALUE, FAULT, ENERGIES = 0, 1, slice(2, None)  # the places in a summary


class Channels(NamedTuple):
    """The vectors that an objective is stationary in. It changes by Σ cᵀ(dH − shift·dS)c over the columns c.

    `factors` are those of dS, dT and dV. `summary` is all that the host reads, in one array so that it is one
    transfer: the value, which includes the ridge, the place in FAULTS, and the energy of each root without the ridge.
    """

    vectors: Columns
    factors: Array
    summary: Array

    @property
    def shifts(self) -> Array:
        return -self.factors[0]


def channels(vectors: Columns, shifts: Array, value: Array, fault: Array, energies: Array) -> Channels:
    fault = first_fault(fault, ~jnp.isfinite(value), "not_finite")
    ones = jnp.ones_like(shifts)
    summary = jnp.concatenate([value[None], fault[None], energies])
    return Channels(vectors, jnp.stack([-shifts, ones, ones]), summary)


def first_fault(earlier: Values, happens: Values, name: str) -> Array:
    return jnp.where((earlier == 0) & happens, FAULTS.index(name), earlier)


@program()
def spectrum(matrices: Values, ridge: Values, floor: Scalar) -> Spectrum:
    return eigensolver.spectrum(matrices, ridge, floor)


def lowest(matrices: Values, ridge: Values, floor: float, size: int, count: int) -> Spectrum:
    """The first `count` roots of `spectrum`, or more. A CPU finds a few sooner on the host."""
    where = backend()
    is_cpu = not where.accelerator and where.local_device.platform == "cpu"
    if not is_cpu or count > size // 4:
        return spectrum(matrices, ridge, floor)
    found = eigensolver.spectrum(np.asarray(matrices)[:, :size, :size], np.asarray(ridge)[:size], floor, count)
    return found._replace(vectors=np.pad(found.vectors, ((0, len(ridge) - size), (0, 0))))


@program()
def levels(matrices: Array, ridge: Values, found: Spectrum, roots: Values, weights: Values) -> Channels:
    """The weighted sum of the energies of `roots`."""
    return _rayleigh(matrices, ridge, found.vectors[:, roots], found.fault, weights)


class _Iterate(NamedTuple):
    number: Array
    vector: Columns
    S_vector: Columns
    change: Array


@program(static=["is_lowest"])
def followed(is_lowest: bool, matrices: Array, ridge: Values, start: Columns, shift: Scalar, root: Count) -> Channels:
    """One root near `shift`, by inverse iteration from the first column of `start`, or a fault if it is not found.

    The lowest root is certain, as a Cholesky factor exists only below the spectrum. For another the sign of the
    determinant tells whether the number of roots below the shift is odd or even, and so notices a root that passes.
    """
    solve, is_odd = factorisation(shifted(matrices, ridge, shift), definite=is_lowest)
    S = matrices[0]

    def goes_on(last: _Iterate) -> Array:
        return (last.number < _MOST_ITERATIONS) & (last.change > _SETTLED)

    def iterated(last: _Iterate) -> _Iterate:
        vector = solve(last.S_vector)
        S_vector = S @ vector
        sign = jnp.sign(jnp.sum(vector * last.S_vector))
        scale = sign / jnp.sqrt(jnp.abs(jnp.sum(vector * S_vector)))
        change = jnp.abs(scale * vector - last.vector).max() / jnp.abs(last.vector).max()
        return _Iterate(last.number + 1, scale * vector, scale * S_vector, change)

    first = _Iterate(jnp.array(0), start[:, :1], S @ start[:, :1], jnp.array(1.0))
    last = lax.while_loop(goes_on, iterated, first)
    found = _rayleigh(matrices, ridge, last.vector, fault=jnp.array(0))
    roots_below_shift = jnp.where(found.shifts[0] < shift, root + 1, root)
    is_the_root = (last.change <= _SETTLED) & (roots_below_shift % 2 == is_odd)
    fault = jnp.where(is_the_root, 0, FAULTS.index("lost_root"))
    return found._replace(summary=found.summary.at[FAULT].max(fault))


def factorisation(matrix: Values, definite: bool) -> tuple[Callable[[Array], Array], Count]:
    """A function that solves with the symmetric `matrix`, and whether it has an odd number of negative eigenvalues."""
    matrix = matrix.T  # LAPACK reads by columns, so this spares a copy
    if definite:
        factor = lax.linalg.cholesky(jnp.asarray(matrix), symmetrize_input=False)
        return lambda source: cho_solve((factor, True), source), 0
    lu, pivots, order = lax.linalg.lu(matrix)

    def solve(source: Array) -> Array:
        forward = solve_triangular(lu, source[order], lower=True, unit_diagonal=True)
        return solve_triangular(lu, forward)

    swaps = (pivots != jnp.arange(len(lu))).sum()
    negative_pivots = (jnp.diag(lu) < 0).sum()
    return solve, (swaps + negative_pivots) % 2


def _rayleigh(
    matrices: Array, ridge: Values, vectors: Values, fault: Values, weights: Values | float = 1.0
) -> Channels:
    stacked = matrices.reshape(-1, len(vectors))  # one product serves S, T and V
    pushed = (stacked @ vectors).reshape(3, *vectors.shape)
    norms, kinetic, potential = (pushed * vectors).sum(axis=1)
    energies = (kinetic + potential) / norms
    ridged = energies + (ridge[:, None] * vectors**2).sum(axis=0) / norms
    return channels(
        vectors=jnp.divide(vectors, jnp.sqrt(norms / weights)),
        shifts=ridged,
        value=(ridged * weights).sum(),
        fault=first_fault(fault, (norms <= 0).any(), "annihilated"),
        energies=energies,
    )
