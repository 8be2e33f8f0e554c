"""Basis functions of a three-body ion written out with spherical harmonics, and grids that integrate them."""

import numpy as np
from scipy import special
from support import ION, random_basis

import ecgjax as ecg

MASSES, CHARGES = ION.masses, ION.charges


def harmonic(L, M, v):
    """|v|^L Y_LM."""
    angles = np.arctan2(np.hypot(v[:, 0], v[:, 1]), v[:, 2]), np.arctan2(v[:, 1], v[:, 0])
    return np.linalg.norm(v, axis=1) ** L * special.sph_harm_y(L, M, *angles) * (abs(M) <= L)


def value(function, L, M, r):
    """|v|^(2K+L) Y_LM exp(−½ rᵀAr) at lab positions r of shape (points, particles, 3). With a second global vector the
    harmonic is [Y_L(v) ⊗ Y₁(v₂)]_LM."""
    v, *second = np.einsum("vp,npx->vnx", function.u[0].reshape(-1, 3), r)
    if second:
        # Condon and Shortley's table of ⟨L, M − m; 1, m|L, M⟩.
        table = {1: -np.sqrt((L + M) * (L - M + 1) / 2), 0: M, -1: np.sqrt((L - M) * (L + M + 1) / 2)}
        angular = sum(c * harmonic(L, M - m, v) * harmonic(1, m, second[0]) for m, c in table.items() if c)
    else:
        angular = harmonic(L, M, v)
    exponent = (r * (function.A[0] @ r)).sum(axis=(1, 2))
    return (v * v).sum(axis=1) ** function.K[0] * angular * np.exp(-exponent / 2)


def slope(function, L, M, r, direction):
    """By central differences of sixth order."""
    h, stencil = 3e-3, {1: 3 / 4, 2: -3 / 20, 3: 1 / 60}
    return sum(
        sign * c / h * value(function, L, M, r + sign * k * h * direction)
        for k, c in stencil.items()
        for sign in (1, -1)
    )


def curvature(function, L, M, r, direction):
    h, stencil = 1e-2, {0: -49 / 36, 1: 3 / 2, 2: -3 / 20, 3: 1 / 90}
    return sum(
        c / h**2 * value(function, L, M, r + sign * k * h * direction) for k, c in stencil.items() for sign in (1, -1)
    )


def grid(a, b, nodes):
    """Points with the centre of mass at rest, and weights that are exact for a polynomial times both Gaussians."""
    t, w = special.roots_hermitenorm(nodes)
    index = np.indices([nodes] * 6).reshape(6, -1).T
    root = np.linalg.cholesky(np.linalg.inv((a.A[0] + b.A[0])[1:, 1:]))
    r = np.concatenate([np.zeros((len(index), 1, 3)), root @ t[index].reshape(-1, 2, 3)], axis=1)
    r -= np.einsum("p,npx->nx", MASSES / MASSES.sum(), r)[:, None]
    return r, (w * np.exp(t * t / 2))[index].prod(axis=1) * np.linalg.det(root) ** 3


def norm(function, L):
    r, w = grid(function, function, 2 * function.K[0] + L + function.u.ndim - 1)
    return np.sqrt(w @ np.abs(value(function, L, 0, r)) ** 2)


def with_K(basis, *K):
    return ecg.Basis(basis.A, basis.u, K)


def shell(a, b, L, i, j, distances, product=None, degree=0):
    """∫ a* b, or `product` with `degree` more powers, over all but |rᵢ − rⱼ|, per unit of its volume. Summed
    over M, the integrand has no direction, so rᵢ − rⱼ is along z."""
    k = 3 - i - j
    B, nodes = a.A[0] + b.A[0], a.K[0] + b.K[0] + L + a.u.ndim - 1 + degree // 2
    t, w = special.roots_hermitenorm(nodes)
    index = np.indices([nodes] * 3).reshape(3, -1).T
    r = np.zeros((len(distances), len(index), 3, 3))
    r[:, :, i, 2] = distances[:, None]
    r[:, :, k] = t[index] / np.sqrt(B[k, k]) - B[k, i] / B[k, k] * r[:, :, i]
    r = r.reshape(-1, 3, 3)
    product = product or (lambda M, r: value(a, L, M, r).conj() * value(b, L, M, r))
    mean = np.mean([product(M, r) for M in range(-L, L + 1)], axis=0).real
    return mean.reshape(len(distances), -1) @ (w * np.exp(t * t / 2))[index].prod(axis=1) / B[k, k] ** 1.5


def radial_rule(reach=14):
    t, w = special.roots_legendre(90)
    return (t + 1) * reach / 2, w * reach / 2


def one_function(K, unnatural, seed):
    first, second = (random_basis(ION, 1, K, seed + 100 * k) for k in (0, 1))
    return ecg.Basis(first.A, np.stack([first.u, second.u], axis=1), first.K) if unnatural else first


def state_of(function, L):
    return ecg.evaluate(ION, function, L=L, parity=(-1) ** (L + function.u.ndim))
