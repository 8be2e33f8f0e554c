"""The integrals against direct quadrature of explicit functions, in the six coordinates of a three-body ion."""

import itertools

import numpy as np
import pytest
from explicit import (
    CHARGES,
    MASSES,
    curvature,
    grid,
    harmonic,
    norm,
    one_function,
    radial_rule,
    shell,
    slope,
    state_of,
    value,
    with_K,
)
from scipy import integrate, special
from support import ION, approx, random_basis

import ecgjax as ecg


@pytest.mark.parametrize(("L", "K", "unnatural"), [(1, (2, 1), 0), (2, (0, 2), 0), (1, (1, 0), 1), (2, (0, 1), 1)])
def test_overlap_kinetic_and_coulomb(L, K, unnatural):
    basis = one_function(K[0], unnatural, seed=0) + one_function(K[1], unnatural, seed=1)
    a, b = basis[0], basis[1]
    r, w = grid(a, b, sum(K) + L + 2 + unnatural)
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
    matrices = ecg.energy_matrices(ION, basis.A, basis.u, basis.K, L=L, parity=(-1) ** (L + unnatural))
    expected = np.array([overlap, kinetic, potential]) / norm(a, L) / norm(b, L)
    assert np.array(matrices)[:, 0, 1] == approx(expected, rel=1e-10)


def difference(found, expected):
    """For components, some of which vanish by symmetry. Each test also checks the size of the whole line."""
    return np.abs(found - np.asarray(expected)).max()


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
            assert difference(line.components()[M, M_ket], length) <= 1e-12
            assert difference(line.components("+-z")[M, M_ket], [x + 1j * y, x - 1j * y, z]) <= 1e-12
            assert difference(reverse.components()[M_ket, M], length.conj()) <= 1e-12
            velocity = -(bra @ current) / (upper.energy - lower.energy)
            assert difference(line.components(gauge="velocity")[M, M_ket], velocity) <= 1e-8
            assert difference(reverse.components(gauge="velocity")[M_ket, M], velocity.conj()) <= 1e-8
            total += np.sum(np.abs(length) ** 2)
    assert line.length == approx(np.sqrt(total), rel=1e-11)
    assert total > 0


def test_moments_contact_density_and_distribution():
    function, L = random_basis(ION, 1, highest_K=2, seed=2), 2
    state, (x, dx) = ecg.evaluate(ION, function, L=L), radial_rule()
    density = shell(function, function, L, 0, 2, np.append(x, 0.0)) / norm(function, L) ** 2
    distribution = 4 * np.pi * x**2 * density[:-1]
    values = ecg.pair_values(state, "a", "c")
    assert values.moments == approx({n: dx @ (distribution * x**n) for n in range(-2, 5)}, rel=1e-9)
    assert values.contact_density == approx(density[-1], rel=1e-9)
    assert ecg.pair_distribution(state, 0, 2, x) == approx(distribution, abs=1e-11)
    r, w = grid(function, function, 8)
    weights = w * np.abs(value(function, L, 1, r) / norm(function, L)) ** 2
    assert ecg.dipole_squared(state) == approx(weights @ (np.einsum("p,npx->nx", CHARGES, r) ** 2).sum(axis=1))
    spread = dx @ (4 * np.pi * x**4 * ecg.particle_density(state, "b", x))
    assert spread == approx(weights @ (r[:, 1] ** 2).sum(axis=1), rel=1e-9)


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
        assert constant * closed_form(0.3 * w) == approx(joint_integral(a, b, L, 0.3 * w), rel=1e-8)
        gaussians, _ = integrate.quad(lambda t: closed_form(2 * t * t * w) / closed_form(0), 0, np.inf, epsabs=1e-10)
        return CHARGES[i] * CHARGES[j] * 2 / np.sqrt(np.pi) * gaussians * joint_integral(a, b, L)

    S, _, V = ecg.energy_matrices(ION, basis.A, basis.u, basis.K, L=L)
    scale = own_norm(a) * own_norm(b)
    assert S[0, 1] > 0.1
    assert S[0, 1] == approx(joint_integral(a, b, L) / scale, rel=1e-8)
    assert V[0, 1] == approx(sum(coulomb(*pair) for pair in itertools.combinations(range(3), 2)) / scale, rel=1e-7)


