"""Systems and levels as people name them, slips of the pen, and machines that are not like ours."""

import contextlib
import io
import re
import subprocess
import sys

import pytest
from support import FAILING, approx, cli, cli_json, written

import ecgjax as ecg
from ecgjax.device import resources
from ecgjax.jobs.job_file import read_job
from ecgjax.runs.run import Run
from ecgjax.states.choosing import chosen_level
from ecgjax.system.levels import Level


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("3He", "helion e e"),
        ("helium", "alpha e e"),
        ("6Li", "6Li e e e"),
        ("Be", "Be e e e e"),
        ("Be+", "Be e e e"),
        ("Ne8+", "Ne e e"),
        ("LiH", "Li p e e e e"),
        ("DT", "t d e e"),
        ("H3+", "p p p e e"),
        ("ttmu", "t t mu"),
        (["H+", "D+", "e"], "p d e"),
        (["6Li", "e"], "6Li e"),
    ],
    ids=str,
)
def test_formulas(formula, names):
    assert [p.name for p in ecg.System(formula).particles] == names.split()


def test_masses_are_those_of_nuclei():
    """As ECGPACK's samples have them. The atoms are 3 and 4 electron masses heavier."""
    assert ecg.System("6Li").masses[0] == approx(10961.898, abs=2e-3)
    assert ecg.System("Be").masses[0] == approx(16424.2055, abs=2e-3)


@pytest.mark.parametrize("formula", ["Na", "Ar", "Fe", "K"])
def test_another_element_is_no_misspelling(formula):
    with pytest.raises(ecg.EcgError, match="up to neon") as error:
        ecg.System(formula)
    assert "Did you mean" not in str(error.value)


@pytest.mark.parametrize(
    ("system", "words", "expected"),
    [
        ("He", {}, (0, {"e": 0}, 0, 1)),
        ("He", {"L": "P"}, (1, {"e": 1}, 0, -1)),
        ("He", {"spins": "triplet"}, (0, {"e": 1}, 0, 1)),
        ("He", {"term": "3 3S"}, (0, {"e": 1}, 1, 1)),
        ("He", {"term": "3Pe"}, (1, {"e": 1}, 0, 1)),
        ("Li", {"term": "3²P"}, (1, {"e": 0.5}, 1, -1)),
        ("H", {"term": "4d"}, (2, {}, 1, 1)),
        ("H2", {"spins": "ortho"}, (1, {"p": 1, "e": 0}, 0, -1)),
        ("H2", {"L": 2, "v": 1, "spins": "para"}, (2, {"p": 0, "e": 0}, 1, 1)),
        ("D2", {"L": 1}, (1, {"d": 1, "e": 0}, 0, -1)),
    ],
    ids=str,
)
def test_levels(system, words, expected):
    sector, root = chosen_level(ecg.System(system), Level(**words), None, Run(progress=False))
    assert (sector.L, dict(sector.spins), root, sector.parity) == expected


@pytest.mark.parametrize(
    ("system", "words", "message"),
    [
        ("He", {"v": 1}, "no bond"),
        ("H2", {"term": "3P"}, "for an atom"),
        ("He", {"term": "2P"}, "must be 1 or 3"),
        ("He", {"term": "3P", "L": 2}, "leave out one"),
        ("He", {"L": 0, "parity": -1}, "three"),
    ],
    ids=str,
)
def test_levels_that_cannot_be_meant(system, words, message):
    with pytest.raises(ecg.EcgError, match=message):
        ecg.solve(system, **words)


def test_one_line_and_the_template(tmp_path):
    (state,) = cli_json("solve", "He", "--size", 8, "--out", tmp_path)["states"].values()
    assert state["spins"] == {"e": 0} and -2.9034 < state["energy"] < -2.89
    assert ecg.load(tmp_path / "He.json").energy == approx(state["energy"], abs=1e-12)
    job = read_job(written(tmp_path / "job.toml", cli("template", "HD+")[1]))
    assert job.system == ecg.System("HD+") and job.transitions


@pytest.mark.parametrize(
    "command",
    "solve spectrum template run evaluate reproduce list export plot resonances cross-section".split(),  # noqa: SIM905
)
def test_each_help_has_an_example(command):
    with contextlib.redirect_stdout(io.StringIO()) as out, pytest.raises(SystemExit):
        ecg.cli.main.main([command, "--help"])
    assert f"example: ecgjax {command}" in out.getvalue()


def test_three_nuclei_are_announced_at_the_start(monkeypatch):
    monkeypatch.setattr("ecgjax.plans.planning.Plan.run", lambda *_: pytest.fail("the run began without a word"))
    with pytest.raises(ecg.EcgWarning, match="three heavy particles"):
        ecg.solve("H3+", L=0, spins={"p": 0.5, "e": 0}, size=2)


@pytest.mark.parametrize("name", ["he_mass_in_u", "he3_mass_in_u"])
def test_a_mass_in_u_gets_a_warning(name):
    with pytest.warns(ecg.EcgWarning, match=r"looks like that of \dHe in u"):
        read_job(FAILING / f"{name}.toml")


def test_masses_with_a_unit_and_frequencies(helium, he_s):
    with pytest.warns(ecg.EcgWarning, match="in MeV"):
        ecg.System("H", {"p": 938.272})
    assert ecg.System("H", {"e": 1.005}).masses[1] == 1.005  # no warning, though that is near 1H in u
    for text in ("4.001506179 u", "3727.379411 MeV"):
        assert ecg.System("He", {"alpha": text}).masses[0] == approx(7294.29954, abs=1e-4)
    assert "m=inf" in repr(he_s)
    assert "m=inf" in he_s._repr_html_()
    assert "m=7294.2" in repr(ecg.System("He"))
    assert [ecg.units.convert(1.0, x) for x in ("Hz", "MHz", "GHz")] == approx([6.579684e15, 6.579684e9, 6579684])


def test_a_line_prints_on_a_windows_stream(he_s, he_p):
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), "cp1252")) as stream:
        print(ecg.transition(he_s, he_p), ecg.LineList([he_s, he_p]), flush=True)
        assert b"'S' -> 'P'" in stream.buffer.getvalue()


def test_the_size_that_a_memory_refusal_names_is_accepted(monkeypatch):
    monkeypatch.setattr(resources, "host_memory", lambda: 2**31)
    monkeypatch.setattr("ecgjax.plans.planning.Plan.run", lambda *_: sys.exit("accepted"))
    with pytest.raises(ecg.EcgError, match="GiB") as error:
        ecg.solve("He", size=19_000)
    named = int(re.search(r"holds (\d+)", str(error.value))[1])
    with pytest.raises(SystemExit, match="accepted"):
        ecg.solve("He", size=named)


def test_a_limit_on_the_address_space_counts():
    script = """
import jax, psutil
from ecgjax.cli.main import main

jax.devices()
process = psutil.Process()
limit = process.memory_info().vms + 2**31
process.rlimit(psutil.RLIMIT_AS, (limit, limit))
raise SystemExit(main())
"""
    done = subprocess.run([sys.executable, "-c", script, "solve", "He", "--size", "5000"], capture_output=True)
    assert done.returncode == 2 and b"lower the size" in done.stderr
