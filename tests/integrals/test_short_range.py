"""The spatial parts of the spin terms, against quadratures of explicit functions."""

import numpy as np
import pytest
from explicit import norm, one_function, radial_rule, shell, slope, value
from support import ION, approx

from ecgjax.integrals.angular import component
from ecgjax.kinds.functions import from_basis
from ecgjax.runs.run import Run
from ecgjax.spins.elements import spatial_source
from ecgjax.spins.level import SpinBlock
from ecgjax.spins.terms import SpinTerm
from ecgjax.system.coordinates import internal_coordinates
from ecgjax.system.symmetry import make_sector

PAIR, MOVED = (2, 1), 1  # r = r₂ − r₁, and the momentum is that of particle 1


def ours(kind, a, b, L, L_ket, momentum=None):
    sectors = [make_sector(ION, own, parity=(-1) ** (own + x.u.ndim)) for x, own in ((a, L), (b, L_ket))]
    bra, ket = (SpinBlock(sector, from_basis(ION, x), None) for sector, x in zip(sectors, (a, b)))
    term = SpinTerm(kind, PAIR, 1.0, sectors[0].weights, None, momentum)
    (reduced,) = spatial_source(term, bra, ket, np.ones(1), Run(progress=False))
    return reduced * norm(a, L) * norm(b, L_ket)


@pytest.mark.parametrize(("L", "K"), [(0, (1, 2)), (1, (2, 1))])
def test_contact(L, K):
    a, b = (one_function(k, False, seed) for seed, k in enumerate(K))
    (expected,) = shell(a, b, L, *PAIR, np.zeros(1))
    assert ours("contact", a, b, L, L) == approx(np.sqrt(2 * L + 1) * expected, rel=1e-9)


def test_no_contact_with_two_vectors():
    """Where two of three particles meet, both vectors are parallel."""
    a, b = (one_function(K, True, seed) for seed, K in enumerate((1, 0)))
    assert ours("contact", a, b, 1, 1) == approx(0, abs=1e-13)


@pytest.mark.parametrize(
    ("kind", "bra", "ket"),
    [("tensor", (1, 2, 0), (1, 1, 0)), ("tensor", (2, 0, 0), (1, 0, 1)), ("spin-orbit", (1, 2, 0), (1, 1, 0))]
    + [("spin-orbit", (1, 0, 1), (0, 0, 0))],
)
def test_terms_in_the_inverse_cube(kind, bra, ket):
    """Contracted with the 3j symbols, the integrand has no direction, so r is along z."""
    a, b = (one_function(K, unnatural, seed) for seed, (_, K, unnatural) in enumerate((bra, ket)))
    L, L_ket, rank = bra[0], ket[0], 1 if kind == "spin-orbit" else 2

    def product(M, r):
        x, total = r[:, PAIR[0], 2], 0
        for M_ket in range(-L_ket, L_ket + 1):
            q = M - M_ket
            if kind == "tensor" and q == 0:
                acted = value(b, L_ket, M_ket, r) / x**3
            elif kind == "spin-orbit" and abs(q) == 1:
                by_x, by_y = (slope(b, L_ket, M_ket, r, np.outer(np.eye(3)[MOVED], axis)) for axis in np.eye(3)[:2])
                acted = -q * (1j * by_y + q * by_x) / np.sqrt(2) / x**2  # ∓(l_x ± i l_y)/√2, with l = −i r × ∇
            else:
                continue
            total = total + component(L, M, L_ket, M_ket, rank) * value(a, L, M, r).conj() * acted
        return (2 * L + 1) * total + 0 * x

    x, dx = radial_rule()
    expected = (4 * np.pi * x * x * dx) @ shell(a, b, L, *PAIR, x, product, degree=4)
    momentum = internal_coordinates(ION).U[:, MOVED] if kind == "spin-orbit" else None
    assert ours(kind, a, b, L, L_ket, momentum) == approx(expected, rel=1e-9)
    assert abs(expected) > 1e-4
