"""The dipole against equations (25) to (36) of Simmen, Mátyus and Reiher, arXiv:1406.3785.

They stand here as printed, in lab-fixed coordinates and with the paper's symbols. A comment marks each of the four
misprints that are mended. The paper's q_n is a charge, and its q_X belongs to the quasi-normalisation.
"""

# ruff: noqa: E741 (the paper calls the bra I)

import itertools
from math import factorial, pi, sqrt
from typing import NamedTuple

import numpy as np
import pytest
from explicit import grid, norm, value
from numpy.linalg import det, inv
from support import ION, approx, random_basis

import ecgjax as ecg

q_n = ION.charges
m_n = ION.masses
c_A = 0.7  # any value above zero, if both functions have the same


class Function(NamedTuple):
    """Equation (2)."""

    A: np.ndarray
    u: np.ndarray
    K: int
    L: int
    M: int


def delta(a, b):
    return 1 if a == b else 0


def B(m, L):
    """Equation (6)."""
    numerator = 4 * pi * factorial(L + 2 * m) * factorial(L + m + 1) * 2 ** (L + 1)
    return numerator / (factorial(m) * factorial(2 * L + 2 * m + 2))


def F(K, L):
    """Equation (34)."""
    return sum(4**m * B(m, L) / (4**K * factorial(K - m) ** 2 * factorial(L + 2 * m)) for m in range(K + 1))


def q(X):
    """Equation (33)."""
    return X.u @ inv(X.A) @ X.u / 2


def H1(m, K1, K2, L):
    """Equation (31)."""
    factorials = factorial(K1 - m) * factorial(K2 - m) * factorial(2 * m + L)
    return B(m, L) / factorials * (F(K1, L + 1) * F(K2, L)) ** (-1 / 2)


def H2(m, K1, K2, L):
    """Equation (32)."""
    factorials = factorial(K1 - m + 1) * factorial(K2 - m) * factorial(2 * m + L - 2)
    return B(m - 1, L) / factorials * (F(K1, L) * F(K2, L - 1)) ** (-1 / 2)


def C1(beta, L_J, L_I, M_J, M_I):
    """Equation (29)."""
    rule = delta(L_I, L_J + 1)
    denominator = (2 * L_J + 1) * (2 * L_J + 3)
    if beta == "z":
        return sqrt((L_J + M_J + 1) * (L_J - M_J + 1) / denominator) * delta(M_J, M_I) * rule
    if beta == "+":
        return sqrt((L_J - M_J + 2) * (L_J - M_J + 1) / denominator) * delta(M_J, M_I + 1) * rule
    if beta == "-":
        return -sqrt((L_J + M_J + 2) * (L_J + M_J + 1) / denominator) * delta(M_I, M_J + 1) * rule
    return cartesian(C1, beta, L_J, L_I, M_J, M_I)


def C2(beta, L_I, L_J, M_I, M_J):
    """Equation (30)."""
    rule = delta(L_J, L_I + 1)
    denominator = (2 * L_I + 1) * (2 * L_I + 3)
    if beta == "z":
        return sqrt((L_I + M_I + 1) * (L_I - M_I + 1) / denominator) * delta(M_I, M_J) * rule
    if beta == "+":
        return -sqrt((L_I + M_I + 2) * (L_I + M_I + 1) / denominator) * delta(M_J, M_I + 1) * rule
    if beta == "-":
        return sqrt((L_I - M_I + 2) * (L_I - M_I + 1) / denominator) * delta(M_I, M_J + 1) * rule
    return cartesian(C2, beta, L_I, L_J, M_I, M_J)


def cartesian(C, beta, *numbers):
    """Equations (35) and (36)."""
    if beta == "x":
        return 1 / 2 * (C("-", *numbers) + C("+", *numbers))
    # Misprint: the paper has +i/2, but its Ω₊ is x − iy. Its equation (S8) is right.
    return -1j / 2 * (C("-", *numbers) - C("+", *numbers))


def G(gauge, I, J, E_i, E_f):
    """G_I and G_J, equations (27) and (28)."""
    A_IJ = I.A + J.A
    # Misprint: the paper has v_I and v_J in the place of u_I and u_J.
    if gauge == "velocity":
        G_I = sum(q_n * (J.A @ inv(A_IJ) @ I.u) / (m_n * (E_i - E_f)))
        G_J = sum(q_n * (J.A @ inv(A_IJ) @ J.u - J.u) / (m_n * (E_i - E_f)))
    else:
        G_I = sum(q_n * (inv(A_IJ) @ I.u))
        G_J = sum(q_n * (inv(A_IJ) @ J.u))
    return G_I, G_J


