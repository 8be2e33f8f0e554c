"""Distributions, sum rules and the energy in a field."""

import numpy as np
import pytest
from support import CASES, approx

import ecgjax as ecg

# The trapezoid rule in ln r converges faster than any power for these integrands.
R = np.exp(np.arange(-22, 4.5, 0.04))
DR = 0.04 * R


@pytest.mark.parametrize(("case", "pair"), [("hdplus_L3", ("p", "e")), ("h2_B_L1", ("p", "p")), ("li_L1", ("e", "e"))])
def test_distributions_give_back_the_moments(case, pair):
    state = ecg.load(CASES / f"{case}.json")
    distribution, moments = ecg.pair_distribution(state, *pair, R), ecg.pair_values(state, *pair).moments
    assert moments[0] == approx(1, abs=1e-10)
    assert {n: DR @ (distribution * R**n) for n in range(-2, 5)} == approx(moments, rel=1e-8)
    assert DR @ (4 * np.pi * R**2 * ecg.particle_density(state, pair[0], R)) == approx(1, abs=1e-8)


def test_inverse_distances_add_up_to_the_potential(he_p):
    inverse = [ecg.pair_values(he_p, "e", other).moments[-1] for other in ("e", "alpha")]
    assert inverse[0] - 4 * inverse[1] == approx(2 * he_p.energy, abs=1e-8)


def test_bad_arguments(he_s):
    with pytest.raises(ecg.EcgError, match="two particles"):
        ecg.pair_values(he_s, "alpha", "alpha")
    with pytest.raises(ecg.EcgError, match="clamped"):
        ecg.particle_density(he_s, "alpha", [1.0])
    with pytest.raises(ecg.EcgError, match="below zero"):
        ecg.pair_distribution(he_s, "e", "e", [-1.0])


def test_helium_in_a_weak_field(he_s):
    he_s = ecg.solve(he_s.system, start=he_s, size=60, progress=False)
    response = ecg.response(he_s, progress=False)
    alpha, rules = response.polarizability().scalar, response.sum_rules()
    assert alpha == approx(1.383192174, rel=2e-3)
    assert (rules.oscillator_strengths, rules.squared_dipoles) == approx((2, rules.dipole_squared), rel=2e-3)
    assert ecg.energy_in_field(he_s, 1e-3, blocks=response) - he_s.energy == approx(-alpha * 1e-6 / 2, rel=1e-5)


@pytest.mark.slow
def test_scalar_and_tensor_parts_for_L_1(he_p):
    he_p = ecg.solve(he_p.system, start=he_p, size=50, progress=False)
    response = ecg.response(he_p, size=70, progress=False)
    (scalar, tensor), rules = response.polarizability(), response.sum_rules()
    # Without the channel of unnatural parity, both sums would fall well short.
    assert (rules.oscillator_strengths, rules.squared_dipoles) == approx((2, rules.dipole_squared), rel=1e-2)
    assert scalar < 0 < tensor  # 2¹S lies just below
    for M in (0, 1):
        shift = ecg.energy_in_field(he_p, 1e-5, M, response) - he_p.energy
        assert shift == approx(-(scalar + tensor * (3 * M * M - 2)) * 1e-10 / 2, rel=1e-4)


@pytest.mark.slow
def test_estimates_of_the_polarisability_sensitivities_and_lifetimes(he_s, he_p):
    alpha = ecg.polarizability(he_s, progress=False)
    assert alpha.estimated_error / 30 < abs(alpha.scalar - 1.383192174) < 2 * alpha.estimated_error
    listing = ecg.LineList([he_s, he_p])
    exact = ecg.LineList([ecg.load("He_1S"), ecg.load("He_2P")]).lifetime("He_2P")
    assert abs(listing.lifetime("P") - exact) < 2 * listing.lifetime_error("P") < 0.1 * exact
    rough, good = (ecg.solve("He", size=size, progress=False) for size in (12, 60))
    miss = abs(rough.mass_sensitivities["alpha"] - good.mass_sensitivities["alpha"])
    assert miss < 2 * rough.mass_sensitivity_errors["alpha"] < 0.2 * good.mass_sensitivities["alpha"]
