"""The shipped states against published values; docs/validation.md names the sources."""

import pytest
from support import ROOT, approx, cli, cli_json

import ecgjax as ecg
from ecgjax.formats import library
from ecgjax.jobs.job_file import read_job


def test_reproduce():
    report = cli_json("reproduce")
    table_1 = {"H2_X_L0": -1.164025029, "H2_X_L1": -1.163485171, "H2_B_L0": -0.753027184, "H2_B_L1": -0.752850232}
    for name, published in table_1.items():
        state = report["states"][name]
        assert -5e-9 < state["energy"] - published <= 0
        assert state["virial"] < 1e-8 and state["size"] <= (1200 if "X" in name else 1500)
    dipoles = [line[gauge] for line in report["transitions"] for gauge in ("length", "velocity")]
    assert dipoles == approx([0.078414, 0.078415, 0.079801, 0.079802], abs=5e-6)


def test_hd_plus():
    references = {
        "v0_L0": -0.597897968609,
        "v0_L1": -0.597698128192,
        "v1_L0": -0.589181829557,
        "v1_L1": -0.588991111992,
    }
    states = {level: ecg.load(f"HD+_{level}") for level in references}
    assert {level: state.energy for level, state in states.items()} == approx(references, abs=3e-10)
    assert ecg.transition(states["v1_L0"], states["v0_L1"]).einstein_a == approx(18.3121, rel=1e-4)


@pytest.mark.slow
def test_the_gauges_agree_for_ht_plus():
    lines = cli_json("evaluate", *(name for name in ecg.shipped() if name.startswith("HT+")))["transitions"]
    assert len(lines) == 4
    assert [line["velocity"] for line in lines] == approx([line["length"] for line in lines], rel=1e-4)


@pytest.mark.parametrize(
    ("names", "energies", "within", "f", "f_within"),
    [
        (("He_1S", "He_2P"), (-2.903724377034, -2.123843086498), 2e-9, 0.2761647, 1e-6),
        (("Li_2S", "Li_2P"), (-7.478060323910, -7.410156532652), 3e-7, 0.7469568, 1e-4),
    ],
)
def test_atoms(names, energies, within, f, f_within):
    states = [ecg.load(name) for name in names]
    assert all(0 < state.energy - energy < within for state, energy in zip(states, energies))
    assert ecg.transition(*states).oscillator_strength == approx(f, rel=f_within)


def test_each_is_listed_and_has_its_job():
    jobs = {}
    for path in (ROOT / "examples" / "shipped").glob("*.toml"):
        job = read_job(path)
        jobs |= {name: job for name in job.states if name != "X"}
    jobs |= {f"H2_IR_L{L}": read_job(ROOT / "examples" / "h2_infrared.toml") for L in range(4)}
    assert sorted(jobs) == ecg.shipped() == list(cli_json("list")["states"])
    assert all(library.read(name).record.sector.system == job.system for name, job in jobs.items())
    assert sum(library.shipped_path(name).stat().st_size for name in jobs) < 10e6
    assert "Did you mean 'He_2P'" in cli("evaluate", "He2P")[2]


def test_going_on_for_another_isotope():
    state = ecg.solve("He", start="he_1s", stages=[ecg.Refine(3)], progress=False)
    assert state.energy == approx(-2.9033045577, abs=1e-9)


def test_the_werner_line():
    line = ecg.transition(ecg.load("H2_C_L1"), ecg.load("H2_X_L1"))
    assert line.wavenumber == approx(1e7 / 100.9770899, abs=1.5)
    assert line.oscillator_strength == approx(2.380e-2, rel=0.015)


@pytest.mark.parametrize(
    ("upper_v", "upper_L", "lower_L", "multipole", "rate", "limit"),
    [(0, 2, 0, "E2", 2.943e-11, 0.005), (1, 3, 1, "E2", 3.470e-7, 0.002), (1, 2, 2, "M1", 2.141e-9, 0.03)],
)
@pytest.mark.slow
def test_the_infrared_lines(upper_v, upper_L, lower_L, multipole, rate, limit):
    """Against Roueff et al., whose nuclei move adiabatically."""
    upper = ecg.load(f"H2_IR_L{upper_L}").with_root(upper_v)
    lower = ecg.load(f"H2_IR_L{lower_L}").with_root(0)
    assert ecg.transition(upper, lower, multipole).einstein_a == approx(rate, rel=limit)
