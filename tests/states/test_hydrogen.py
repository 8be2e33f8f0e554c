"""The exact results of the two-body problem."""

import numpy as np
import pytest
from scipy import special
from support import approx

import ecgjax as ecg

CLAMPED = ecg.System("H", masses={"p": "inf"})
U = [[-1, 1]]


def tempered(system, L, root=0):
    size = 42 if L == 0 else 26
    exponents = 1e-4 * 1.75 ** np.arange(size)[:, None, None]
    basis = ecg.Basis.from_coordinates(system, U, exponents, np.ones((size, 1)), np.zeros(size))
    return ecg.evaluate(system, basis, L=L, root=root)


@pytest.mark.parametrize(("L", "root"), [(0, 0), (0, 2), (1, 1), (3, 0), (6, 0)])
def test_levels(L, root):
    assert 0 < tempered(CLAMPED, L, root).energy + 0.5 / (L + root + 1) ** 2 < 5e-7


def test_lyman_alpha():
    line = ecg.transition(tempered(CLAMPED, 0), tempered(CLAMPED, 1))
    assert line.length == approx(np.sqrt(3) * 128 * np.sqrt(2) / 243, rel=1e-6)
    assert line.velocity == approx(line.length, rel=1e-6)
    assert line.oscillator_strength == approx(2**13 / 3**9, rel=1e-6)
    assert line.einstein_a == approx(6.2683e8, rel=1e-4)
    assert line.wavelength == approx(121.5023, abs=1e-3)


def test_an_ion_with_recoil_has_its_dipole_about_the_centre_of_mass():
    ion = ecg.System([ecg.Particle("N", 3.0, 2, 0), "e"])
    s, p = tempered(ion, 0), tempered(ion, 1)
    reduced = 3 / 4
    charge = (3 + 2) / 4
    assert s.energy == approx(-2 * reduced, abs=1e-8)
    assert ecg.transition(s, p).length == approx(charge / (2 * reduced) * np.sqrt(3) * 128 * np.sqrt(2) / 243, rel=1e-6)


def test_one_function_with_K_40():
    K = 40
    L = 6
    a = 0.7
    n = 2 * K + L
    basis = ecg.Basis.from_coordinates(CLAMPED, U, [[[a]]], [[1]], [K])
    kinetic = a / 2 * ((n * n + L * (L + 1)) / (n + 0.5) - 2 * n + n + 1.5)
    inverse_distance = np.sqrt(a) * special.gamma(n + 1) / special.gamma(n + 1.5)
    state = ecg.evaluate(CLAMPED, basis, L=L)
    assert state.energy == approx(kinetic - inverse_distance, rel=1e-11)
    assert ecg.pair_values(state, "p", "e").moments[2] == approx((n + 1.5) / a, rel=1e-12)


def test_moments_and_contact_density():
    values = ecg.pair_values(tempered(CLAMPED, 0), "p", "e")
    assert values.moments == approx({n: special.factorial(n + 2) / 2 ** (n + 1) for n in range(-2, 5)}, rel=1e-6)
    assert values.contact_density == approx(1 / np.pi, rel=2e-3)


def test_static_and_dynamic_polarisability():
    response = ecg.response(tempered(CLAMPED, 0), frequency=0.4, size=16, progress=False)
    assert response.polarizability() == approx((4.5, 0), abs=1e-5)
    # The exact series begins 9/2 + (319/12) ω².
    assert response.polarizability(0.01).scalar == approx(4.5 + 319 / 12 * 1e-4, abs=1e-5)
    assert response.polarizability(0.3751).scalar == approx(2**13 / 3**9 / (0.375**2 - 0.3751**2), rel=5e-3)
    with pytest.raises(ecg.EcgError, match="continuum"):
        ecg.response(tempered(CLAMPED, 0), frequency=0.6)


def test_a_degenerate_level_has_a_linear_stark_effect():
    s, p = tempered(CLAMPED, 0, root=1), tempered(CLAMPED, 1)
    with pytest.warns(ecg.EcgWarning, match="higher L"):
        shift = ecg.energy_in_field(s, 1e-5, blocks=[p]) - s.energy
    assert abs(shift) == approx(3e-5, rel=5e-3)


def test_equal_energies_leave_the_velocity_gauge_undefined():
    # One Gaussian has the energy (2L + 3)a/4 − √a Γ(L + 1)/Γ(L + 3/2). The s function is chosen to match the p.
    p = ecg.evaluate(CLAMPED, ecg.Basis.from_coordinates(CLAMPED, U, [[[0.09]]], [[1]], [0]), L=1)
    a = max(np.roots([0.75, -2 / np.sqrt(np.pi), -p.energy])) ** 2
    s = ecg.evaluate(CLAMPED, ecg.Basis.from_coordinates(CLAMPED, U, [[[a]]], [[1]], [0]))
    line = ecg.transition(s, p)
    assert line.velocity is None and line.wavelength is None and "equal" in line.note
    assert line.length > 0 and line.momentum > 0 and line.einstein_a < 1e-20
    with pytest.raises(ecg.EcgError, match="length gauge"):
        line.components(gauge="velocity")
