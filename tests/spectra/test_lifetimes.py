"""Lifetimes that are only upper bounds, and rates with their own errors."""

import csv
import json

import pytest
from support import approx

import ecgjax as ecg
from ecgjax.runs.run import Run, started_run
from ecgjax.spectra.line_list import LineOptions


@pytest.fixture(scope="module")
def hydrogen():
    return ecg.line_list("H", [0, 1], roots=2, size=12, partners=False, progress=False)


@pytest.fixture(scope="module")
def without_two_photons(hydrogen):
    with started_run(progress=False) as run:
        return ecg.LineList.within(hydrogen.levels, LineOptions(two_photons=False), run)


def test_hydrogens_2s_decays_by_two_photons(hydrogen):
    assert [hydrogen.lifetime_note(level) for level in hydrogen.levels] == [None] * 4
    exact = 1 / 8.229352 / (1 - 1 / 1837.15)  # the rate goes as the reduced mass
    assert abs(hydrogen.lifetime("L0_v1") - exact) < hydrogen.lifetime_error("L0_v1") < 0.02 * exact


def test_each_sublevel_of_2s_decays_by_two_photons(hydrogen):
    resolved = ecg.LineList(hydrogen.levels, resolve="hyperfine")
    lifetimes = [row["lifetime_s"] for row in resolved.sublevel_rows() if row["level"] == "L0_v1"]
    unresolved = approx(hydrogen.lifetime("L0_v1"), rel=1e-6)  # the fine structure changes the tiny rate to 2p
    assert [*lifetimes, resolved.lifetime("L0_v1")] == [unresolved] * 3


def test_in_a_highly_charged_ion_m1_outweighs_the_two_photons():
    krypton = ecg.System([ecg.Particle("Kr", float("inf"), 36, 0), "e"])
    listing = ecg.line_list(krypton, [0], roots=2, size=12, progress=False)
    assert "relativistic M1" in listing.lifetime_note("L0_v1")


def test_a_time_limit_leaves_the_two_photons_out_and_says_so(hydrogen):
    levels = [ecg.evaluate(level.system, level.basis, L=level.L, root=level.root) for level in hydrogen.levels]
    for level in levels:
        level.keep_to(Run(progress=False, time_limit=1e-9))
    listing = ecg.LineList(levels)
    notes = {level.label: listing.lifetime_note(level) for level in listing.levels}
    assert "two photons" in notes.pop("2s")
    assert notes == {"1s": None, "2p": None, "3p": None}


def test_the_report_and_each_file_mark_an_upper_bound(without_two_photons, tmp_path):
    hydrogen = without_two_photons
    assert "2s: the lifetime is an upper bound, since the decay by two photons" in repr(hydrogen)
    hydrogen.save_csv(tmp_path)
    rows = csv.DictReader((tmp_path / "levels.csv").read_text().splitlines())
    assert [row["label"] for row in rows if row["lifetime_is_upper_bound"] == "True"] == ["2s"]
    definition = hydrogen.save_exomol(tmp_path)
    signs = [line.split()[-1] for line in definition.with_suffix(".states").read_text().splitlines()]
    assert signs == ["<" if level.label == "2s" else "=" for level in hydrogen.levels]
    assert "two photons" in definition.read_text()
    assert "two photons" in json.loads(definition.with_suffix(".def.json").read_text())["dataset"]["notes"][0]


def test_a_level_whose_main_decay_is_not_listed(hydrogen):
    without_1s = ecg.LineList(hydrogen.levels[1:])
    assert "lacks levels" in without_1s.lifetime_note("L1_v1")
    assert "no E1 lines" in ecg.LineList(hydrogen.levels, ["E2"]).lifetime_note("L1_v0")


def test_a_list_of_triplets_lacks_their_decays_to_the_singlet():
    listing = ecg.line_list("Ne IX", [0, 1], spins="triplet", size=12, partners=False, progress=False)
    assert "change a spin" in listing.lifetime_note("L1_e1_v0") and listing.lifetime_note("L0_e1_v0")


def test_annihilation_bounds_even_the_lowest_level():
    listing = ecg.line_list("Ps", [0], size=8, progress=False)
    assert "annihilation" in listing.lifetime_note(listing.levels[0])


def test_a_molecule_needs_its_lower_vibrational_levels():
    levels = [ecg.solve("HD+", v=v, J=J, size=24, progress=False) for v, J in ((0, 0), (0, 1), (1, 0), (1, 1))]
    listing = ecg.LineList(levels)
    assert [listing.lifetime_note(level) is None for level in levels] == [True, True, True, False]  # it lacks (0, 2)


@pytest.mark.slow
def test_helium_like_carbon():
    listing = ecg.line_list("C V", "0..1", 2, size=70, multipoles=["E1", "M1"], resolve="fine", progress=False)
    levels = {level.label: level for level in listing.levels}
    assert [label for label in ("1¹S", "2³S", "2¹S", "2³P", "2¹P") if listing.lifetime_note(levels[label])] == ["2³S"]
    assert 1 / listing.lifetime(levels["2¹S"]) == approx(3.31e5, rel=0.02)  # Drake 1986, from memory
    (of_sublevel,) = [row for row in listing.sublevel_rows() if row["label"].startswith("2¹S")]
    assert of_sublevel["lifetime_s"] == approx(listing.lifetime(levels["2¹S"]), rel=1e-12)
    assert not of_sublevel["lifetime_is_upper_bound"]
    (row,) = [row for row in listing.component_rows() if (row["upper_label"], row["lower_label"]) == ("2³P₁", "1¹S₀")]
    assert abs(row["einstein_a_per_s"] - 2.83e7) < 2 * row["einstein_a_error_per_s"]  # from memory
