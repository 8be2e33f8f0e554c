"""A molecule's polarisability rests on borrowed functions, and its estimate covers its error."""

import functools

import pytest
from support import approx, within

import ecgjax as ecg

HD_PLUS = 395.3063  # Schiller, Bakalov, Bekbaev and Korobov 2014, from memory


def test_the_rotational_line_of_hd_plus_is_in_its_response():
    found = ecg.polarizability(ecg.load("HD+_v0_L0"), progress=False)
    assert found.scalar == approx(HD_PLUS, rel=1e-6)
    assert found.estimated_error < 1e-4 * HD_PLUS


def test_size_is_the_number_of_optimised_functions(he_s):
    response = ecg.response(he_s, size=10, progress=False)
    assert f"10 optimised for L=1 beside {2 * he_s.size} borrowed" in repr(response)
    assert response.blocks[0].functions.size == 10 + 2 * he_s.size


@pytest.mark.slow
def test_a_small_size_at_a_lasers_frequency_keeps_the_static_value():
    response = ecg.response(ecg.load("HD+_v0_L0"), frequency=0.0428, size=30, progress=False)
    assert "30 optimised for L=1" in repr(response)
    assert response.polarizability(0).scalar == approx(HD_PLUS, rel=1e-6)


@functools.cache
def of_shipped(name, frequency):
    return ecg.response(ecg.load(name), frequency, progress=False)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*a level lies so close")
@pytest.mark.parametrize("size", [30, 100])
@pytest.mark.parametrize(
    ("shipped", "system", "level", "frequencies"),
    [
        ("HD+_v0_L0", "HD+", {}, (0, 0.004, 0.0428)),
        ("HD+_v1_L1", "HD+", {"L": 1, "root": 1}, (0, 0.0428)),
        ("HT+_v1_L0", "HT+", {"root": 1}, (0, 0.02)),
        ("H2_X_L0", "H2", {}, (0, 0.1, 0.3)),
    ],
)
def test_estimates_of_molecules_that_no_constant_was_chosen_on(shipped, system, level, frequencies, size):
    exact = of_shipped(shipped, max(frequencies))
    state = ecg.solve(system, size=size, progress=False, **level)
    response = ecg.response(state, max(frequencies), progress=False)
    for frequency in frequencies:
        found = response.polarizability(frequency)
        for part, exact_part in zip(found, exact.polarizability(frequency)):
            assert within("error over its estimate", (part - exact_part) / found.estimated_error, 1)
