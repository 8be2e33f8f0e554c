"""Selection rules, thresholds, line lists and their files, and pictures."""

import csv
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from exomole.read_data import states_chunks, trans_chunks
from exomole.read_def import DefParser
from matplotlib.figure import Figure
from support import CASES, approx, cli, cli_json, random_basis, written

import ecgjax as ecg
from ecgjax.formats import exomol
from ecgjax.runs.run import Run
from ecgjax.spectra.line import oscillator_strength_error
from ecgjax.spectra.rates import oscillator_strength
from ecgjax.system.symmetry import make_sector
from ecgjax.thresholds.binding import binding

SPECTRUM = """[system]
name = "He"
masses = { alpha = inf }

[spectrum]
L = "0..1"
roots = 2
size = 20
partners = false
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spectrum")
    cli_json("run", written(folder / "job.toml", SPECTRUM), "--out", folder)
    return folder


@pytest.fixture(scope="module")
def lines(folder, helium):
    return ecg.line_list(helium, L=range(2), roots=2, size=20, partners=False, folder=folder, progress=False)


def test_forbidden_lines_name_their_rule(helium, he_s, he_p):
    basis = random_basis(helium, 3)
    others = {
        "parity": he_s.with_root(1),
        "L": ecg.evaluate(helium, basis, L=3, spins={"e": 0}),
        "spin": ecg.evaluate(helium, basis, L=1, spins={"e": 1}),
    }
    for rule, other in others.items():
        line = ecg.transition(he_s, other)
        assert (line.forbidden, line.length, line.velocity, line.einstein_a) == (rule, 0, 0, 0)
        assert rule in line.note and not np.any(list(line.components().values()))
    with pytest.raises(ecg.EcgError, match="different systems"):
        ecg.transition(he_p, ecg.load(CASES / "li_L0.json"))


def test_strengths_do_not_depend_on_which_state_is_initial():
    he_s, he_p = ecg.load("He_1S"), ecg.load("He_2P")
    up = ecg.transition(he_s, he_p)
    down = ecg.transition(he_p, he_s)
    assert up.delta_e == -down.delta_e < 0
    assert (up.oscillator_strength, up.einstein_a) == approx((down.oscillator_strength, down.einstein_a))
    assert up.oscillator_strength == approx(0.2761647, rel=1e-6)
    assert 0 < up.gauge_disagreement < 1e-6


def test_units():
    assert [ecg.units.convert(1.0, unit) for unit in ("cm-1", "EV", "nm", "debye")] == approx(
        [219474.63, 27.211386, 45.563353, 2.5417465]
    )


@pytest.mark.parametrize(
    ("system", "L", "spins", "threshold"),
    [
        ("H2", 0, {"p": 0, "e": 0}, -0.99946),
        ("H2", 1, {"p": 1, "e": 0}, -0.99946),
        ("H2", 1, {"p": 0, "e": 0}, -0.62466),
        ("H2", 0, {"p": 1, "e": 0}, -0.62466),
        ("H2", 0, {"p": 1, "e": 1}, -0.99946),
        ("HD", 1, {"e": 0}, -0.99959),
        ("HD+", 2, {}, -0.49986),
        ("Ps2", 1, {"e": 0, "e+": 0}, -0.3125),
        ("PsH", 0, {"e": 0}, -0.74973),
    ],
)
def test_the_threshold_open_to_a_symmetry(system, L, spins, threshold):
    sector = make_sector(ecg.System(system), L, spins)
    below = binding(sector, 0, threshold - 1e-3, 1e-9, "none", Run())
    above = binding(sector, 0, threshold + 1e-3, 1e-9, "none", Run())
    assert below.lowest.energy == approx(threshold, abs=1e-5)
    assert (below.bound, above.bound) == (True, False)


def test_a_large_fragment_is_optimised_or_said_to_be_unknown(helium):
    anion = make_sector(ecg.System([helium.particles[0], "e", "e", "e"]), 0, {"e": 1.5})
    assert binding(anion, 0, -2.17, None, "none", Run()).bound is None
    found = binding(anion, 0, -2.17, None, "all", Run())
    assert found.bound is False and found.lowest.energy == approx(-2.1752294, abs=1e-5)


def test_levels_lines_and_lifetimes(lines):
    assert len(lines.levels) == 8 and len(lines.lines) == 8
    assert all(line.upper.spins == line.lower.spins for line in lines.lines)
    assert [lines[name].degeneracy for name in ("L0_e0_v0", "L1_e1_v0")] == [1, 9]
    assert lines.lifetime("L1_e0_v0") == approx(0.555e-9, rel=0.05)
    assert lines.lifetime("L1_e1_v0") == approx(97.9e-9, rel=0.05)
    assert lines.lifetime("L0_e1_v0") == np.inf
    assert ecg.load(CASES / "d2_L1.json").degeneracy == 9  # L = 1, and the deuterons' spins add up to 1


def test_a_root_above_its_threshold_is_no_level(he_s, he_p):
    continuum = he_p.with_root(20)
    listing = ecg.LineList([he_s, he_p, continuum])
    assert listing.unbound == [continuum] and len(listing.lines) == 1
    assert continuum.threshold.energy == -2 and "NO" in repr(listing)
    with pytest.raises(ecg.EcgError, match="count twice"):
        ecg.LineList([he_s, he_p, he_p.with_root(0)])


def test_exomol_files_read_back(folder, lines):
    definition = DefParser(path=folder / "4He__ecgjax.def")
    with warnings.catch_warnings(action="error"):
        definition.parse()
    definition.check_consistency()
    (states,) = states_chunks(folder / "4He__ecgjax.states", definition.get_states_header())
    (trans,) = trans_chunks([folder / "4He__ecgjax.trans.bz2"])
    assert (definition.num_states, definition.num_transitions) == (len(states), len(trans)) == (8, 8)
    energies = states["E"].astype(float)
    assert energies[trans["i"]].to_numpy() - energies[trans["f"]].to_numpy() == approx(trans["v_if"], abs=2e-6)
    assert trans["A_if"].tolist() == approx([line.einstein_a for line in lines.lines], rel=1e-4)
    assert states["g_tot"].astype(int).tolist() == [level.degeneracy for level in lines.levels]


def test_names_stay_text(he_s, he_p, tmp_path):
    names = ['=1+1,"x"', "<b>$a^$ @"]
    for state, name in zip((he_s, he_p), names):
        state.save(tmp_path / f"{name}.json")
    files = [tmp_path / f"{name}.json" for name in names]
    assert cli("export", *files, "--csv", tmp_path)[0] == 0
    (row,) = csv.DictReader((tmp_path / "lines.csv").read_text().splitlines())
    assert (row["lower"], row["upper"]) == ("'" + names[0], names[1])
    assert float(row["length_debye"]) == approx(2.5417465 * ecg.transition(he_s, he_p).length)
    listing = ecg.LineList([ecg.load(file) for file in files])
    assert all("<b>" not in shown._repr_html_() for shown in (listing, listing.levels[1], listing.lines[0]))
    assert ecg.plot.levels(listing)._repr_png_().startswith(b"\x89PNG")


def test_pictures_show_the_data(lines, he_s):
    assert len(ecg.plot.levels(lines).axes[0].lines) == 8 + 8 * 7 // 2
    branches = ecg.plot.sticks(lines).axes[0].collections
    heights = [stick[1, 1] for branch in branches for stick in branch.get_segments()]
    assert sorted(heights) == sorted(line.oscillator_strength for line in lines.lines)
    assert ecg.plot.convergence(he_s).axes[0].lines[0].get_xdata()[-1] == 30
    for curve in ecg.plot.distributions(he_s).axes[0].lines:
        assert np.trapezoid(curve.get_ydata(), curve.get_xdata()) == approx(1, abs=3e-3)


@pytest.mark.parametrize("picture", ["levels", "sticks", "convergence", "distributions"])
def test_pictures_from_the_command_line(folder, tmp_path, picture):
    files = [folder / "L0_e0.json"]
    if picture != "distributions":
        files += [folder / "L1_e0.json", "--all-roots"]
    assert cli("plot", picture, *files, "--out", tmp_path / "picture.svg")[0] == 0
    assert "<svg" in (tmp_path / "picture.svg").read_text()


def test_exomols_tree_partition_function_and_columns(folder, lines, tmp_path):
    tree = folder / "He" / "4He" / "ecgjax"
    for suffix in ("def", "def.json", "pf", "states.bz2", "trans.bz2"):
        assert (tree / f"4He__ecgjax.{suffix}").read_bytes() == (folder / f"4He__ecgjax.{suffix}").read_bytes()
    T, Q = np.loadtxt(tree / "4He__ecgjax.pf")[-1]
    above = np.array([x.energy - lines.levels[0].energy for x in lines.levels])
    assert approx(np.exp(-above * 315775.02 / T) @ [x.degeneracy for x in lines.levels], abs=1e-8) == Q
    assert {len(row.split()) for row in (tree / "4He__ecgjax.states").read_text().splitlines()} == {9}
    assert 2e4 < lines.highest_temperature < 5e4
    ecg.LineList([ecg.load("Li_2S")]).save_exomol(tmp_path)
    ion = ecg.evaluate("HeH+", random_basis(ecg.System("HeH+"), 1), spins={"e": 0})
    assert exomol._names(ion.system, exomol._atoms(ion.system)).slug == "4He-1H_p"
    assert (tmp_path / "Li" / "7Li" / "ecgjax" / "7Li__ecgjax.states").exists()


def test_figures_for_a_paper(lines, he_s, tmp_path):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert ecg.plot.levels(lines, ax=left, unit="eV", relative=True) is figure
    assert min(min(line.get_ydata()) for line in left.lines) == 0 and "$" in left.get_ylabel()
    ecg.plot.sticks(lines, unit="nm", ax=right)
    assert right.texts
    picture = ecg.plot.distributions(he_s, tmp_path / "he.pdf", unit="pm", size=(3.4, 2.5))
    assert tuple(picture.get_size_inches()) == (3.4, 2.5)
    assert len({line.get_linestyle() for line in picture.axes[0].lines}) == 2
    pdf = (tmp_path / "he.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


@pytest.mark.parametrize("multipole", ["E1", "E2", "M1"])
def test_the_error_of_f_follows_its_slope_with_the_energy(multipole):
    line = SimpleNamespace(multipole=multipole, delta_e=0.4, delta_e_error=1e-7, length=1.0, estimated_error=0.0)
    f = oscillator_strength(multipole, line.delta_e, 1.0, 1)
    shifted = oscillator_strength(multipole, line.delta_e + line.delta_e_error, 1.0, 1)
    assert oscillator_strength_error(line) == approx(shifted / f - 1, rel=1e-5)


@pytest.mark.parametrize("flag", ["--inches", "--size"])
def test_the_inches_of_a_picture(folder, tmp_path, flag):
    assert cli("plot", "convergence", folder / "L0_e0.json", "--out", tmp_path / "a.svg", flag, 5, 3)[0] == 0
    assert 'width="360pt" height="216pt"' in (tmp_path / "a.svg").read_text()
