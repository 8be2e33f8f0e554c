"""Names that could mean two systems, spectroscopists' names, labels, and the table of nuclei."""

import pytest
from support import FAILING, approx, cli, cli_json, written

import ecgjax as ecg
from ecgjax.runs.run import Run
from ecgjax.states.choosing import chosen_level
from ecgjax.system.labels import level_label
from ecgjax.system.levels import Level
from ecgjax.system.moments import NUCLEAR_MOMENTS
from ecgjax.system.nuclei import ELEMENTS


@pytest.mark.parametrize(
    ("formulas", "names"),
    [
        (["muHe+", "mu4He+", "μHe⁺", "Hemu+"], "alpha mu"),
        (["mu3He+"], "helion mu"),
        (["muHe"], "alpha mu e"),
        (["muH", "μH", "\N{MICRO SIGN}H", "μp", "mup", "pmu"], "p mu"),
        (["muD", "mud"], "d mu"),
        (["Mu", "muonium"], "mu+ e"),
        (["MuH"], "p mu+ e e"),
        (["He I", "HeI"], "alpha e e"),
        (["Li II"], "Li e e"),
        (["6Li III"], "6Li e"),
        (["C V"], "C e e"),
        (["O VII"], "O e e"),
        (["H I"], "p e"),
        (["ortho-H2", "para-H2"], "p p e e"),
    ],
    ids=str,
)
def test_formulas(formulas, names):
    for formula in formulas:
        assert [p.name for p in ecg.System(formula).particles] == names.split(), formula


def test_a_name_with_two_readings_says_so():
    with pytest.warns(ecg.EcgWarning, match="read as p, mu;"):
        ecg.System("muh")
    with pytest.warns(ecg.EcgWarning, match=r"read as p, mu\+, e, e"):
        ecg.System("MUH")
    with pytest.raises(ecg.EcgError, match="ion alpha, pbar or the neutral"):
        ecg.System("pbarHe+")


def test_muonic_ions(tmp_path):
    (state,) = cli_json("run", FAILING / "muonic_helium_ion.toml", "--out", tmp_path)["states"].values()
    assert state["energy"] == approx(-402.137, abs=1e-3)
    assert ecg.solve("μH", progress=False).energy == approx(-92.920, abs=1e-3)


@pytest.mark.parametrize(
    ("system", "words", "expected", "label"),
    [
        ("ortho-H2", {}, (1, {"p": 1, "e": 0}, -1), "X (v=0, J=1)"),
        ("para-H2", {"J": 2, "v": 1}, (2, {"p": 0, "e": 0}, 1), "X (v=1, J=2)"),
        ("H2", {"term": "X", "J": 3}, (3, {"p": 1, "e": 0}, -1), "X (v=0, J=3)"),
        ("H2", {"term": "B"}, (0, {"p": 1, "e": 0}, 1), "B (v=0, J=0)"),
        ("para-H2", {"term": "B ¹Σu⁺"}, (1, {"p": 0, "e": 0}, -1), "B (v=0, J=1)"),
        ("H2", {"term": "C1Piu"}, (1, {"p": 1, "e": 0}, 1), "C (v=0, J=1)"),
        ("D2", {"term": "1Su+", "J": 1}, (1, {"d": 0, "e": 0}, -1), "B (v=0, J=1)"),
        ("HD+", {"J": 1}, (1, {}, -1), "(v=0, J=1)"),
        ("Be", {"term": "2 3P"}, (1, {"e": 1}, -1), "2³P"),
        ("He", {"term": "3Pe"}, (1, {"e": 1}, 1), "³Pᵉ"),
        ("H", {"term": "4d"}, (2, {}, 1), "4d"),
    ],
    ids=str,
)
def test_levels_and_their_labels(system, words, expected, label):
    sector, root = chosen_level(ecg.System(system), Level(**words), None, Run(progress=False))
    assert (sector.L, dict(sector.spins), sector.parity) == expected
    assert level_label(sector, root) == label


@pytest.mark.parametrize(
    ("system", "words", "message"),
    [
        ("HD", {"term": "B"}, "not the lowest"),
        ("H2", {"term": "C", "J": 0}, "begins at J = 1"),
        ("H2", {"term": "X 1Su+"}, "no state"),
        ("H2", {"term": "X", "spins": {"p": 0.5}}, "the spin of 'p' is 0.5"),
        ("para-H2", {"spins": {"p": 1}}, "not para"),
        ("He", {"J": 1}, "rotation of a molecule"),
    ],
    ids=str,
)
def test_levels_that_cannot_be_meant(system, words, message):
    with pytest.raises(ecg.EcgError, match=message):
        ecg.solve(system, **words)


def test_messages_use_the_users_words(tmp_path):
    def complaint(text):
        return cli("run", written(tmp_path / "job.toml", text), "--out", tmp_path)[2]

    assert 'write [states."HD+"]' in complaint((FAILING / "unquoted_name.toml").read_text())
    assert "curly quotes" in complaint("[system]\nname = “He”\n")
    assert 'write name = "He"' in complaint("[system]\nname = He\n")
    status, _, err = cli("solve", "He", "--time-limit", "-1")
    assert status == 2
    assert "[states" not in err
    assert "--time-limit must" in err


def test_the_nuclei_against_mendeleev():
    import mendeleev

    for ours in ELEMENTS:
        theirs = mendeleev.element(ours.symbol)
        isotopes = {isotope.mass_number: isotope for isotope in theirs.isotopes}
        assert ours.binding == approx(sum(theirs.ionenergies.values()), abs=0.1)
        assert ours.weight == approx(theirs.atomic_weight, rel=1e-3)
        for nucleons, (mass, spin) in ours.isotopes.items():
            assert mass == approx(isotopes[nucleons].mass, abs=2e-7)
            assert spin == ecg.Particle("x", 1e5, 1, isotopes[nucleons].spin).spin
        for nucleons, (g, Q) in NUCLEAR_MOMENTS[ours.charge].items():
            unsigned = (ours.symbol, nucleons) in (("N", 13), ("Li", 11))
            listed = [isotopes[nucleons].g_factor, 100 * (isotopes[nucleons].quadrupole_moment or 0)]
            own = [abs(g), abs(Q)] if unsigned else [g, Q or 0]
            assert own == approx(listed, rel=3e-4)
            assert abs(g) == approx(abs(listed[0]), rel=2e-6)
