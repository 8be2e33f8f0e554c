"""The Lyman and Werner lines of H₂ against measured positions and Abgrall's rates, as compiled by Ubachs et al."""

import csv

import numpy as np
import pytest
from support import ROOT, within

import ecgjax as ecg

TABLE = ROOT.parent / "shared" / "data" / "h2_lyman_werner.csv"
CHANGE_OF_J = {"P": -1, "Q": 0, "R": 1}

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=["nothing", "shipped"])
def start(request):
    return "H2" if request.param == "shipped" else None


@pytest.fixture(scope="module")
def bands(start):
    terms = ["X", "B", "C"]
    return ecg.rovibrational_levels(
        "H2", terms=terms, J=range(9), below=110_000, unit="cm-1", start=start, progress=False
    )


def test_the_papers_dipoles(bands, start):
    for upper_J, lower_J, length, velocity in [(1, 0, 0.078414, 0.078415), (0, 1, 0.079801, 0.079802)]:
        line = ecg.transition(bands.level(0, upper_J, "B"), bands.level(0, lower_J))
        assert within("length", line.length / length - 1, 2e-4 if start else 1e-3)
        assert within("velocity", line.velocity / velocity - 1, 2e-4 if start else 1e-3)


def test_the_estimates_against_ordinary_states(bands):
    for name, level in [("H2_B_L0", bands.level(0, 0, "B")), ("H2_C_L1", bands.level(0, 1, "C", parity=1))]:
        state = ecg.load(name)
        error = level.energy - state.energy
        assert within(f"{level.label}, {error:.1e} high, over its estimate", error / level.estimated_error, 2)
        assert error > -2 * state.estimated_error


@pytest.mark.skipif(not TABLE.exists(), reason="the table of lines is not here")
def test_all_lines_of_the_table(bands):
    listing = ecg.LineList(bands)
    misses = {"cm⁻¹": {}, "f": {}, "decay rate": {}, "K": {}}
    with TABLE.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        lower = bands.level(0, int(row["lower_J"]))
        upper = bands.level(int(row["upper_v"]), lower.J + CHANGE_OF_J[row["branch"]], row["upper_term"], -lower.parity)
        line = ecg.transition(upper, lower)
        name = f"{upper.term} {upper.v}–0 {row['branch']}({lower.J})"
        name += f", purity {upper.purity:.2f}, gauges {line.gauge_disagreement:.0e}"
        misses["cm⁻¹"][name] = line.wavenumber - 1e8 / float(row["wavelength_angstrom"])
        if float(row["f"]) > 1e-3:
            misses["f"][name] = line.oscillator_strength / float(row["f"]) - 1
        misses["decay rate"][name] = 1 / listing.lifetime(upper) / float(row["upper_decay_rate_per_s"]) - 1
        misses["K"][name] = -line.mass_sensitivities["p"] - float(row["K"])  # the table's is that of the wavelength

    for quantity, share, limit in [("cm⁻¹", 1, 1), ("f", 0.95, 0.05), ("decay rate", 0.95, 0.03), ("K", 0.95, 1e-3)]:
        own = misses[quantity]
        for name in sorted(own, key=lambda name, own=own: -abs(own[name]))[:4]:
            print(f"\n  {name}: {own[name]:+.2g}", end="")
        assert within(f"{quantity}, {share:.0%} of {len(own)}", np.quantile(np.abs(list(own.values())), share), limit)