def spherical(vectors):
    """The components −1, 0 and 1, along the first axis."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.array([(x - 1j * y) / np.sqrt(2), z, -(x + 1j * y) / np.sqrt(2)])


def quadrupole(r):
    """Σ q r² C² with the shape (5, points)."""
    parts = [[q * harmonic(2, m, r[:, p]) for p, q in enumerate(CHARGES)] for m in range(-2, 3)]
    return np.sqrt(4 * np.pi / 5) * np.sum(parts, axis=1)


@pytest.mark.parametrize(
    ("multipole", "bra", "ket"),  # each end is L, K, and whether its parity is unnatural
    [
        ("E1", (1, 1, True), (1, 1, False)),
        ("E1", (2, 0, True), (1, 1, True)),
        ("E2", (2, 1, False), (0, 1, False)),
        ("E2", (1, 1, False), (1, 1, False)),
        ("E2", (1, 1, True), (2, 0, False)),
        ("E2", (1, 0, True), (1, 1, True)),
        ("M1", (1, 1, False), (1, 1, False)),
        ("M1", (1, 1, True), (0, 1, False)),
        ("M1", (1, 0, True), (1, 1, True)),
    ],
    ids=str,
)
def test_multipoles_between_either_parity_with_their_phases(multipole, bra, ket):
    (L, *own), (L_ket, *other) = bra, ket
    a, b = one_function(*own, seed=3), one_function(*other, seed=4)
    ends = state_of(a, L), state_of(b, L_ket)
    r, w = grid(a, b, (2 * (own[0] + other[0]) + L + L_ket + own[1] + other[1] + 2) // 2 + 1)
    w, M_ket = w / norm(a, L) / norm(b, L_ket), min(1, L_ket)
    plain = value(b, L_ket, M_ket, r)
    steps = np.eye(9).reshape(3, 3, 3, 3)
    gradient = np.array([[slope(b, L_ket, M_ket, r, step) for step in row] for row in steps]).transpose(2, 0, 1)
    if multipole == "E1":
        length = spherical(np.einsum("p,npx->nx", CHARGES, r)) * plain
        commutator = -spherical(np.einsum("p,npx->nx", CHARGES / MASSES, gradient))
    elif multipole == "E2":
        # The quadrupole is a harmonic quadratic form, so a central difference along ∇ψ/m is exact.
        length, commutator = quadrupole(r) * plain, 0
        for part, unit in ((gradient.real, 1), (gradient.imag, 1j)):
            step = part / MASSES[:, None] / np.abs(gradient).max()
            commutator -= unit * (quadrupole(r + step) - quadrupole(r - step)) / 2 * np.abs(gradient).max()
    else:
        # Between two levels the moment is less a multiple of L, as the manual says.
        ratios = CHARGES / MASSES
        moment = np.einsum("p,npx->nx", (ratios - ratios[2]) / 2, np.cross(r, -1j * gradient))
        length, commutator = spherical(moment), None
        if (L, own[1]) == (L_ket, other[1]):  # a line needs two levels, so the bra is named as another root
            ends[0].root = 1
    line, size = ecg.transition(*ends, multipole), 0
    for M in range(-L, L + 1):
        left = w * value(a, L, M, r).conj()
        assert difference(line.components("spherical")[M, M_ket], length @ left) <= 1e-10
        if commutator is not None:
            found = line.components("spherical", "velocity")[M, M_ket] * line.delta_e
            assert difference(found, commutator @ left) <= 1e-10
        size = max(size, np.abs(length @ left).max())
    assert size > 1e-3


@pytest.mark.parametrize(("L", "K", "unnatural"), [(1, 1, False), pytest.param(1, 1, True, marks=pytest.mark.slow)])
def test_the_plain_operators_of_the_corrections(L, K, unnatural):
    f, steps = one_function(K, unnatural, seed=6), np.eye(9).reshape(3, 3, 3, 3)
    found, scale = ecg.relativistic(state_of(f, L)), ecg.units.FINE_STRUCTURE**2 / norm(f, L) ** 2
    r, w = grid(f, f, 2 * K + L + unnatural + 3)
    fourth = [w @ np.abs(sum(curvature(f, L, 1, r, step) for step in row)) ** 2 for row in steps]
    assert found.plain.mass_velocity == approx(-scale / 8 * (fourth / MASSES**3).sum(), rel=1e-8)
    x, dx = radial_rule()
    orbit = 0
    for i, j in itertools.combinations(range(3), 2):

        def product(M, r, i=i, j=j):
            return sum(
                weight * slope(f, L, M, r, steps[i, axis]).conj() * slope(f, L, M, r, steps[j, axis])
                for axis, weight in enumerate((1, 1, 2))
            )

        strength = -CHARGES[i] * CHARGES[j] / (2 * MASSES[i] * MASSES[j])
        orbit += strength * (4 * np.pi * x * dx) @ shell(f, f, L, i, j, x, product, degree=2)
    assert found.plain.orbit_orbit == approx(scale * orbit, rel=1e-8)
    near, step = radial_rule(1)
    (zero, *inner), outer = (shell(f, f, L, 0, 2, d) / norm(f, L) ** 2 for d in (np.append(0, near), 1 + x))
    cubes = 4 * np.pi * (step @ ((inner - zero) / near) + dx @ (outer / (1 + x)) + np.euler_gamma * zero)
    assert found.contacts["a", "c"][2:] == approx((zero, cubes), rel=1e-8, abs=1e-14)
