"""The whole spectra of the slow tests: from nothing, with the defaults, and with the masses of the published tables."""

import pytest

import ecgjax as ecg


@pytest.fixture(scope="session")
def default_hd_plus():
    system = ecg.System("HD+", masses={"p": 1836.15267261, "d": 3670.4829652})
    return ecg.rovibrational_levels(system, progress=False)


@pytest.fixture(scope="session")
def h2():
    return ecg.rovibrational_levels(ecg.System("H2", masses={"p": 1836.15267389}), progress=False)


@pytest.fixture
def shipped_h2():
    return ecg.rovibrational_levels(ecg.System("H2", masses={"p": 1836.15267389}), start="H2", progress=False)
