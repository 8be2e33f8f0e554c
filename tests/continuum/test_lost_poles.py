"""What a search finds does not depend on its window, and what it cannot see it says."""

import warnings

import numpy as np
import pytest
from support import approx, within

import ecgjax as ecg
from ecgjax.continuum.poles import SegmentFindings

HELIUM = ecg.System("He", {"alpha": "inf"})
HYDRIDE = ecg.System("H-", {"p": "inf"})
PS_MINUS_P = -0.06315586  # Ho and Bhatia 1991, from memory, as are all values here


def searched(system, L, spins, between, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ecg.EcgWarning)
        return ecg.resonances(system, L, spins, between=between, progress=False, **options)


def test_a_narrow_window_finds_the_pole_of_a_wide_one():
    (pole,) = searched("Ps-", 1, "singlet", (-0.0635, -0.0628), size=830)
    assert within("position", pole.energy - PS_MINUS_P, 3e-6)


@pytest.mark.parametrize(("L", "between"), [(2, (-0.0624, -0.0615)), (1, (-0.0277, -0.0272))])
def test_a_band_that_cannot_be_searched_is_named(L, between, monkeypatch):
    nothing = SegmentFindings(poles=[], unsettled=[], eigenvalues=np.zeros(0, complex), size=1, stopped=None)
    monkeypatch.setattr("ecgjax.continuum.searches._of_segment", lambda *_: nothing)
    with pytest.warns(ecg.EcgWarning, match="shape resonance"):
        found = ecg.resonances("Ps-", L, "singlet", between=between, progress=False)
    assert found.complete_to == between[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "spins", "parity", "between", "energy", "width"),
    [
        ("Ps-", "singlet", -1, (-0.0624, -0.0615), -0.06217, 4.5e-4),
        ("Ps-", "triplet", 1, (-0.0624, -0.0615), -0.06220, 2.7e-4),
        (HYDRIDE, "singlet", -1, (-0.1249, -0.123), -0.12438, 7.0e-4),
    ],
    ids=["Ps- 1Po", "Ps- 3Pe", "H- 1Po"],
)
def test_shape_resonances(system, spins, parity, between, energy, width):
    (pole,) = ecg.resonances(system, 1, spins, parity=parity, between=between, progress=False)
    assert within("position", pole.energy - energy, 5e-5)
    assert within("width", pole.width / width - 1, 0.15)


@pytest.mark.slow
def test_the_pole_of_the_helium_anion_just_below_its_threshold():
    anion = ecg.System("He-", {"alpha": "inf"})
    (pole,) = ecg.resonances(anion, 0, "doublet", between=(-2.21, -2.18), progress=False)
    assert within("position", pole.energy + 2.1920, 3e-4)
    assert within("width", pole.width - 4.1e-4, pole.width_error)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "L", "spins", "energy", "widest"),
    [
        ("Ps-", 1, "singlet", PS_MINUS_P, 6e-4),
        ("Ps-", 1, "triplet", -0.0733265, 8e-3),
        (HYDRIDE, 0, "singlet", -0.148776, 2e-2),
        (HYDRIDE, 0, "triplet", -0.1271042, 1.5e-3),
        (HELIUM, 1, "singlet", -0.6931349, 8e-2),
    ],
    ids=["Ps- 1P", "Ps- 3P", "H- 1S", "H- 3S", "He 1P"],
)
def test_windows_of_several_widths_find_the_same_pole(system, L, spins, energy, widest):
    rng = np.random.default_rng(31)
    for seed, share in enumerate((1, 0.1, 0.01)):
        below, above = share * widest * rng.uniform(0.2, 1, size=2)
        found = searched(system, L, spins, (energy - below, energy + above), seed=seed)
        assert [pole.energy for pole in found] == [approx(energy, abs=3e-6)]
