"""The integrals against direct quadrature of explicit functions, in the six coordinates of a three-body ion."""

import itertools

import numpy as np
import pytest
from scipy import integrate, special
from support import ION, random_basis

import ecgjax as ecg

MASSES, CHARGES = ION.masses, ION.charges


def value(function, L, M, r):
    """|v|^(2K+L) Y_LM exp(−½ rᵀAr) at lab positions r of shape (points, particles, 3)."""
    v = np.einsum("p,npx->nx", function.u[0], r)
    length = np.linalg.norm(v, axis=1)
    angles = np.arctan2(np.hypot(v[:, 0], v[:, 1]), v[:, 2]), np.arctan2(v[:, 1], v[:, 0])
    exponent = (r * (function.A[0] @ r)).sum(axis=(1, 2))
    return length ** (2 * function.K[0] + L) * special.sph_harm_y(L, M, *angles) * np.exp(-exponent / 2)


def slope(function, L, M, r, direction):
    h = 1e-3
    near, far = (
        value(function, L, M, r + k * h * direction) - value(function, L, M, r - k * h * direction) for k in (1, 2)
    )
    return (8 * near - far) / (12 * h)


def grid(a, b, nodes):
    """Points with the centre of mass at rest, and weights that are exact for a polynomial times both Gaussians."""
    t, w = special.roots_hermitenorm(nodes)
    index = np.indices([nodes] * 6).reshape(6, -1).T
    root = np.linalg.cholesky(np.linalg.inv((a.A[0] + b.A[0])[1:, 1:]))
    r = np.concatenate([np.zeros((len(index), 1, 3)), root @ t[index].reshape(-1, 2, 3)], axis=1)
    r -= np.einsum("p,npx->nx", MASSES / MASSES.sum(), r)[:, None]
    return r, (w * np.exp(t * t / 2))[index].prod(axis=1) * np.linalg.det(root) ** 3


def norm(function, L):
    r, w = grid(function, function, 2 * function.K[0] + L + 1)
    return np.sqrt(w @ np.abs(value(function, L, 0, r)) ** 2)


def with_K(basis, *K):
    return ecg.Basis(basis.A, basis.u, K)


def shell(a, b, L, i, j, distances):
    """∫ a* b over all but |rᵢ − rⱼ|, per unit of its volume. Summed over M, the integrand has no direction."""
    k = 3 - i - j
    B, nodes = a.A[0] + b.A[0], a.K[0] + b.K[0] + L + 1
    t, w = special.roots_hermitenorm(nodes)
    index = np.indices([nodes] * 3).reshape(3, -1).T
    r = np.zeros((len(distances), len(index), 3, 3))
    r[:, :, i, 2] = distances[:, None]
    r[:, :, k] = t[index] / np.sqrt(B[k, k]) - B[k, i] / B[k, k] * r[:, :, i]
    r = r.reshape(-1, 3, 3)
    product = np.mean([value(a, L, M, r).conj() * value(b, L, M, r) for M in range(-L, L + 1)], axis=0).real
    return product.reshape(len(distances), -1) @ (w * np.exp(t * t / 2))[index].prod(axis=1) / B[k, k] ** 1.5


def radial_rule(reach=14):
    t, w = special.roots_legendre(90)
    return (t + 1) * reach / 2, w * reach / 2


@pytest.mark.parametrize(("L", "K"), [(1, (2, 1)), (2, (0, 2))])
def test_overlap_kinetic_and_coulomb(L, K):
    basis = with_K(random_basis(ION, 2, seed=L), *K)
    a, b = basis[0], basis[1]
    r, w = grid(a, b, sum(K) + L + 2)
    overlap = w @ (value(a, L, 1, r).conj() * value(b, L, 1, r))
    kinetic = sum(
        w @ (slope(a, L, 1, r, step).conj() * slope(b, L, 1, r, step)) / (2 * mass)
        for step, mass in zip(np.eye(9).reshape(9, 3, 3), MASSES.repeat(3))
    )
    x, dx = radial_rule()
    potential = sum(
        CHARGES[i] * CHARGES[j] * (4 * np.pi * x * dx) @ shell(a, b, L, i, j, x)
        for i, j in itertools.combinations(range(3), 2)
    )
    found = [matrix[0, 1] for matrix in ecg.energy_matrices(ION, basis.A, basis.u, basis.K, L=L)]
    assert found == pytest.approx(np.array([overlap, kinetic, potential]) / norm(a, L) / norm(b, L), rel=1e-8)


@pytest.mark.parametrize(("L", "K"), [(0, (1, 2)), (1, (1, 1))])
def test_every_component_of_the_dipole_with_its_phase(L, K):
    basis = with_K(random_basis(ION, 2, seed=5), *K)
    a, b = basis[0], basis[1]
    upper, lower = ecg.evaluate(ION, a, L=L + 1), ecg.evaluate(ION, b, L=L)
    line, reverse = ecg.transition(upper, lower), ecg.transition(lower, upper)
    r, w = grid(a, b, sum(K) + L + 2)
    w = w / norm(a, L + 1) / norm(b, L)
    total = 0
    for M_ket in range(-L, L + 1):
        times_dipole = value(b, L, M_ket, r)[:, None] * np.einsum("p,npx->nx", CHARGES, r)
        current = np.stack([slope(b, L, M_ket, r, np.outer(CHARGES / MASSES, axis)) for axis in np.eye(3)], axis=1)
        for M in range(-L - 1, L + 2):
            bra = w * value(a, L + 1, M, r).conj()
            x, y, z = length = bra @ times_dipole
            assert line.components()[M, M_ket] == pytest.approx(length, abs=1e-12)
            assert line.components("+-z")[M, M_ket] == pytest.approx([x + 1j * y, x - 1j * y, z], abs=1e-12)
            assert reverse.components()[M_ket, M] == pytest.approx(length.conj(), abs=1e-12)
            velocity = -(bra @ current) / (upper.energy - lower.energy)
            assert line.components(gauge="velocity")[M, M_ket] == pytest.approx(velocity, abs=1e-8)
            assert reverse.components(gauge="velocity")[M_ket, M] == pytest.approx(velocity.conj(), abs=1e-8)
            total += np.sum(np.abs(length) ** 2)
    assert line.length == pytest.approx(np.sqrt(total), rel=1e-11)
    assert total > 0


