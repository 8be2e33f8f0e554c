"""The corrected levels of H₂ from the default factors, against Komasa et al., JCTC 7, 3105, and against experiment."""

import csv

import pytest
from support import ROOT, within

import ecgjax as ecg
from ecgjax.energy_corrections.result import difference
from ecgjax.units import WAVENUMBER

TABLE = ROOT.parent / "shared" / "data" / "h2_levels.csv"
COLUMN = "dissociation_with_QED_cm-1"

pytestmark = pytest.mark.slow


@pytest.mark.skipif(not TABLE.exists(), reason="the table of levels is not here")
def test_the_corrected_heights_of_all_levels(h2):
    with TABLE.open(encoding="utf-8") as file:
        depths = {(int(row["v"]), int(row["J"])): float(row[COLUMN]) for row in csv.DictReader(file) if row[COLUMN]}
    lowest = ecg.corrections(h2[0])
    misses = []
    over_errors = []
    for (v, J), depth in depths.items():
        height = difference("", [ecg.corrections(h2.level(v, J))], [lowest])
        misses.append(height.corrected_energy * WAVENUMBER - (depths[0, 0] - depth))
        over_errors.append(misses[-1] / (height.corrected_error * WAVENUMBER))
    assert len(misses) > 300
    assert within("the worst height, in cm⁻¹", max(misses, key=abs), 0.03)
    assert within("over its error", max(over_errors, key=abs), 2)


def test_the_dissociation_energy(h2):
    found = ecg.dissociation_energy(h2[0])
    assert within("α²", found.alpha2 * WAVENUMBER + 0.531212, 3e-3)
    assert within("α³", found.alpha3 * WAVENUMBER + 0.195020, 1e-3)
    assert within("over its error", (found.corrected_energy - 36118.06962 / WAVENUMBER) / found.corrected_error, 2)


def test_the_bethe_logarithm_against_that_of_the_shipped_ordinary_state(h2):
    assert within("ln k₀", ecg.corrections(h2[0]).bethe_logarithm - 3.01821, 5e-4)
