"""Light shifts, C₆ and two photons of hydrogen, against published values and against quadratures."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from support import approx

import ecgjax as ecg
from ecgjax.second_order.blackbody import farley_wing

QUIET = {"progress": False}


@pytest.fixture(scope="module")
def response(h_1s):
    return ecg.response(h_1s, frequency=0.45, **QUIET)


def test_an_array_of_frequencies_gives_what_each_gives(response):
    frequencies = np.array([[0, 0.1], [0.3j, 40j]])
    found = response.polarizabilities(frequencies)
    each = [response.polarizability(frequency) for frequency in frequencies.ravel()]
    assert found.scalar.shape == (2, 2)
    assert found.scalar.ravel() == approx([own.scalar for own in each], rel=1e-12)
    assert found.estimated_error.ravel() == approx([own.estimated_error for own in each], rel=1e-6)


def test_far_along_the_imaginary_axis_the_electron_is_free(response):
    assert response.polarizability(1000j).scalar == approx(1e-6, rel=1e-4)


def test_c6_of_two_hydrogen_atoms(h_1s):
    value, error = ecg.dispersion_coefficient(h_1s, h_1s, **QUIET)
    assert abs(value - 6.499026705) < min(2 * error, 1e-6)


def test_c6_is_the_integral_of_casimir_and_polder(response, he_s):
    helium = ecg.response(he_s, size=10, **QUIET)
    integral, _ = quad(
        lambda w: response.polarizability(1j * w).scalar * helium.polarizability(1j * w).scalar, 0, np.inf
    )
    assert ecg.dispersion_coefficient(response, helium).value == approx(3 / math.pi * integral, rel=1e-7)


def test_two_levels_that_a_dipole_line_joins_have_no_c6(he_s, he_p):
    with pytest.raises(ecg.EcgError, match="1/R³"):
        ecg.dispersion_coefficient(he_s, he_p, **QUIET)


def test_two_levels_that_can_trade_places_are_told(response, h_2s):
    with pytest.warns(ecg.EcgWarning, match="the mean of the symmetric and the antisymmetric"):
        found = ecg.dispersion_coefficient(response, h_2s, **QUIET)
    assert found.value == approx(176.752266, rel=1e-6)  # Adhikari et al. 2017, from memory


def test_a_rough_2s_is_no_cascade(hydrogen, h_1s):
    line = ecg.two_photon(ecg.solve(hydrogen, root=1, size=6, **QUIET), h_1s, **QUIET)
    assert abs(line.rate - 8.229352) < line.rate_error


@settings(max_examples=20)
@given(st.floats(0.01, 100), st.sampled_from([-1, 1]))
def test_the_function_of_farley_and_wing_is_its_principal_value(y, sign):
    integral, _ = quad(
        lambda x: -2 * y * x**3 / ((y + x) * math.expm1(x)), 1e-12, 300, weight="cauchy", wvar=y, limit=500
    )
    assert farley_wing(np.array([sign * y])) == approx([sign * integral], rel=1e-6)


def test_the_blackbody_shift_of_hydrogen(response):
    value, error = ecg.blackbody_shift(response, 300.0)
    field = 831.94 / 5.14220675112e11  # its root mean square
    assert value == approx(-4.5 * field**2 / 2, rel=3e-4)
    assert 0 < error < 1e-4 * abs(value)


def test_a_tune_out_lies_between_the_first_two_lines(response):
    (found,) = ecg.magic_wavelengths(response, between=(103, 121))
    omega = ecg.units.convert(found.value, "nm")
    assert omega == approx(0.429538, abs=1e-5)  # Adhikari, Kawasaki and Jentschura 2016, from memory
    assert abs(response.polarizability(omega).scalar) < 1e-8


def test_at_a_magic_wavelength_both_polarisabilities_are_equal(response, he_s):
    helium = ecg.response(he_s, frequency=0.45, size=10, **QUIET)
    (found,) = ecg.magic_wavelengths(response, helium, between=(121, 103))
    omega = ecg.units.convert(found.value, "nm")
    assert response.polarizability(omega).scalar == approx(helium.polarizability(omega).scalar, rel=1e-8)


def test_a_frequency_on_a_line_is_told(response):
    with pytest.warns(ecg.EcgWarning, match="the line is at 0.37"):
        response.polarizability(0.375)


def test_the_decay_of_2s(h_1s, h_2s):
    line = ecg.two_photon(h_1s, h_2s, **QUIET)
    assert line.upper is h_2s
    assert abs(line.rate - 8.229352) < min(2 * line.rate_error, 1e-5 * line.rate)
    assert line.amplitudes == approx({0: 7.85366 * math.sqrt(3), 2: 0}, rel=1e-5)  # Haas et al. 2006, from memory
    assert "8.2293" in repr(line)


def test_a_cascade_has_amplitudes_and_no_rate(hydrogen, h_1s):
    line = ecg.two_photon(ecg.solve(hydrogen, L=2, **QUIET), h_1s, **QUIET)
    # Haas et al. 2006 give 6.16579e-5 Hz m²/W for 3d, and 3.68111e-5 for 2s; from memory.
    assert line.amplitudes == approx({0: 0, 2: 7.85366 * 6.16579 / 3.68111 * math.sqrt(3 / 2)}, rel=1e-4)
    with pytest.raises(ecg.EcgError, match="a real level near -0.125000 hartree lies between"):
        _ = line.rate


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda s, he: ecg.two_photon(s, s), "one level"),
        (lambda s, he: ecg.two_photon(s, he), "differ in masses"),
        (lambda s, he: ecg.two_photon(s, "H"), "must be a State"),
        (lambda s, he: ecg.blackbody_shift(s, -3), "temperature in kelvin"),
        (lambda s, he: ecg.polarizability(s, 0.1 + 0.1j), "either real or imaginary"),
        (lambda s, he: ecg.magic_wavelengths(s, between=(400,)), "two different wavelengths"),
        (lambda s, he: ecg.magic_wavelengths(s, s.with_record(s.record), between=(400, 500)), "one level"),
        (lambda s, he: ecg.magic_wavelengths(s, between=(400, 500), M=1), "M of"),
        (lambda s, he: ecg.magic_wavelengths(s, between=(50, 500), progress=False), "in the continuum"),
        (lambda s, he: ecg.rotational_g_factor(s), "L = 0"),
    ],
)
def test_bad_input(h_1s, he_s, call, complaint):
    with pytest.raises(ecg.EcgError, match=complaint):
        call(h_1s, he_s)


def test_the_picture_breaks_its_curve_at_a_line(response):
    (curve, _) = ecg.plot.polarizability(response, between=(110, 400)).axes[0].lines
    wavelengths, values = curve.get_data()
    assert wavelengths[np.isnan(values)] == approx([121.5], abs=0.1)
    assert values[-1] == approx(response.polarizability(ecg.units.convert(400.0, "nm")).scalar, rel=1e-9)
