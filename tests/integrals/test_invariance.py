"""No result depends on c_A, on the coordinates, on the length of u or on the order of the particles."""

import numpy as np
import pytest
from support import CASES, ION, approx, random_basis

import ecgjax as ecg


def figures(system, lower, upper, spins=None):
    s, p = ecg.evaluate(system, lower, L=0, spins=spins), ecg.evaluate(system, upper, L=1, spins=spins)
    line = ecg.transition(s, p)
    return approx([s.energy, p.energy, line.length, line.velocity], rel=1e-10)


BASES = random_basis(ION, 5, 2, seed=1), random_basis(ION, 5, 2, seed=2)


@pytest.mark.parametrize("c_A", [0.5, 1e3])
def test_centre_of_mass_exponent(c_A):
    w = ION.masses / ION.masses.sum()
    shifted = [ecg.Basis(b.A + c_A * np.outer(w, w), b.u, b.K) for b in BASES]
    assert figures(ION, *shifted).expected == figures(ION, *BASES)


def test_coordinates():
    jacobi, skew = [[1, -1, 0], [3 / 4.7, 1.7 / 4.7, -1]], [[2, 1, -3], [0.5, -4, 3.5]]
    for U in (jacobi, skew):
        back = [ecg.Basis.from_coordinates(ION, U, *b.to_coordinates(ION, U), b.K) for b in BASES]
        assert figures(ION, *back).expected == figures(ION, *BASES)
    r, (A, u) = np.array([0.3, -1.1, 0.7]), BASES[0].to_coordinates(ION, skew)
    assert A @ (skew @ r) @ (skew @ r) == approx(BASES[0].A @ r @ r)
    assert u @ (skew @ r) == approx(BASES[0].u @ r)


def test_length_of_u():
    scaled = [ecg.Basis(b.A, b.u * np.array([1e-8, -3, 1e9, 1, -1])[:, None], b.K) for b in BASES]
    assert figures(ION, *scaled).expected == figures(ION, *BASES)


def reordered(state, order):
    system, basis = ecg.System([state.system.particles[i] for i in order]), state.basis
    moved = ecg.Basis(basis.A[:, order][:, :, order], basis.u[:, order], basis.K)
    return ecg.evaluate(system, moved, L=state.L, spins=state.spins)


def test_order_of_the_particles():
    s, p = ecg.load(CASES / "li_L0.json"), ecg.load(CASES / "li_L1.json")
    other_s, other_p, line = reordered(s, [1, 2, 0, 3]), reordered(p, [1, 2, 0, 3]), ecg.transition(s, p)
    assert (other_s.energy, other_p.energy) == approx((s.energy, p.energy), abs=1e-11)
    for pair in ((other_s, other_p), (s, other_p)):
        assert (ecg.transition(*pair).length, ecg.transition(*pair).velocity) == approx((line.length, line.velocity))


@pytest.mark.parametrize(
    ("U", "message"),
    [([[1, 0, 0], [0, 1, -1]], "sum to zero"), ([[1, -1, 0], [2, -2, 0]], "independent"), ([[1, -1, 0]], "2 × 3")],
)
def test_bad_coordinates(U, message):
    with pytest.raises(ecg.EcgError, match=message):
        BASES[0].to_coordinates(ION, U)
