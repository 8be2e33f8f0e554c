"""Unnatural parity, charge parity, and quadrupole and magnetic dipole lines, from solving to exporting."""

import json

import numpy as np
import pytest
from support import DATA, approx, cli, cli_json, just_above, line_between, random_basis, went_on_from, within, written

import ecgjax as ecg
from ecgjax.runs.run import Run
from ecgjax.system.symmetry import make_sector
from ecgjax.thresholds.binding import binding

HYDROGEN = ecg.System("H", {"p": "inf"})
PS2 = ecg.System("Ps2")
H_MINUS_3PE = -0.125355451243
H2 = ecg.System("H2")


@pytest.fixture(scope="module")
def he_3pe(helium):
    return ecg.solve(helium, term="3Pe", size=12, name="3Pe", progress=False)


def hydrogen(L):
    exponents = np.geomspace(1e-3, 1e6 if L == 0 else 1e2, 44)[:, None, None]
    basis = ecg.Basis.from_coordinates(HYDROGEN, [[-1, 1]], exponents, np.ones((44, 1)), [0] * 44)
    return ecg.evaluate(HYDROGEN, basis, L=L)


def test_a_doubly_excited_level_is_bound_below_its_own_threshold(he_3pe):
    assert (he_3pe.parity, he_3pe.bound, he_3pe.threshold.energy) == (1, True, -0.5)
    assert -0.7106 < he_3pe.energy < -0.710


def test_it_has_lines_properties_and_derivatives(helium, he_3pe, he_p):
    odd = ecg.solve(helium, term="2 3P", size=12, progress=False)
    line = ecg.transition(he_3pe, odd)
    assert line.wavelength == approx(32.03, abs=0.02) and line.gauge_disagreement < 0.02
    assert ecg.transition(he_3pe, he_p).forbidden == "spin"
    attraction = -4 * ecg.pair_values(he_3pe, "alpha", "e").moments[-1]
    repulsion = ecg.pair_values(he_3pe, "e", "e").moments[-1]
    assert attraction + repulsion == approx(2 * he_3pe.energy, rel=1e-8)
    assert np.array(ecg.transition_dipole(he_3pe, odd)) == approx([line.length, line.velocity], rel=1e-8)
    labels = ecg.plot.levels([he_3pe, odd]).axes[0].get_xticklabels()
    assert "parity $+1$" in labels[1].get_text()


def test_only_what_needs_it_is_written_as_version_2(he_3pe, he_p, tmp_path):
    for state, version in ((he_p, 1), (he_3pe, 2)):
        state.save(tmp_path / "state.json")
        assert json.loads((tmp_path / "state.json").read_text())["version"] == version
        assert ecg.load(tmp_path / "state.json").energy == state.energy


def test_a_checkpoint_of_format_version_2_resumes(tmp_path):
    written(tmp_path / "checkpoint.json", (DATA / "v2" / "checkpoint.json").read_text())
    state = cli_json("run", DATA / "v2" / "checkpoint.toml", "--out", tmp_path)["states"]["checkpoint"]
    assert (state["size"], state["stopped"], state["parity"]) == (12, "size", 1) and state["energy"] < -0.710
    assert went_on_from(DATA / "v2" / "checkpoint.json", tmp_path / "checkpoint.json")


def test_the_two_charge_parities_span_the_problem_without_one():
    basis = random_basis(PS2, 3)
    spins = {"e": 0, "e+": 0}
    swap = [2, 3, 0, 1]
    doubled = basis + ecg.Basis(basis.A[:, swap][:, :, swap], basis.u[:, swap], basis.K)
    even, odd = (ecg.evaluate(PS2, basis, spins=spins, charge_parity=sign) for sign in (1, -1))
    whole = ecg.evaluate(PS2, doubled, spins=spins)
    split = sorted(state.with_root(k).energy for state in (even, odd) for k in range(3))
    assert [whole.with_root(k).energy for k in range(6)] == approx(split, rel=1e-9)
    lines = [ecg.transition(even, ecg.evaluate(PS2, basis, L=1, spins=spins, charge_parity=x)) for x in (1, -1)]
    assert lines[0].forbidden == "charge_parity" and lines[1].length > 1e-3
    odd_sector = make_sector(PS2, 0, spins, charge_parity=-1)
    assert binding(odd_sector, 0, -0.4, None, "none", Run()).lowest.energy == -0.3125
    with pytest.raises(ecg.EcgError, match="antisystem|antiparticle"):
        ecg.solve("He", charge_parity=1)


def test_hydrogens_quadrupole_line():
    s, d = hydrogen(0), hydrogen(2)
    line = ecg.transition(d, s, "E2")
    assert line.einstein_a == approx(594.0856, rel=1e-5) and line.gauge_disagreement < 1e-5
    assert 'allowed as E2, which multipole = "E2"' in ecg.transition(d, s).note
    assert "only E2 lines" in ecg.LineList([s, d]).hint
    assert ecg.LineList([s, d], ["E1", "E2"]).lifetime(d) == approx(1 / 594.0856, rel=1e-5)


def test_the_command_line_says_how_to_ask_for_forbidden_lines(tmp_path):
    files = [tmp_path / "s.json", tmp_path / "d.json"]
    for L, file in zip((0, 2), files):
        hydrogen(L).save(file)
    assert "--multipole E2" in cli("evaluate", *files)[1]
    (line,) = cli_json("evaluate", *files, "--multipole", "e2")["transitions"]
    assert line["multipole"] == "E2" and line["line_strength"] == line["length"] ** 2


@pytest.mark.slow
def test_the_hydride_ion():
    state = ecg.solve(ecg.System("H-", {"p": "inf"}), term="3Pe", size=150, progress=False)
    assert just_above("H- 2p2", state.energy - H_MINUS_3PE, 1e-6) and state.bound


@pytest.mark.slow
def test_heliums_quadrupole_line(helium):
    line = line_between(helium, {"L": 0}, {"L": 2, "root": 1}, "E2", spins={"e": 0})
    assert within("He 4D", line.einstein_a / 748.48 - 1, 5e-3)


@pytest.mark.slow
def test_the_werner_line():
    line = line_between(H2, {"L": 1}, {"L": 1, "parity": 1}, spins={"p": 1, "e": 0}, size=250)
    assert within("cm-1", line.wavenumber - 1e7 / 100.9770899, 1.5)
    assert within("f", line.oscillator_strength / 2.380e-2 - 1, 0.03)


@pytest.mark.slow
@pytest.mark.parametrize(("L", "v", "rate", "limit"), [(0, 0, 2.943e-11, 0.01), (1, 1, 3.470e-7, 0.02)])
def test_quadrupole_lines_of_h2(L, v, rate, limit):
    line = line_between(H2, {"L": L}, {"L": L + 2, "v": v}, "E2", size=400)
    assert within("A", line.einstein_a / rate - 1, limit)
    if v:
        assert within("gauges", line.gauge_disagreement, 0.01)


@pytest.mark.slow
def test_carbon():
    """Below Hartree and Fock's −37.6886, and above the limit."""
    state = ecg.solve(ecg.System("C", {"C": "inf"}), term="3Pe", size=60, progress=False)
    assert -37.844906 < state.energy < -37.6886 and within("C", state.energy + 37.844906, 2 * state.estimated_error)


@pytest.mark.slow
def test_the_magnetic_dipole_line_of_h2_has_its_pi_admixture():
    line = line_between(H2, {"L": 2}, {"L": 2, "v": 1}, "M1", size=400)
    assert within("A", line.einstein_a / 2.141e-9 - 1, 0.04)
