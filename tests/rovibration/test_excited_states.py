"""Excited electronic states from a few factors, against published values and the rules of symmetry."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import approx, cli, cli_json

import ecgjax as ecg
from ecgjax.formats import factor_sets
from ecgjax.kinds.functions import from_basis, to_basis
from ecgjax.optimize.curve import Curve, Rung
from ecgjax.optimize.selection import without_weakest
from ecgjax.rovibration.factors import planned_sets, save_factors
from ecgjax.rovibration.molecule import Rotation, molecule_of
from ecgjax.runs.run import Run
from ecgjax.system.levels import Level, sector_for


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    """The strongest of the shipped factors, which spares the optimisation."""
    folder = tmp_path_factory.mktemp("factors")
    for term, record in factor_sets.shipped()["H2"].items():
        factors = from_basis(record.sector.system, record.basis)
        curve = Curve([Rung(record.sector, R) for R in (1.2, 2.0, 3.5, 6.0, 150.0)])
        kept = without_weakest(curve, factors, curve.evaluate(factors), 48)
        save_factors(replace(record, basis=to_basis(record.sector.system, kept)), folder / factor_sets.file_name(term))
    return folder


@pytest.fixture(scope="module")
def bands(start):
    terms = ["X", "B", "C"]
    return ecg.rovibrational_levels("H2", terms=terms, J=range(3), below=0.472, start=start, progress=False)


@pytest.fixture(scope="module")
def listing(bands):
    return ecg.LineList(bands)


def test_levels_lie_above_the_papers(bands):
    for J, energy in [(0, -0.753027184), (1, -0.752850232)]:
        assert 0 < bands.level(0, J, "B").energy - energy < 2 * bands.level(0, J, "B").estimated_error < 0.01
    assert 0 < bands.level(0, 1, "C", parity=1).energy - ecg.load("H2_C_L1").energy < 1e-3


def test_labels_parities_and_weights(bands):
    lowest_of_c = [level for level in bands if level.term == "C" and level.v == 0]
    assert sorted((x.name, x.label, x.parity, x.degeneracy) for x in lowest_of_c) == [
        ("C_v0_J1e", "C⁺ (v=0, J=1)", -1, 3),
        ("C_v0_J1f", "C⁻ (v=0, J=1)", 1, 9),
        ("C_v0_J2e", "C⁺ (v=0, J=2)", 1, 15),
        ("C_v0_J2f", "C⁻ (v=0, J=2)", -1, 5),
    ]
    assert bands.level(0, 0) is bands[0] and bands.level(0, 0, "B").degeneracy == 3
    with pytest.raises(ecg.EcgError, match=r"give the parity [+-]1 or [+-]1"):
        bands.level(0, 1, "C")
    with pytest.raises(ecg.EcgError, match="no level here is of 3Pu; there are X, B, C"):
        bands.level(0, 1, "3Pu")


def test_only_the_natural_parity_mixes_with_sigma(bands):
    impurities = {parity: 1 - bands.level(0, 2, "C", parity).purity for parity in (1, -1)}
    assert impurities[1] > 20 * impurities[-1] > 0


def test_lyman_and_werner_lines(bands):
    """Against the paper, and Abgrall et al. Of the two levels of C, each branch reaches only one."""
    lyman = ecg.transition(bands.level(0, 0), bands.level(0, 1, "B"))
    assert [lyman.length, lyman.velocity] == approx([0.078414] * 2, rel=0.02)
    for parity, J, f in [(-1, 0, 4.395e-2), (1, 1, 2.380e-2)]:
        werner = ecg.transition(bands.level(0, 1, "C", parity), bands.level(0, J))
        assert werner.oscillator_strength == approx(f, rel=0.05) and werner.gauge_disagreement < 0.01
        assert ecg.transition(bands.level(0, 1, "C", -parity), bands.level(0, J)).forbidden == "parity"


def test_a_lifetime_has_the_continuum_and_the_J_that_are_left_out(bands, listing):
    """Abgrall et al. have 1.865e9 s⁻¹ for the lowest level of B. From v = 10, four decays in ten break the molecule."""
    low, high = bands.level(0, 2, "B"), bands.level(10, 2, "B")
    listed = sum(line.einstein_a for line in listing.lines if line.upper is low)
    assert listed < 0.5 / listing.lifetime(low)
    assert 1 / listing.lifetime(bands.level(0, 0, "B")) == approx(1.865e9, rel=0.03)
    assert listing.lifetime(low) == approx(listing.lifetime(bands.level(0, 0, "B")), rel=0.01)
    assert listing.dissociation_fraction(low) < 1e-5
    assert listing.dissociation_fraction(high.name) == approx(0.41, abs=0.03)
    of_J_1 = bands.level(10, 1, "B")
    assert abs(listing.lifetime(of_J_1) - 1 / 1.072e9) < listing.lifetime_error(of_J_1) < 2e-10


def test_the_files_name_each_state(bands, listing, tmp_path):
    rows = {row["name"]: row for row in listing.level_rows()}
    assert rows["B_v10_J2"]["dissociation_fraction"] > 0.3 and rows["B_v10_J2"]["term"] == "B"
    states = listing.save_exomol(tmp_path).with_suffix(".states").read_text().splitlines()
    assert {tuple(row.split()[7:9]) for row in states} == {("e", "X"), ("e", "B"), ("e", "C"), ("f", "C")}
    definition = json.loads(next(tmp_path.glob("*.def.json")).read_text())
    assert definition["irreducible_representations"] == {"+": 1, "-": 3}
    bands.save(tmp_path / "saved")
    assert json.loads((tmp_path / "saved" / "factors_C.json").read_text())["L"] == 1


def test_what_an_excited_level_lacks_is_refused(bands, listing, he_s):
    with pytest.raises(ecg.EcgError, match=r"only for the lowest electronic state.*L=1.*root=2"):
        ecg.corrections(bands.level(2, 1, "B"))
    with pytest.raises(ecg.EcgError, match="only for the lowest electronic state"):
        ecg.LineList(bands, corrected=True)
    with pytest.warns(ecg.EcgWarning, match="radiate into a continuum"):
        listing.cooling_function(10.0)
    with pytest.raises(ecg.EcgError, match="only a list of rovibrational_levels"):
        ecg.LineList([he_s]).dissociation_fraction(he_s)


@pytest.mark.parametrize(
    ("name", "terms", "reason"),
    [
        ("HD", ["X", "B"], "lies in the continuum of a lower one"),
        ("HD", "1Pg", "or crosses another"),
        ("HD+", "2Su+", "lies in the continuum of a lower one"),
        ("H2", "EF", "cannot read the term"),
        ("H2", "1Sg-", "serve Σ⁺ and Π"),
        ("H2", "1Pu+", "both parities"),
        ("H2", "5Sg", "must be 1 or 3"),
        ("H2+", "B", "is no state of"),
        ("HeH+", "B", "no g or u"),
        ("H2", [], "lists electronic states"),
        ("H2", [1], "lists electronic states"),
    ],
)
def test_terms_that_are_refused_at_once(name, terms, reason):
    with pytest.raises(ecg.EcgError, match=reason):
        ecg.rovibrational_levels(name, terms=terms)


@given(st.sampled_from(["H2", "D2", "T2"]), st.sampled_from(["X", "B", "C", "3Sg", "3Pu", "1Pg"]), st.integers(1, 9))
def test_the_symmetry_of_a_level_is_that_which_solve_takes_for_its_term(name, term, J):
    system = ecg.System(name)
    molecule = molecule_of(system, term)
    assert molecule.sector(Rotation(J, molecule.term.is_pi)) == sector_for(system, Level(term=term, J=J))
    assert molecule.name == term


def test_a_start_serves_the_states_that_it_has(start):
    molecules = [molecule_of(ecg.System("D2"), term) for term in ("B", "C", "3Sg")]

    def sizes(source):
        return [len(plan.basis) for plan in planned_sets(molecules, None, 0, source, Run()).values()]

    assert sizes(start) == [48, 48, 1]
    assert sizes(start / "factors_C.json") == [1, 48, 1]
    with pytest.raises(ecg.EcgError, match="Nothing was overwritten"):
        sizes(start / "factors_X.json")
    with pytest.raises(ecg.EcgError, match="'H2' has no factors_3Su.json or factors_3Pu.json"):
        ecg.rovibrational_levels("H2", terms="3Pu", start="H2")


def test_the_command_gives_dipole_decays_where_it_lists_no_dipole_line(bands, monkeypatch, start):
    monkeypatch.setattr("ecgjax.rovibration.levels.Solution", lambda *_: bands[0].solution)
    words = ["spectrum", "H2", "--terms", "X", "B", "--J", 0, "--below", 0.42, "--start", start]
    assert cli_json(*words)["states"]["B_v0_J0"]["lifetime"] == approx(1 / 1.865e9, rel=0.03)
    status, _, err = cli(*words, "--corrected")
    assert status == 2 and "only the lowest electronic state has corrections" in err


def test_pictures_name_the_excited_states(listing):
    for figure in (ecg.plot.sticks(listing), ecg.plot.levels(listing)):
        assert any(text.get_text().startswith(("B ", "C ")) for text in figure.axes[0].texts)


@pytest.mark.slow
def test_the_excited_states_of_the_ion():
    """From memory: 2pσu has v = 0 bound by 3.44 cm⁻¹, and the well of 2pπu lies at −0.13451 hartree."""
    levels = ecg.rovibrational_levels("H2+", terms=["2Su+", "2Pu"], J=range(3), size=40, progress=False)
    assert (levels.threshold - levels[0].energy) * ecg.units.WAVENUMBER == approx(3.44, abs=0.01)
    of_pi = [level for level in levels if level.term == "2Pu"]
    assert of_pi[0].energy == approx(-0.13451, abs=1e-3)
    assert all(level.parity == -((-1) ** level.J) for level in of_pi)
    assert any("(−1)^J lie in the continuum" in note for note in levels.notes)
    with pytest.warns(ecg.EcgWarning, match="lack its decays to X"):
        ecg.LineList(levels)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "origin"), [("D2", 90633.47), ("T2", None)])
def test_the_heavier_isotopologues(name, origin):
    """The origin of the Lyman system of D₂ is from memory."""
    levels = ecg.rovibrational_levels(name, terms=["X", "B", "C"], J=[0, 1], below=0.46, start="H2", progress=False)
    if origin:
        assert (levels.level(0, 0, "B").energy - levels[0].energy) * ecg.units.WAVENUMBER == approx(origin, abs=0.5)
    for upper in (levels.level(3, 1, "B"), levels.level(0, 1, "C", parity=-1)):
        assert ecg.transition(upper, levels[0]).gauge_disagreement < 1e-4


@pytest.mark.slow
def test_a_triplet_decays_wholly_into_a_repulsive_state():
    """From memory, v = 0 of a ³Σg⁺ lives 11 ns, and c ³Πu has a metastable level."""
    terms = ["3Su+", "3Sg+", "3Pu", "3Pg"]
    levels = ecg.rovibrational_levels("H2", terms=terms, J=range(3), size=30, progress=False)
    listing, level = ecg.LineList(levels), levels.level(0, 0, "3Sg")
    assert listing.lifetime(level) == approx(11e-9, rel=0.15) and listing.dissociation_fraction(level) > 0.999
    assert {x.sector.unnatural for x in levels if x.term == "3Pu"} == {True}
    of_J_1, of_J_2 = (levels.level(0, J, "3Pg", parity=(-1) ** (J + 1)).estimated_error for J in (1, 2))
    assert of_J_2 - of_J_1 > 3e-4 and any("Δ state" in note for note in levels.notes)


@pytest.mark.slow
def test_levels_among_those_of_higher_states_are_noted(start):
    levels = ecg.rovibrational_levels("D2", terms="B", J=1, start=start, progress=False)
    assert [level.v for level in levels] == list(range(len(levels))) and len(levels) > 45
    assert (np.diff([level.energy for level in levels[:40]], 2) < 1e-4).all()
    assert any("among those of higher electronic states" in note for note in levels.notes)
