"""Fine and hyperfine structure, against closed forms, published theory and experiment. All figures are in MHz."""

import csv
import math

import numpy as np
import pytest
from support import DATA, approx, cli, cli_json, within, written

import ecgjax as ecg
from ecgjax.units import FINE_STRUCTURE as ALPHA

MHZ = ecg.units.convert(1.0, "MHz")

# These three are from memory, so their last digits may be wrong.
HELIUM_FIRST_ORDER = [29618.4185, 2297.7178]  # 2³P: E₀ − E₁ and E₁ − E₂
HD_PLUS_GROUND = [-705.779, 89.091, 171.914, 302.500]  # v = 0, N = 0
HD_PLUS_TOP = [269.293, 312.575, 314.236]  # v = 0, N = 1, (F, S) = (1, 2)


def solved(*arguments, **options):
    return ecg.solve(*arguments, progress=False, **options)


def interval(structure, upper, lower):
    """With its estimated error."""
    a, b = (next(x for x in structure.sublevels if F == x.F) for F in (upper, lower))
    return (a.shift - b.shift) * MHZ, (a.estimated_error + b.estimated_error) * MHZ


@pytest.fixture(scope="module")
def hydrogen():
    return solved("H")


@pytest.fixture(scope="module")
def triplet_p():
    return ecg.load("He_2_3P")


@pytest.mark.parametrize(
    ("system", "L", "which", "F", "first_order", "measured"),
    [
        ("H", 0, ecg.hyperfine_structure, (1, 0), 1420.485452, 1420.405751768),
        ("antihydrogen", 0, ecg.hyperfine_structure, (1, 0), 1420.485452, 1420.405751768),
        ("Mu", 0, ecg.hyperfine_structure, (1, 0), 4464.20274, 4463.302765),
        ("H", 1, ecg.fine_structure, (1.5, 0.5), 10968.688, 10969.045),
    ],
)
def test_two_particles(system, L, which, F, first_order, measured):
    found, error = interval(which(solved(system, L), progress=False), *F)
    assert found == approx(first_order, rel=2e-5)
    assert abs(found - measured) < 2 * error < 1e-3 * measured


def test_positronium():
    state = solved("Ps")
    found, error = interval(ecg.fine_structure(state), 1, 0)
    assert abs(found - 203392.01) < error < 2000
    assert [x.label for x in ecg.fine_structure(state).sublevels] == ["1¹S₀", "1³S₁"]
    dirac = ecg.fine_structure(state, moments={"e": {"g": 2}, "e+": {"g": 2}})
    assert interval(dirac, 1, 0)[0] == approx(7 / 12 * ALPHA**2 * MHZ, rel=1e-6)
    assert ecg.annihilation_rate(state) == approx(8.03250e9, rel=1e-4)
    assert ecg.relativistic(state).total == approx(7 / 64 * ALPHA**2, rel=1e-5)


def test_the_annihilation_of_the_positronium_ion(hydrogen):
    assert ecg.annihilation_rate(solved("Ps-", size=120)) == approx(2.092797e9, rel=1e-4)
    with pytest.raises(ecg.EcgError, match="nothing annihilates"):
        ecg.annihilation_rate(hydrogen)


def test_no_spin_gives_one_level(he_s):
    (only,) = ecg.hyperfine_structure(he_s).sublevels
    assert (only.F, only.shift, only.degeneracy, only.label) == (0, 0, 1, "1¹S₀")


def test_helium(triplet_p):
    atom = solved("He", start=triplet_p, stages=[ecg.Refine(3), ecg.Rescale()])
    first, mixed = (ecg.fine_structure(atom, mixing=x, progress=False) for x in (False, True))
    assert [x.label for x in mixed.sublevels] == ["2³P₂", "2³P₁", "2³P₀"]
    assert [interval(first, *F)[0] for F in ((0, 1), (1, 2))] == approx(HELIUM_FIRST_ORDER, abs=1)
    assert mixed.sublevels[1].mixing_shift * MHZ == approx(-4.72, abs=0.1)
    assert interval(mixed, 1, 2)[0] == approx(2291.168, abs=3)
    for F, measured in (((0, 1), 29616.9527), ((1, 2), 2291.168)):
        found, error = interval(mixed, *F)
        assert abs(found - measured) < 2 * error < 100


@pytest.mark.slow
def test_lithium():
    s, p = (solved("Li", start=name, stages=[ecg.Refine(3), ecg.Rescale()]) for name in ("Li_2S", "Li_2P"))
    for (found, error), measured, limit in (
        (interval(ecg.hyperfine_structure(s), 2, 1), 2 * 401.7520433, 1e-3),
        (interval(ecg.fine_structure(p, mixing=False), 1.5, 0.5), 10053.154, 2e-3),
    ):
        assert found == approx(measured, rel=limit)
        assert abs(found - measured) < 2 * error
    assert 2 * ecg.hyperfine_structure(s).constants["A(J=1/2)"] * MHZ == approx(803.5, rel=1e-3)


def test_a_young_operator_brings_its_own_spin_function():
    """Its four functions give the splitting only roughly, and another spin function would give quite another."""
    theirs = ecg.load(DATA / "li_inout.txt")
    better = solved(theirs.system, start=theirs, stages=[ecg.Grow(30, 60)])
    assert better.sector.young
    assert ecg.hyperfine_structure(better).constants["A(J=1/2)"] * MHZ == approx(401.75, rel=0.1)


