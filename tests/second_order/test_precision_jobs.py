"""Second order and magnetic fields in jobs and commands."""

import pytest
from support import approx, cli, cli_json, written

import ecgjax as ecg

JOB = """temperature = 600
magnetic_field = 0.5
wavelengths = [380, 400]
[system]
name = "H"
masses = { p = inf }
[states.ground]
size = 12
properties = ["two_photon", "dispersion_coefficient", "blackbody_shift", "zeeman", "tune_out_wavelengths"]
[states.excited]
root = 1
size = 12
properties = ["two_photon"]
"""


def test_a_job_gives_those_of_states_and_of_pairs(tmp_path):
    job = written(tmp_path / "job.toml", JOB)
    report = cli_json("run", job, "--out", tmp_path / "out")
    ground = report["states"]["ground"]
    assert abs(ground["dispersion_coefficient"] - 6.499026705) < ground["dispersion_coefficient_error"] < 1e-2
    assert ecg.units.convert(ground["blackbody_shift"], "Hz") == approx(-0.0388 * 16, rel=0.01)
    assert (ground["temperature"], ground["zeeman"]["field"], ground["tune_out_wavelengths"]) == (600, 0.5, [])
    assert [component["M"] for component in ground["zeeman"]["components"]] == [0, -1, 0, 1]
    (pair,) = report["pairs"]
    assert pair.keys() == {"states", "two_photon"} and pair["states"] == ["excited", "ground"]
    assert abs(pair["two_photon"]["rate"] - 8.229352) < pair["two_photon"]["rate_error"] < 0.1
    tables = cli("run", job, "--out", tmp_path / "out")[1]
    assert "at 600 K (Hz)" in tables and "by two photons" in tables and "none between 380 and 400 nm" in tables


def test_evaluate_takes_pairs_of_different_systems(tmp_path, h_1s, he_s):
    h_1s.save(tmp_path / "H.json")
    he_s.save(tmp_path / "He.json")
    asked = ["--property", "dispersion_coefficient", "--property", "two_photon"]
    (pair,) = cli_json("evaluate", tmp_path / "H.json", tmp_path / "He.json", *asked)["pairs"]
    exact = 2.8213439  # Yan, Babb, Dalgarno and Drake 1996, from memory
    assert abs(pair["dispersion_coefficient"] - exact) < pair["dispersion_coefficient_error"] < 0.02
    assert pair["two_photon"] is None


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("solve H --property two_photon", "belongs to two states"),
        ("solve H --property zeeman", "needs magnetic_field at the top of a job, or --magnetic-field"),
        ("solve H --temperature 4", "serves only the property blackbody_shift"),
        ("solve H --property blackbody_shift --temperature 0", "--temperature in kelvin"),
        ("evaluate He_1S --property tune_out_wavelengths --wavelengths 400 400", "two different wavelengths"),
        ("plot polarisability He_1S --out a.png", "needs --wavelengths"),
        ("plot zeeman He_1S He_2P --out a.png --magnetic-field 1", "shows one state"),
        ("plot levels He_1S --out a.png --magnetic-field 1", "no use for --magnetic-field"),
    ],
)
def test_what_cannot_be_answered_is_refused(words, complaint):
    status, _, err = cli(*words.split())
    assert status == 2 and complaint in err


@pytest.mark.parametrize("words", ["polarizability --wavelengths 200 400", "zeeman --magnetic-field 0.2"])
def test_the_pictures_are_commands(tmp_path, h_1s, words):
    picture, *flags = words.split()
    h_1s.save(tmp_path / "H.json")
    assert cli("plot", picture, tmp_path / "H.json", *flags, "--out", tmp_path / "a.png")[0] == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
