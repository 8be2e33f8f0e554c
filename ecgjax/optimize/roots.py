"""The roots that the optimiser lowers, from padded matrices.

A padding function has zeros in S and a ridge of 1 on the diagonal of H, so its energy is infinite.
"""

from typing import NamedTuple

import numpy as np

from ..core.array_api import namespace, while_loop
from ..core.arrays import Columns, Count, Scalar, Values
from ..device.backends import backend
from ..device.programs import program
from ..matrices import eigensolver
from ..matrices.eigensolver import FAULTS, Spectrum, shifted
from ..matrices.factorisation import factorisation

_MOST_ITERATIONS = 20
_SETTLED = 1e-8  # the change of a vector, at which inverse iteration ends

VALUE, FAULT, ENERGIES = 0, 1, slice(2, None)  # the places in a summary


class Channels(NamedTuple):
    """The vectors that an objective is stationary in. It changes by Σ cᵀ(dH − shift·dS)c over the columns c.

    `factors` are those of dS, dT and dV. `summary` is all that the host reads, in one array so that it is one
    transfer: the value, which includes the ridge, the place in FAULTS, and the energy of each root without the ridge.
    """

    vectors: Columns
    factors: Values
    summary: Values

    @property
    def shifts(self) -> Values:
        return -self.factors[0]


def channels(vectors: Columns, shifts: Values, value: Values, fault: Values, energies: Values) -> Channels:
    xp = namespace(vectors)
    fault = first_fault(fault, ~xp.isfinite(value), "not_finite")
    ones = xp.ones_like(shifts)
    summary = xp.concatenate([value[None], fault[None], energies])
    return Channels(vectors, xp.array([-shifts, ones, ones]), summary)


def first_fault(earlier: Values | int, happens: Values | np.bool, name: str) -> Values:
    return namespace(happens).where((earlier == 0) & happens, FAULTS.index(name), earlier)


@program()
def spectrum(matrices: Values, ridge: Values, floor: Scalar) -> Spectrum:
    return eigensolver.spectrum(matrices, ridge, floor)


def lowest(matrices: Values, ridge: Values, floor: float, count: int) -> Spectrum:
    """The first `count` roots of `spectrum`, or more. On the host, a few are found sooner than all."""
    if backend().accelerator or count > len(ridge) // 4:
        return spectrum(matrices, ridge, floor)
    return eigensolver.spectrum(matrices, ridge, floor, count)


@program()
def levels(matrices: Values, ridge: Values, found: Spectrum, roots: Values, weights: Values) -> Channels:
    """The weighted sum of the energies of `roots`.

    A weight of zero marks padding. Its channel has no vector, and a shift at the floor, so it never counts.
    """
    xp = namespace(matrices)
    vectors = found.vectors[:, roots]
    quotients = _rayleigh(matrices, ridge, vectors)
    return channels(
        vectors=vectors * xp.sqrt(weights / quotients.norms),
        shifts=xp.where(weights > 0, quotients.ridged, found.sigma),
        value=weights @ quotients.ridged,
        fault=first_fault(found.fault, (quotients.norms <= 0).any(), "annihilated"),
        energies=quotients.energies,
    )


class _Iterate(NamedTuple):
    number: Count
    vector: Columns
    S_vector: Columns
    change: Scalar


@program(static=["is_lowest"])
def followed(is_lowest: bool, matrices: Values, ridge: Values, start: Columns, shift: Scalar, root: Count) -> Channels:
    """One root near `shift`, by inverse iteration from the first column of `start`, or a fault if it is not found.

    The lowest root is certain, as a Cholesky factor exists only below the spectrum. For another the sign of the
    determinant tells whether the number of roots below the shift is odd or even, and so notices a root that passes.
    """
    xp = namespace(matrices)
    solve, is_odd = factorisation(shifted(matrices, ridge, shift), definite=is_lowest)
    S = matrices[0]

    def goes_on(last: _Iterate) -> Values | bool:
        return (last.number < _MOST_ITERATIONS) & (last.change > _SETTLED)

    def iterated(last: _Iterate) -> _Iterate:
        vector = solve(last.S_vector)
        S_vector = S @ vector
        sign = xp.sign(xp.vdot(vector, last.S_vector))
        scale = sign / xp.sqrt(abs(xp.vdot(vector, S_vector)))
        change = xp.abs(scale * vector - last.vector).max() / xp.abs(last.vector).max()
        return _Iterate(last.number + 1, scale * vector, scale * S_vector, change)

    first = _Iterate(number=0, vector=start[:, :1], S_vector=S @ start[:, :1], change=1.0)
    last = while_loop(xp, goes_on, iterated, first)
    quotients = _rayleigh(matrices, ridge, last.vector)
    energy = quotients.ridged[0]
    roots_below_shift = root + (energy < shift)
    is_the_root = (last.change <= _SETTLED) & (roots_below_shift % 2 == is_odd)
    fault = first_fault(0, ~is_the_root, "lost_root")
    return channels(
        vectors=last.vector / xp.sqrt(quotients.norms),
        shifts=quotients.ridged,
        value=energy,
        fault=first_fault(fault, quotients.norms[0] <= 0, "annihilated"),
        energies=quotients.energies,
    )


class _Quotients(NamedTuple):
    """Of each vector."""

    norms: Values
    energies: Values
    ridged: Values


def _rayleigh(matrices: Values, ridge: Values, vectors: Columns) -> _Quotients:
    stacked = matrices.reshape(-1, len(vectors))  # one product serves S, T and V
    pushed = (stacked @ vectors).reshape(3, *vectors.shape)
    norms, kinetic, potential = (pushed * vectors).sum(axis=1)
    energies = (kinetic + potential) / norms
    return _Quotients(norms, energies, ridged=energies + (ridge[:, None] * vectors**2).sum(axis=0) / norms)
