"""The angular numbers of a multipole between functions on an open bond, worked out with plain numbers.

A reduced element is the sum over M and M′ of `angular.component` times the element. That sum is the same for every
direction of the bond, so it is 4π times its integrand at R̂ = ẑ, where only a few M are left.

The angular function of a Σ factor is Y_JM. That of a Π factor is a vector, ∇Y_JM / √(J(J+1)) in the natural parity and
L Y_JM / √(J(J+1)) in the other, where ∇ is the gradient on the unit sphere.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .angular import component, spherical_component
from .bond_multipoles import ANGULAR, BRA_VECTOR, KET_VECTOR, Partners

_PROJECTIONS = range(-2, 3)  # the gradient of a vector harmonic reaches |M| = 2
_Z = np.array([0.0, 0.0, 1.0])
_EPSILON = np.cross(np.eye(3)[:, None], np.eye(3))  # of Levi-Civita
_MINUS_I_Z_CROSS = -1j * np.einsum("abc,b->ac", _EPSILON, _Z)  # on the sphere ∇ = −i R̂ × L, and L = −i R̂ × ∇


class Rotor(NamedTuple):
    """The angular function of a factor."""

    J: int
    is_pi: bool
    unnatural: bool = False

    @property
    def exists(self) -> bool:
        return self.J > 0 if self.is_pi else not self.unnatural


@functools.lru_cache(maxsize=2**14)
def angular_number(bra: Rotor, ket: Rotor, rank: int, partners: Partners) -> float:
    """The reduced element is the sum of these times the outputs of `BondMultipole`."""
    # M and N are the projections. The Cartesian indices are a and b for the factors, and v and w for Π functions.
    factor_indices = "ab"[: len(partners)]
    arrays = {
        "MN" + factor_indices: _operator(bra.J, ket.J, len(partners), rank),
        "Mv" if bra.is_pi else "M": _at_pole(bra).conj(),
    }
    ket_indices = "Nw" if ket.is_pi else "N"
    if partners[-1] == ANGULAR:
        arrays[factor_indices[-1] + ket_indices] = _gradient_at_pole(ket)
    else:
        arrays[ket_indices] = _at_pole(ket)
    for index, partner in zip(factor_indices, partners):
        if partner == BRA_VECTOR:
            arrays[index + "v"] = np.eye(3)
        elif partner == KET_VECTOR:
            arrays[index + "w"] = np.eye(3)
        elif partner != ANGULAR:
            arrays[index] = _Z
    if bra.is_pi and BRA_VECTOR not in partners:
        arrays["vw"] = np.eye(3)
    return 4 * math.pi * float(np.einsum(",".join(arrays) + "->", *arrays.values()).real)


@functools.lru_cache(maxsize=2**10)
def _operator(J: int, J_ket: int, factors: int, rank: int) -> np.ndarray:
    """By M, M′ and the Cartesian index of each factor: its component M − M′, times that of Wigner and Eckart."""
    operator = np.zeros((len(_PROJECTIONS), len(_PROJECTIONS), *[3] * factors), complex)
    for row, M in enumerate(_PROJECTIONS):
        for column, M_ket in enumerate(_PROJECTIONS):
            if abs(M - M_ket) <= rank:
                weight = component(J, M, J_ket, M_ket, rank)
                operator[row, column] = weight * spherical_component(factors, rank, M - M_ket)
    return operator


def _at_pole(rotor: Rotor) -> np.ndarray:
    """By M, and for Π also by its Cartesian index."""
    J = rotor.J
    if not rotor.is_pi:
        return math.sqrt((2 * J + 1) / (4 * math.pi)) * np.equal(_PROJECTIONS, 0)
    natural = _gradient_at_pole(Rotor(J, is_pi=False)).T / math.sqrt(J * (J + 1))
    return natural @ _MINUS_I_Z_CROSS.T if rotor.unnatural else natural


def _gradient_at_pole(rotor: Rotor) -> np.ndarray:
    """With the gradient's Cartesian index first. The orbital momentum is L = J − S, where S turns a vector."""
    values = _at_pole(rotor)
    orbital = np.einsum("aNM,N...->aM...", _momentum_matrices(rotor.J), values)
    if rotor.is_pi:
        spin = -1j * _EPSILON
        orbital = orbital - np.einsum("avw,Mw->aMv", spin, values)
    return np.tensordot(_MINUS_I_Z_CROSS, orbital, axes=1)


def _momentum_matrices(J: int) -> np.ndarray:
    """⟨M′|J_x|M⟩, and the same for y and z."""
    M = np.array(_PROJECTIONS)
    steps = np.sqrt(np.maximum(J * (J + 1) - M * (M + 1), 0))
    raising = np.diag(steps[:-1], k=-1)
    lowering = raising.T
    return np.array([(raising + lowering) / 2, (raising - lowering) / 2j, np.diag(M)])
