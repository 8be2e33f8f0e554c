"""With the paper's radial factor, the integrals of an open bond must give the numbers of the ordinary kernels."""

import math
from typing import NamedTuple

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import block_diag
from support import approx

import ecgjax as ecg
from ecgjax.integrals.bond_hamiltonian import (
    BOND_ENERGY,
    BOND_OVERLAP,
    CENTRIFUGAL,
    bond_hamiltonian,
    coriolis,
)
from ecgjax.integrals.bond_multipoles import bond_multipoles
from ecgjax.integrals.boys import boys
from ecgjax.integrals.hamiltonian import hamiltonian
from ecgjax.integrals.multipole import RANKS
from ecgjax.integrals.radiation import multipole_operator
from ecgjax.integrals.rotor import Rotor, angular_number
from ecgjax.kinds.factors import pi_partners, sigma_factors
from ecgjax.kinds.functions import factorised
from ecgjax.matrices.along_bond import MatricesAlongBond
from ecgjax.matrices.elements import Subspace, matrices
from ecgjax.system.symmetry import Sector

# Light nuclei make every term of the kinetic energy count.
UNLIKE = ecg.System([ecg.Particle("a", 2.0, 1, 0), ecg.Particle("b", 2.9, 2, 0), "e", "e"])
LIKE = ecg.System([ecg.Particle("a", 2.0, 1, 0.5)] * 2 + ["e", "e"])

B = np.array([[[1.3, 0.2], [0.2, 0.7]], [[0.6, -0.1], [-0.1, 1.9]]])
CENTRES = np.array([[0.2, 0.9], [0.7, -0.1]])
EXPONENTS = np.array([2.1, 1.6])
K = 1

NODES, WEIGHTS = np.polynomial.legendre.leggauss(48)
R, WEIGHTS = 3 * (NODES + 1), 3 * WEIGHTS

# A first derivative of the tenth order.
STEPS = 0.02 * np.array([-5, -4, -3, -2, -1, 1, 2, 3, 4, 5])
STENCIL = np.array([-2, 25, -150, 600, -2100, 2100, -600, 150, -25, 2]) / 2520 / 0.02


class Twice(NamedTuple):
    """The same normalised functions: as factors with radial functions, and as sums of ordinary ones."""

    rotor: Rotor
    factors: Subspace
    radial: np.ndarray  # f and its derivative, by function and node
    ordinary: Subspace
    sums: np.ndarray


def twice(system, rotor, nuclear_spin=0):
    J, is_pi, unnatural = rotor
    power = 2 * K + J - (is_pi and not unnatural)
    factors = sigma_factors(B, CENTRES)
    factors.G[:, -1, -1] = np.sqrt(EXPONENTS)
    A, a = factors.A, EXPONENTS
    if is_pi:
        factors, A, a = pi_partners(factors), np.repeat(A, 2, axis=0), np.repeat(a, 2)
    f = R**power * np.exp(-a[:, None] * R**2 / 2)
    radial_norms = np.sqrt(math.gamma(power + 1.5) / (2 * a ** (power + 1.5)))
    radial = np.array([f, f * (power / R - a[:, None] * R)]) / radial_norms[:, None]

    bond, d = np.eye(3)[2], np.tile(np.eye(3)[:2], (2, 1))
    if not is_pi:
        functions, sums = factorised(A, np.tile(bond, (2, 1, 1)), np.full(2, K)), np.eye(2)
    elif unnatural:
        functions, sums = factorised(A, np.stack([np.tile(bond, (4, 1)), d], axis=1), np.full(4, K)), np.eye(4)
    else:
        functions, sums = natural_pi(A, d, J, radial_norms)

    def spins(of_nuclei):
        return (("a", of_nuclei % 2), ("e", 0)) if system is LIKE else (("e", 0),)

    of_the_angles = J + (is_pi and not unnatural)
    on_the_bond = Sector(system, int(is_pi), spins(nuclear_spin + of_the_angles), open_bond=True)
    ordinary = Sector(system, J, spins(nuclear_spin), unnatural=unnatural)
    return Twice(rotor, Subspace(on_the_bond, factors), radial, Subspace(ordinary, functions), sums)


def natural_pi(all_A, all_d, J, radial_norms):
    """Tilting v to R + ε dᵀx gives the Π function, and a part along the bond that a change of A takes out again."""
    bond, n = np.eye(3)[2], 2 * K + J
    entries, columns = [], []
    for A, d, radial_norm in zip(all_A, all_d, radial_norms):
        tilted = [(A, bond + step * d, K) for step in STEPS]
        shifted = [(A - step * (np.outer(d, bond) + np.outer(bond, d)), bond, K - 1) for step in STEPS]
        norms = [ordinary_norm(A, u, 2 * own_K + J) for A, u, own_K in tilted + shifted]
        covariance = np.linalg.inv(2 * A[:2, :2])
        of_factor = math.sqrt(np.linalg.det(2 * math.pi * covariance) ** 1.5 * (d[:2] @ covariance @ d[:2]))
        column = np.concatenate([STENCIL, -n * STENCIL]) * norms
        columns.append(column[:, None] / (math.sqrt(J * (J + 1)) * of_factor * radial_norm))
        entries += tilted + shifted
    A, u, all_K = map(np.array, zip(*entries))
    return factorised(A, u[:, None], all_K), block_diag(*columns)


