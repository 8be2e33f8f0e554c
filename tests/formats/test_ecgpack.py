"""ECGPACK's files, in and out."""

import math
import re

import numpy as np
import pytest
from support import DATA, FAILING, PEER, approx, cli, cli_json, needs_peer_files, random_basis, written

import ecgjax as ecg
from ecgjax.formats import ecgpack
from ecgjax.formats.record import Record
from ecgjax.system.symmetry import make_sector

LITHIUM = (DATA / "li_inout.txt").read_text()


def stored_energy(name):
    text = (PEER / f"{name}.txt").read_text()
    return float(re.search(r"CURRENT_ENERGY(.*)", text)[1])


@needs_peer_files
@pytest.mark.parametrize("name", ["he_S", "he_P", "he_D", "li_S", "li_P", "be_3P", "be_3Pe", "li_3P_wf", "hd_PG"])
def test_stored_energies_come_back_also_from_our_format(name, tmp_path):
    state = ecg.load(PEER / f"{name}.txt")
    assert state.energy == approx(stored_energy(name), abs=1e-9)
    state.save(tmp_path / "ours.json")
    assert ecg.load(tmp_path / "ours.json").energy == state.energy


@needs_peer_files
@pytest.mark.parametrize(
    ("atom", "z", "momentum"), [("he", 0.395665167, 0.314193144), ("li", 2.342866004, 0.159590277)]
)
def test_dipoles(atom, z, momentum):
    (line,) = cli_json("evaluate", PEER / f"{atom}_S.txt", PEER / f"{atom}_P.txt")["transitions"]
    assert line["length"] / np.sqrt(3) == approx(z, abs=1e-8)
    assert line["velocity"] * abs(line["delta_e"]) / np.sqrt(3) == approx(momentum, abs=1e-8)


@needs_peer_files
def test_a_start_keeps_its_spin_coupling_and_joins_a_state_of_ours():
    s = ecg.load(PEER / "li_S.txt")
    p = ecg.load(PEER / "li_P.txt")
    lithium = ecg.System("Li", {"Li": "inf"})
    refined = ecg.solve(lithium, start=PEER / "li_P.txt", stages=[ecg.Refine(3)], progress=False)
    assert -7.4101566 < refined.energy < p.energy
    ours = ecg.solve(lithium, 1, {"e": "1/2"}, stages=[ecg.Grow(n, 60) for n in (5, 10, 20, 30)], progress=False)
    assert ecg.transition(s, ours).length == approx(ecg.transition(s, p).length, rel=2e-2)


def test_export_and_import(tmp_path):
    system = ecg.System(["e", "e", {"name": "Li", "mass": 12786.4, "charge": 3, "spin": 1.5}, "e"])
    state = ecg.evaluate(system, random_basis(system, 6), spins={"e": 0.5})
    state.save(tmp_path / "li.json")
    assert cli("export", tmp_path / "li.json", "--ecgpack", tmp_path / "inout.txt")[0] == 0
    assert ecg.load(tmp_path / "inout.txt").energy == approx(state.energy, abs=1e-11)
    assert "exists" in cli("export", tmp_path / "li.json", "--ecgpack", tmp_path / "inout.txt")[2]


@pytest.mark.parametrize(
    ("particles", "spins"),
    [
        (["alpha", *"eeee"], {"e": 0}),
        (["alpha", *"eeee"], {"e": 1}),
        (["alpha", *"eeeee"], {"e": 0.5}),
        (["alpha", *"eeeee"], {"e": 1.5}),
        (["alpha", "alpha", "alpha", "e"], {}),
        (["p", "p", "e", "e"], {"p": 1, "e": 0}),
        (["d", "p", "e"], {}),
    ],
)
def test_the_exported_young_operator_is_our_spin_coupling(particles, spins):
    sector = make_sector(ecg.System(particles), 0, spins)
    text = ecgpack.dumps(Record(sector, random_basis(sector.system, 1)), -1.0)
    back = ecgpack.loads(text).record
    assert back.sector.weights == approx(sector.weights)