def test_moments_contact_density_and_distribution():
    function, L = random_basis(ION, 1, highest_K=2, seed=2), 2
    state, (x, dx) = ecg.evaluate(ION, function, L=L), radial_rule()
    density = shell(function, function, L, 0, 2, np.append(x, 0.0)) / norm(function, L) ** 2
    distribution = 4 * np.pi * x**2 * density[:-1]
    values = ecg.pair_values(state, "a", "c")
    assert values.moments == pytest.approx({n: dx @ (distribution * x**n) for n in range(-2, 5)}, rel=1e-9)
    assert values.contact_density == pytest.approx(density[-1], rel=1e-9)
    assert ecg.pair_distribution(state, 0, 2, x) == pytest.approx(distribution, abs=1e-11)
    r, w = grid(function, function, 8)
    weights = w * np.abs(value(function, L, 1, r) / norm(function, L)) ** 2
    assert ecg.dipole_squared(state) == pytest.approx(weights @ (np.einsum("p,npx->nx", CHARGES, r) ** 2).sum(axis=1))
    spread = dx @ (4 * np.pi * x**4 * ecg.particle_density(state, "b", x))
    assert spread == pytest.approx(weights @ (r[:, 1] ** 2).sum(axis=1), rel=1e-9)


def joint_integral(a, b, L, extra=0.0):
    """∫ a* b exp(−½ rᵀ extra r), as a radial integral over both global vectors. Their angles give a Bessel function."""
    B, u = (a.A[0] + b.A[0] + extra)[1:, 1:], np.stack([a.u[0, 1:], b.u[0, 1:]])
    P = np.linalg.inv(u).T @ B @ np.linalg.inv(u)
    x, dx = (
        np.concatenate(parts)
        for parts in zip(*[((t + 1 + 2 * k) / 2, w / 2) for t, w in [special.roots_legendre(12)] for k in range(30)])
    )
    width = np.sqrt(np.diag(np.linalg.inv(P)))
    v, v_ket = x[:, None] * width[0], x[None, :] * width[1]
    z = abs(P[0, 1]) * v * v_ket
    logs = (
        (2 * a.K[0] + L + 2) * np.log(v)
        + (2 * b.K[0] + L + 2) * np.log(v_ket)
        - (P[0, 0] * v**2 + P[1, 1] * v_ket**2) / 2
        + z
    )
    angular = 4 * np.pi * np.sqrt(np.pi / (2 * z)) * special.ive(L + 0.5, z) * np.sign(-P[0, 1]) ** L
    return dx @ (np.exp(logs) * angular) @ dx * width.prod() / abs(np.linalg.det(u)) ** 3


def test_K_40_and_L_6():
    L, U = 6, [[-1, 1, 0], [-1, 0, 1]]
    A = np.array([[[20, 0.3], [0.3, 1]], [[19, -0.5], [-0.5, 1.4]]])
    basis = ecg.Basis.from_coordinates(ION, U, A, [[1, 0.03], [1, -0.04]], [40, 37])
    a, b = basis[0], basis[1]

    def own_norm(f):
        B, power = 2 * f.A[0, 1:, 1:], 2 * f.K[0] + L + 1.5
        c = f.u[0, 1:] @ np.linalg.solve(B, f.u[0, 1:])
        return np.sqrt((2 * np.pi / np.linalg.det(B) / c) ** 1.5 * special.gamma(power) * (2 * c) ** power / 2)

    def closed_form(extra):
        """The same integral up to a constant. The grid cannot follow a very narrow Gaussian."""
        C, u = np.linalg.inv((a.A[0] + b.A[0] + extra)[1:, 1:]), basis.u[:, 1:]
        (p, q), (_, p_ket) = u @ C @ u.T
        return np.linalg.det(C) ** 1.5 * p**40 * p_ket**37 * q**L * special.hyp2f1(-40, -37, L + 1.5, q * q / p / p_ket)

    def coulomb(i, j):
        w, constant = np.outer(*[np.eye(3)[i] - np.eye(3)[j]] * 2), joint_integral(a, b, L) / closed_form(0)
        assert constant * closed_form(0.3 * w) == pytest.approx(joint_integral(a, b, L, 0.3 * w), rel=1e-8)
        gaussians, _ = integrate.quad(lambda t: closed_form(2 * t * t * w) / closed_form(0), 0, np.inf, epsabs=1e-10)
        return CHARGES[i] * CHARGES[j] * 2 / np.sqrt(np.pi) * gaussians * joint_integral(a, b, L)

    S, _, V = ecg.energy_matrices(ION, basis.A, basis.u, basis.K, L=L)
    scale = own_norm(a) * own_norm(b)
    assert S[0, 1] > 0.1
    assert S[0, 1] == pytest.approx(joint_integral(a, b, L) / scale, rel=1e-8)
    assert V[0, 1] == pytest.approx(
        sum(coulomb(*pair) for pair in itertools.combinations(range(3), 2)) / scale, rel=1e-7
    )