def ordinary_norm(A, u, n):
    covariance = np.linalg.inv(2 * A)
    mean_power = math.prod(range(1, 2 * n + 2, 2)) * (u @ covariance @ u) ** n
    return math.sqrt(np.linalg.det(2 * math.pi * covariance) ** 1.5 * mean_power / (4 * math.pi))


def over_the_bond(operator, bra, ket):
    along_bond = MatricesAlongBond(operator, bra.factors, ket.factors)
    found = np.array([along_bond.at(length) for length in R])
    of_bra, of_ket = np.array(operator.derivatives).T
    return np.einsum("q,oaq,qoab,obq->oab", WEIGHTS * R**2, bra.radial[of_bra], found, ket.radial[of_ket])


def by_the_kernels(operator, bra, ket):
    return bra.sums.T @ matrices(operator, bra.ordinary, ket.ordinary) @ ket.sums


def assert_agrees(found, expected, *sides):
    """A Π function of the natural parity is no ordinary function, and its finite differences hold only ten digits."""
    has_differences = any(side.rotor == pi_plus(side.rotor.J) for side in sides)
    assert abs(expected).max() > 1e-3
    assert abs(found - expected).max() < (2e-10 if has_differences else 1e-12) * max(1, abs(expected).max())


def sigma(J):
    return Rotor(J, is_pi=False)


def pi_plus(J):
    return Rotor(J, is_pi=True)


def pi_minus(J):
    return Rotor(J, is_pi=True, unnatural=True)


@pytest.mark.parametrize("system", [UNLIKE, LIKE], ids=["unlike", "like"])
@pytest.mark.parametrize("rotor", [sigma(2), pi_plus(2), pi_minus(1)])
def test_overlap_and_hamiltonian(system, rotor):
    both = twice(system, rotor)
    found = over_the_bond(bond_hamiltonian(system), both, both)
    S, T, V = by_the_kernels(hamiltonian(system), both, both)
    assert_agrees(found[BOND_OVERLAP], S, both)
    assert_agrees(found[BOND_ENERGY].sum(axis=0) + rotor.J * (rotor.J + 1) * found[CENTRIFUGAL], T + V, both)


@pytest.mark.parametrize("system", [UNLIKE, LIKE], ids=["unlike", "like"])
def test_rotation_joins_sigma_and_pi(system):
    bra, ket = twice(system, pi_plus(2)), twice(system, sigma(2))
    (found,) = over_the_bond(coriolis(bond_hamiltonian(system)), bra, ket)
    _, T, V = by_the_kernels(hamiltonian(system), bra, ket)
    assert_agrees(math.sqrt(6) * found, T + V, bra)


NATURAL = [(bra, ket) for bra in (sigma, pi_plus) for ket in (sigma, pi_plus)]
LINES = [
    *(("E1", bra(2), ket(1)) for bra, ket in NATURAL),
    *(("E2", bra(2), ket(2)) for bra, ket in NATURAL),
    *(("M1", bra(2), ket(2)) for bra, ket in NATURAL),
    ("E1", pi_minus(1), sigma(1)),
]
MORE_LINES = [
    *(("E1", bra(1), ket(2)) for bra, ket in NATURAL),
    *(("E2", bra(3), ket(1)) for bra, ket in NATURAL),
    ("E2", sigma(0), pi_plus(2)),
    ("E1", pi_plus(1), sigma(0)),
    ("E1", pi_plus(1), pi_minus(1)),
    ("E2", pi_minus(1), pi_plus(2)),
    ("M1", sigma(2), pi_minus(1)),
]


@pytest.mark.parametrize(
    ("multipole", "of_bra", "of_ket"), LINES + [pytest.param(*line, marks=pytest.mark.slow) for line in MORE_LINES]
)
def test_multipoles_in_both_gauges(multipole, of_bra, of_ket):
    bra, ket = twice(UNLIKE, of_bra), twice(UNLIKE, of_ket)
    ordinary = multipole_operator(UNLIKE, multipole)
    operators = bond_multipoles(ordinary, of_bra.is_pi, of_ket.is_pi)
    for operator, expected in zip(operators, by_the_kernels(ordinary, bra, ket)):
        numbers = [angular_number(of_bra, of_ket, RANKS[multipole], partners) for partners in operator.choices]
        assert_agrees(np.tensordot(numbers, over_the_bond(operator, bra, ket), axes=1), expected, bra, ket)


@given(st.floats(0, 60) | st.floats(60, 1e4))
def test_boys_functions_against_quadrature(T):
    for m, tolerance in enumerate([1e-14, 1e-13, 1e-12]):
        end = min(1, 9 / math.sqrt(T + 1))
        expected, _ = quad(lambda y, m=m: y ** (2 * m) * math.exp(-T * y * y), 0, end, epsabs=0, epsrel=1e-13)
        assert float(boys(m, T)) == approx(expected, rel=tolerance)


def test_the_derivative_of_boys_function_against_a_difference():
    for T in (0.1, 7.0, 50.0):
        difference = sum(weight * float(boys(0, T + step)) for weight, step in zip(STENCIL, STEPS))
        assert float(jax.grad(boys, argnums=1)(0, T)) == approx(difference, rel=1e-9)