def test_only_plain_gaussians_export(he_p, tmp_path):
    with pytest.raises(ecg.EcgError, match="L = 0 and K = 0"):
        he_p.save_ecgpack(tmp_path / "inout.txt")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("RG_0S", "RG_2P", "needs 9 numbers"),
        ("RG_0S", "CG_0S", "CG_0S has complex"),
        ("RG_0S", "RG_1P", "needs 8 numbers"),
        (
            " SYMMETRY",
            " REPULSION_SCALING_PARAM 0.9\n SYMMETRY",
            "line 5: REPULSION_SCALING_PARAM changes the Hamiltonian",
        ),
        (" CHARGES", " CHARGS", "Did you mean 'CHARGES'"),
        ("P23", "P12", "line 5"),
    ],
)
def test_refusals(tmp_path, old, new, message):
    with pytest.raises(ecg.EcgError, match=f"inout.txt: .*{message}"):
        ecg.load(written(tmp_path / "inout.txt", LITHIUM.replace(old, new)))


@needs_peer_files
def test_d_functions_with_unequal_indices_are_split():
    with pytest.warns(ecg.EcgWarning, match="split in two.*below the stored energy"):
        state = ecg.load(PEER / "be_3D_wf.txt")
    stored = stored_energy("be_3D_wf")
    assert stored - 1e-2 < state.energy < stored


@pytest.mark.parametrize(
    "change",
    [
        lambda text: re.sub(r"(PARTICLES.*)", r"\1 ! nucleus and electrons", text),
        lambda text: re.sub(r"(MASSES\s+\S+).*", r"\1 3*1.0", text),
        lambda text: text + "\nend of the basis\n",
        lambda text: re.sub(r"WHICH_EIGENVALUE.*", "WHICH_EIGENVALUE 0", text),
    ],
    ids=["comment", "repeat count", "trailing text", "root 0"],
)
def test_what_its_own_reader_accepts(tmp_path, change):
    assert change(LITHIUM) != LITHIUM
    assert ecg.load(written(tmp_path / "inout.txt", change(LITHIUM))).energy == ecg.load(DATA / "li_inout.txt").energy


def test_a_space_in_the_young_operator_is_refused_and_never_written(tmp_path):
    with pytest.raises(ecg.EcgError, match="stops reading SYMMETRY at a space"):
        ecg.load(FAILING / "li_young_with_space.txt")
    ecg.load(DATA / "li_inout.txt").save(tmp_path / "li.json")
    written(tmp_path / "li.json", (tmp_path / "li.json").read_text().replace(")(", ") ("))
    ecg.load(tmp_path / "li.json").save_ecgpack(tmp_path / "inout.txt")
    assert re.search(r"SYMMETRY \S+\n", (tmp_path / "inout.txt").read_text())


def test_a_guessed_nuclear_spin_is_announced_before_it_is_exported(tmp_path):
    ecg.load("He_1S").save_ecgpack(tmp_path / "inout.txt")
    state = ecg.load(tmp_path / "inout.txt")
    with pytest.warns(ecg.EcgWarning, match="rest on a guess"):
        ecg.LineList([state]).save_exomol(tmp_path)
    assert state.degeneracy == 1


def test_an_energy_that_does_not_come_back_is_a_warning(tmp_path):
    with pytest.warns(ecg.EcgWarning, match="CURRENT_ENERGY"):
        ecg.load(written(tmp_path / "inout.txt", LITHIUM.replace("(1-P24)(1+P23)", "(1+P23)(1-P24)")))


def p_function(index, power, factor):
    head = "BASIS_TYPE PG_1P\nPARTICLES 2\nMASSES 1.0E30 1.0\nCHARGES 1.0 -1.0\nSYMMETRY 1\nBASIS_SIZE 1\n"
    return head + 4 * "=====\n" + f"1 {index} {power} {factor!r}\n"


def test_a_p_function_with_a_power_of_the_first_distance(tmp_path):
    """r^m z exp(−ar²) has ⟨T⟩ = a (4m + 15) / (4m + 6), and ⟨1/r⟩ = √(2a) Γ(m + 2) / Γ(m + 5/2)."""
    for m, factor in ((0, 0.21276921621409745), (4, 0.4)):
        a = factor**2
        kinetic = a * (4 * m + 15) / (4 * m + 6)
        inverse_distance = math.sqrt(2 * a) * math.gamma(m + 2) / math.gamma(m + 2.5)
        state = ecg.load(written(tmp_path / "inout.txt", p_function(1, m, factor)))
        assert state.L == 1 and state.energy == approx(kinetic - inverse_distance, abs=1e-12)
