"""The lines of whole spectra against published values, from nothing and with the defaults."""

import numpy as np
import pytest
from support import within

import ecgjax as ecg

pytestmark = pytest.mark.slow

TEMPERATURES = [100, 300, 1000, 2000, 4000]
# From ExoMol's lists, by Amaral et al. 2019 and Roueff et al. 2019, and from HITRAN's TIPS 2025.
COOLING_OF_HD_PLUS = [5.106e-17, 7.574e-16, 4.316e-14, 1.843e-13, 4.402e-13]
COOLING_OF_H2 = [3.250e-27, 7.482e-25, 2.169e-22, 3.840e-21, 2.445e-20]
PARTITION_FUNCTION_OF_H2 = [2.667731, 7.766037, 24.57845]
# At 2000 and 4000 K, TIPS lies 1.3 and 3 % below these sums over the 302 corrected levels of Komasa et al.
PARTITION_FUNCTION_OF_H2 += [52.05776, 134.5269]


def worst(found, expected):
    return max(np.array(found) / expected - 1, key=abs)


@pytest.fixture(scope="module")
def hd_plus(default_hd_plus):
    return ecg.LineList(default_hd_plus)


def test_a_rate_of_hd_plus(hd_plus):
    line = ecg.transition(hd_plus["X_v1_J0"], hd_plus["X_v0_J1"])
    assert within("HD+ (1,0) → (0,1), A", line.einstein_a / 18.3121 - 1, 1e-4)  # Olivares Pilón and Baye


def test_the_gauges_of_hd_plus(hd_plus):
    disagreements = [line.gauge_disagreement for line in hd_plus.lines if abs(line.upper.v - line.lower.v) == 1]
    assert within("HD+, the gauges of 90 % of the lines with Δv = 1", np.quantile(disagreements, 0.9), 1e-3)


def test_the_highest_temperature_of_hd_plus(hd_plus):
    """The factors of this size are nearly dependent on the inner wall, where a false dip would hide the barrier."""
    assert 4000 < hd_plus.highest_temperature < 5500


def test_the_cooling_of_hd_plus(hd_plus):
    assert within("HD+, cooling", worst(hd_plus.cooling_function(TEMPERATURES), COOLING_OF_HD_PLUS), 0.01)


def test_rates_of_h2(h2):
    """Against Roueff et al."""
    s1 = ecg.transition(h2.level(1, 3), h2.level(0, 1), "E2")
    q2 = ecg.transition(h2.level(1, 2), h2.level(0, 2), "M1")
    assert within("H2 1–0 S(1), A", s1.einstein_a / 3.470e-7 - 1, 5e-3)
    assert within("H2 1–0 Q(2), A of M1", q2.einstein_a / 2.141e-9 - 1, 0.03)
    assert within("H2 1–0 S(1), gauges", s1.gauge_disagreement, 1e-3)


def test_the_cooling_of_h2(h2):
    cooling = ecg.LineList(h2, ["E2", "M1"]).cooling_function(TEMPERATURES)
    assert within("H2, cooling", worst(cooling, COOLING_OF_H2), 0.02)


def test_the_partition_function_of_corrected_h2(h2):
    found = ecg.LineList(h2, corrected=True).partition_function(TEMPERATURES)
    assert within("H2, partition function", worst(found, PARTITION_FUNCTION_OF_H2), 1e-3)


def test_the_dipole_of_hd():
    """The value follows from the rate that CDMS gives."""
    lowest, first = ecg.rovibrational_levels("HD", J=[0, 1], progress=False)[:2]
    dipole = ecg.units.convert(ecg.transition(lowest, first).length, "debye")
    assert within("HD (0,0) → (0,1), dipole", dipole / 8.56e-4 - 1, 0.02)