def Omega(beta, I, J, G_I, G_J):
    """Equation (25), with the p_XY of equation (26)."""
    A_IJ = I.A + J.A
    p_II = I.u @ inv(A_IJ) @ I.u / 2
    p_JJ = J.u @ inv(A_IJ) @ J.u / 2
    # Misprint: the paper has the factor 1/2 here too. Its equation (S23) is right.
    p_IJ = I.u @ inv(A_IJ) @ J.u
    q_I = q(I)
    q_J = q(J)

    def series(H, first, last, *numbers):
        return sum((p_IJ * p_IJ / (p_II * p_JJ)) ** m * H(m, *numbers) for m in range(first, last + 1))

    determinants = (det(2 * I.A) * det(2 * J.A) / (det(A_IJ) * det(A_IJ))) ** (3 / 4)
    common = determinants * (p_II / q_I) ** I.K * (p_JJ / q_J) ** J.K

    # A term whose C is zero is skipped, since its H₂ would need F at L = −1.
    element = 0
    C_1 = C1(beta, J.L, I.L, J.M, I.M)
    if C_1:
        bracket = G_I * series(H1, 0, min(I.K, J.K), I.K, J.K, J.L)
        bracket += G_J * p_II / p_IJ * series(H2, 1, min(I.K + 1, J.K), I.K, J.K, I.L)
        element += common * (p_IJ / sqrt(q_I * q_J)) ** J.L * C_1 * q_I ** (-1 / 2) * bracket
    C_2 = C2(beta, I.L, J.L, I.M, J.M)
    if C_2:
        bracket = G_I * p_JJ / p_IJ * series(H2, 1, min(I.K, J.K + 1), J.K, I.K, J.L)
        # Misprint: the paper has H₁(m, K_I, K_J, L_I), which divides by the norms of functions with the two K
        # exchanged. The first form of its equation (S91) is right, and the quadrature below agrees.
        bracket += G_J * series(H1, 0, min(I.K, J.K), J.K, I.K, I.L)
        element += common * (p_IJ / sqrt(q_I * q_J)) ** I.L * C_2 * q_J ** (-1 / 2) * bracket
    return element


def state_of_one_function(K, L, seed):
    return ecg.evaluate(ION, random_basis(ION, 1, K, seed), L=L)


def function_of(state, M):
    """With the block c_A of equation (39), which makes A positive definite.

    Since Σu = 0, the paper's dipole about the origin then equals ours about the centre of mass, also for an ion.
    """
    w = m_n / m_n.sum()
    A = state.basis.A[0] + c_A * np.outer(w, w)
    return Function(A, state.basis.u[0], int(state.basis.K[0]), state.L, M)


@pytest.mark.parametrize("gauge", ["length", "velocity"])
@pytest.mark.parametrize(("K_I", "K_J"), [(1, 1), (1, 3), (3, 2)])
@pytest.mark.parametrize(("L_I", "L_J"), [(1, 0), (0, 1), (2, 1), (1, 2)])
def test_every_component_is_the_papers(L_I, L_J, K_I, K_J, gauge):
    initial = state_of_one_function(K_I, L_I, seed=1)
    final = state_of_one_function(K_J, L_J, seed=2)
    line = ecg.transition(initial, final)
    cartesian_components = line.components("xyz", gauge)
    ladder_components = line.components("+-z", gauge)

    squared_length = 0
    for M_I, M_J in itertools.product(range(-L_I, L_I + 1), range(-L_J, L_J + 1)):
        I = function_of(initial, M_I)
        J = function_of(final, M_J)
        G_I, G_J = G(gauge, I, J, initial.energy, final.energy)
        mu = np.array([Omega(beta, I, J, G_I, G_J) for beta in "xyz"])
        assert cartesian_components[M_I, M_J] == approx(mu, rel=1e-12)
        # Our + is x + iy, which the paper calls −.
        assert ladder_components[M_I, M_J] == approx([Omega(beta, I, J, G_I, G_J) for beta in "-+z"], rel=1e-12)
        squared_length += np.vdot(mu, mu).real  # equation (11)
    assert squared_length > 0
    assert getattr(line, gauge) == approx(sqrt(squared_length), rel=1e-12)


def test_the_mended_equation_against_a_quadrature():
    """The order of the K in H₁ matters only from L to L + 1, and with unequal K."""
    initial = state_of_one_function(K=1, L=0, seed=1)
    final = state_of_one_function(K=2, L=1, seed=2)
    bra = initial.basis
    ket = final.basis
    r, weights = grid(bra, ket, nodes=5)
    mu_z = r[:, :, 2] @ q_n
    integral = weights @ (value(bra, 0, 0, r).conj() * mu_z * value(ket, 1, 0, r))

    I = function_of(initial, M=0)
    J = function_of(final, M=0)
    element = Omega("z", I, J, *G("length", I, J, initial.energy, final.energy))
    assert element == approx(integral.real / (norm(bra, 0) * norm(ket, 1)), rel=1e-12)