def test_hd_plus_and_its_first_line():
    lower, upper = (ecg.load(f"HD+_v0_L{L}") for L in (0, 1))
    ground = ecg.hyperfine_structure(lower).sublevels
    assert [x.shift * MHZ for x in ground] == approx(HD_PLUS_GROUND, abs=0.05)
    top = ecg.hyperfine_structure(upper).sublevels[-3:]
    assert [x.shift * MHZ for x in top] == approx(HD_PLUS_TOP, abs=0.05)
    assert [x.label[-19:] for x in top] == [f"(F, S, J)=(1, 2, {J})" for J in (1, 3, 2)]
    line = ecg.transition(upper, lower, resolve="hyperfine")
    assert math.fsum(x.line_strength for x in line.multiplet) == approx(line.line_strength, rel=1e-10)
    from_the_top = [x.einstein_a for x in line.multiplet if x.initial is top[-1]]
    assert sum(from_the_top) == approx(line.einstein_a, rel=3e-3)


def test_a_quadrupole_against_its_closed_form():
    """In 2p, ⟨r⁻³⟩ = 1/24, and B = Q (2J − 1)/(2J + 2) ⟨r⁻³⟩."""
    state = solved(ecg.System(["d", "e"], {"d": "inf"}), 1)
    B = ecg.hyperfine_structure(state, moments={"d": {"g": 0, "Q": 100.0}}).constants["B(J=3/2)"]
    assert approx(100 / 52917.721**2 * 0.4 / 24, rel=1e-5) == B


def test_an_unknown_moment_is_named():
    state = solved([ecg.Particle("core", 5000.0, 1, 0.5), "e"], size=8)
    with pytest.raises(ecg.EcgError, match="magnetic moment of 'core' is not known"):
        ecg.hyperfine_structure(state)
    assert len(ecg.fine_structure(state).sublevels) == 1
    assert len(ecg.hyperfine_structure(state, moments={"core": {"g": 1}}).sublevels) == 2


def test_the_21_cm_line(hydrogen):
    (line,) = ecg.transition(hydrogen, hydrogen, "M1", resolve="hyperfine").multiplet
    assert (line.initial_F, line.final_F) == (1, 0)
    assert line.einstein_a == approx(2.8843e-15, rel=1e-3)


def test_a_line_that_changes_the_spin(triplet_p):
    ground = ecg.load("He_1S")
    (line,) = ecg.transition(triplet_p, ground, resolve="fine").multiplet
    assert (line.initial_F, line.final_F) == (1, 0)
    assert line.einstein_a == approx(177.58, rel=0.05)
    assert abs(math.sqrt(line.einstein_a / 177.58) - 1) < 2 * line.estimated_error / math.sqrt(line.line_strength)
    (reverse,) = ecg.transition(ground, triplet_p, resolve="fine").multiplet
    assert reverse.einstein_a == approx(line.einstein_a, rel=1e-9)


def test_a_resolved_job_and_its_files(tmp_path):
    job = '[system]\nname = "H"\n[states.s]\nproperties = ["hyperfine_structure"]\n[states.p]\nL = 1\n'
    job += '[[transitions]]\ninitial = "p"\nfinal = "s"\nresolve = "fine"\n'
    job += '[spectrum]\nL = [0, 1]\nresolve = "hyperfine"\nmultipoles = ["E1", "M1"]\n'
    report = cli_json("run", written(tmp_path / "job.toml", job), "--out", tmp_path)
    assert [x["F"] for x in report["states"]["s"]["hyperfine_structure"]["sublevels"]] == [0, 1]
    line = report["transitions"][0]
    strengths = {x["initial_F"]: x["line_strength"] / line["line_strength"] for x in line["multiplet"]}
    assert strengths == approx({0.5: 1 / 3, 1.5: 2 / 3})
    rows = list(csv.DictReader((tmp_path / "components.csv").read_text(encoding="utf-8").splitlines()))
    assert sum(abs(float(row["frequency_MHz"]) - 1420.485) < 0.01 for row in rows) == 1
    states = np.loadtxt(tmp_path / "1H__ecgjax.states", usecols=(2, 3))
    assert sorted(states[:, 1]) == [0, 0, 1, 1, 1, 2]
    assert (states[:, 0] == 2 * states[:, 1] + 1).all()
    assert "Hyperfine resolved" in (tmp_path / "1H__ecgjax.def").read_text()
    files = tmp_path / "s.json", tmp_path / "p.json"
    assert cli("plot", "sticks", *files, "--resolve", "fine", "--out", tmp_path / "sticks.png")[0] == 0
    assert "from the centre (MHz)" in cli("evaluate", *files, "--resolve", "hyperfine")[1]


@pytest.mark.slow
def test_the_spin_rotation_of_hd_plus_from_a_default_run():
    found = ecg.hyperfine_structure(solved("HD+", 1))
    for sublevel, listed in zip(found.sublevels[-3:], HD_PLUS_TOP):
        assert within("MHz", sublevel.shift * MHZ - listed, 2 * sublevel.estimated_error * MHZ)
