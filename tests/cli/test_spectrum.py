"""ecgjax spectrum and the table [whole_spectrum]: what they write, how they stop, and what they refuse."""

import csv
import json
import shutil
import signal
from types import SimpleNamespace

import numpy as np
import pytest
from support import COMMAND, ROOT, approx, cli, cli_json, on_two_processes, written

import ecgjax as ecg
from ecgjax.formats import factor_sets, library
from ecgjax.formats.locking import locked
from ecgjax.jobs.job_file import read_job
from ecgjax.jobs.whole_spectrum import whole_spectrum_entry
from ecgjax.optimize.curve import Curve
from ecgjax.rovibration.levels import factors_for, level_request
from ecgjax.runs.run import Run

HD_PLUS = ["HD+", "--mass", "p=1836.15267261", "--mass", "d=3670.4829652"]
HD_PLUS_TABLE = '[system]\nname = "HD+"\nmasses = { p = 1836.15267261, d = 3670.4829652 }\n'


@pytest.fixture
def start(hd_plus_levels, tmp_path):
    hd_plus_levels.save(tmp_path / "start")
    return tmp_path / "start"


@pytest.fixture
def known_levels(monkeypatch):
    """For the tests of what surrounds the radial work, which takes seconds."""

    def use(levels):
        monkeypatch.setattr("ecgjax.rovibration.levels.Solution", lambda *_: levels[0].solution)

    return use


@pytest.fixture
def no_work(monkeypatch):
    for work in ("ecgjax.rovibration.levels.optimised_sets", "ecgjax.plans.plan.Plan.run"):
        monkeypatch.setattr(work, lambda *_: pytest.fail("the work began"))


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def stored(folder):
    return json.loads((folder / "factors_X.json").read_text())


def test_the_command_reports_and_writes_what_python_gives(hd_plus_levels, known_levels, start, tmp_path):
    known_levels(hd_plus_levels)
    out = tmp_path / "out"
    report = cli_json("spectrum", *HD_PLUS, "--start", start, "--J", "0..2", "--below", 1, "--unit", "eV", "--out", out)
    low = [x for x in hd_plus_levels if x.J <= 2 and ecg.units.convert(x.energy - hd_plus_levels[0].energy, "eV") < 1]
    assert list(report["states"]) == [level.name for level in low] and len(low) == 15
    assert [entry["energy"] for entry in report["states"].values()] == approx([x.energy for x in low], abs=1e-11)
    lines = ecg.LineList(low).lines
    assert [entry["einstein_a"] for entry in report["transitions"]] == approx([x.einstein_a for x in lines], rel=1e-4)
    summary = report["whole_spectrum"]
    assert (summary["size"], summary["stopped"], summary["multipoles"]) == (16, "size", ["E1"])
    files = {str(path) for path in out.glob("[!.]*") if path.is_file() and path.suffix != ".bz2"}
    assert set(summary["written"]) == files and len(files) == 9
    assert (len(rows(out / "levels.csv")), len(rows(out / "lines.csv"))) == (len(low), len(lines))
    assert stored(out)["functions"] == stored(start)["functions"]
    assert report["warnings"] == []


@pytest.mark.parametrize(
    ("system", "momenta", "given", "expected"),
    [
        ("HD", [0, 1], {}, ["E1"]),
        ("H2", [0, 1], {}, ["E2", "M1"]),
        ("HD+", [0, 2], {}, ["E2", "M1"]),
        ("H2", [0, 1], {"multipoles": ["M1"]}, ["M1"]),
    ],
)
def test_levels_without_dipole_lines_get_the_others(system, momenta, given, expected):
    entry = whole_spectrum_entry(ecg.System(system), given)
    assert entry.multipoles_among([SimpleNamespace(J=J) for J in momenta]) == expected


@pytest.mark.slow
def test_like_nuclei_have_lines_or_a_hint(h2_levels, known_levels, tmp_path):
    known_levels(h2_levels)
    h2_levels.save(tmp_path)
    words = ["spectrum", "H2", "--out", tmp_path, "--J", "0..3", "--below", 0.03]
    assert {line["multipole"] for line in cli_json(*words)["transitions"]} == {"E2", "M1"}
    assert "--multipole E2" in cli_json(*words, "--multipole", "E1")["warnings"][0]


@pytest.mark.parametrize("states", [[], pytest.param(["S"], marks=pytest.mark.slow)])
def test_a_job_finds_its_start_beside_itself(hd_plus_levels, known_levels, start, tmp_path, states):
    known_levels(hd_plus_levels)
    tables = [f"[states.{name}]\nsize = 2\n" for name in states]
    tables.append('[whole_spectrum]\nstart = "start"\nJ = [0, 1]\nbelow = 0.005')
    report = cli_json("run", written(tmp_path / "job.toml", HD_PLUS_TABLE + "".join(tables)), "--out", tmp_path / "out")
    assert list(report["states"]) == [*states, "X_v0_J0", "X_v0_J1"]
    assert len(report["transitions"]) == 1


def test_a_smaller_size_keeps_the_stored_factors(hd_plus_levels, known_levels, start):
    known_levels(hd_plus_levels)
    before = stored(start)
    status, out, err = cli("spectrum", *HD_PLUS, "--size", 12, "--J", 0, 1, "--out", start)
    assert status == 0 and "kept the 16 stored factors" in err and stored(start) == before
    assert "centrifugal barrier" in out and "partition function up to" in out and len(out.splitlines()) < 50


def test_a_time_limit_leaves_a_list_and_a_run_that_goes_on(hd_plus_levels, known_levels, start, monkeypatch):
    known_levels(hd_plus_levels)
    monkeypatch.setattr(hd_plus_levels[0].solution, "remembered", {})  # other tests may have left corrections there
    words = ["--size", 17, "--time-limit", 1e-6, "--J", 0, 1, "--corrected"]
    report = cli_json("spectrum", *HD_PLUS, *words, "--out", start)
    assert report["whole_spectrum"]["stopped"] == "time" and report["transitions"]
    assert "Run the same command to go on" in report["warnings"][0] and "resume" in stored(start)
    assert "not corrected" in report["warnings"][1] and report["transitions"][0]["energies"] == "non-relativistic"


@pytest.mark.slow
def test_a_corrected_list_is_that_of_python(hd_plus_levels, start):
    report = cli_json("spectrum", *HD_PLUS, "--J", 0, 1, "--below", 0.01, "--corrected", "--out", start)
    expected = ecg.corrections(hd_plus_levels[0], progress=False).corrected_energy
    assert report["states"]["X_v0_J0"]["corrected_energy"] == approx(expected, abs=1e-10)
    assert {line["energies"] for line in report["transitions"]} == {"corrected"}
    assert report["transitions"][0]["delta_e_error"] < 0.1 * hd_plus_levels[0].estimated_error


def test_the_shortest_time_limit_leaves_enough_factors_to_part_the_atoms():
    """A single random one has a threshold above zero, and levels that take many minutes."""
    (factors,) = factors_for(level_request("HD+", size=16, time_limit=1e-6), Run(progress=False)).values()
    assert factors.stopped == "time" and len(factors.basis) >= 8
    assert factors.history[-1].energies[-1] == approx(-0.5, abs=0.01)


def test_a_start_of_too_few_factors_is_refused(no_work, start):
    content = stored(start)
    written(start / "factors_X.json", json.dumps(content | {"functions": content["functions"][:1]}))
    assert "too few" in cli("spectrum", "HD+", "--start", start)[2]


@pytest.mark.parametrize(("number", "reason"), [(signal.SIGINT, "interrupted"), (signal.SIGTERM, "terminated")])
def test_a_signal_saves_the_factors_and_ends_the_command(start, monkeypatch, number, reason):
    def step_with_a_signal(*arguments, step=Curve.step):
        monkeypatch.setattr(Curve, "step", step)
        signal.raise_signal(number)
        return step(*arguments)

    monkeypatch.setattr(Curve, "step", step_with_a_signal)
    status, out, err = cli("spectrum", *HD_PLUS, "--size", 17, "--out", start, "--json")
    assert status == 128 + number and f"stopped and saved in {start}" in err
    assert json.loads(out)["whole_spectrum"]["stopped"] == stored(start)["stopped"] == reason
    assert "/17 factors" in err and "E =" not in err
    assert not (start / "levels.csv").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("He", "no bond between two heavy nuclei"),
        ("dtmu", "not held by electrons alone"),
        ("H3+", "more than two nuclei"),
        ("H2-", "anion"),
        ("H2 --size 20000", "GiB of memory"),
        ("H2 --size 3", "--size must be a whole number from 8"),
        ("H2 --J 5..2", "as in 2..5"),
        ("H2 --J 1/2", "--J must be a whole number"),
        ("para-H2 --J 1 3", "only every second J"),
        ("H2 --below 0", "--below counts from the lowest level"),
        ("H2 --below 3 --unit nm", "unknown unit"),
        ("H2 --multipole E3", "unknown multipole"),
        ("H2 --start nothing", "no factors in 'nothing'"),
        ("H2 --radius p=1e-15", "is in fm"),
        ("MuH --corrected", "no corrected energies"),
    ],
)
def test_bad_flags_are_refused_before_any_work(no_work, tmp_path, words, message):
    status, out, err = cli("spectrum", *words.split(), "--out", tmp_path / "out")
    assert (status, out) == (2, "") and message in err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[whole_spectrum]\nsise = 9", "Did you mean 'size'"),
        ("[whole_spectrum]\nsize = 20000", "[whole_spectrum]: 20000 factors take"),
        ("[whole_spectrum]\nstart = 3", "[whole_spectrum]: start must be a path"),
        ('[whole_spectrum]\nstart = "start"', "but this molecule has the charges 1, 1, -1, -1"),
        ("[whole_spectrum]\nJ = []", "J is empty"),
        ("[whole_spectrum]\n[spectrum]\nL = 0", "would write the same files"),
        ("[whole_spectrum]\n[states.factors_X]", "rename that state"),
        ("[whole_spectrum]\n[states.X_v0_J0]", "rename that state"),
    ],
)
def test_bad_jobs_are_refused_before_any_state_is_solved(no_work, start, tmp_path, text, message):
    job = written(tmp_path / "job.toml", f'system = "H2"\n[states.S]\nL = 0\nspins = "para"\n{text}\n')
    status, _, err = cli("run", job, "--out", tmp_path / "out")
    assert status == 2 and str(job) in err and message in err
    assert not (tmp_path / "out").exists()


def test_a_folder_in_use_or_of_another_system_is_refused(no_work, start, tmp_path):
    with locked(start / ".ecgjax.lock", start):
        assert "another run" in cli("spectrum", "HD+", "--out", start)[2]
    assert "Nothing was overwritten" in cli("spectrum", "H2", "--out", start)[2]
    shutil.copy(library.shipped_path("He_1S"), tmp_path)
    assert "a run of another system" in cli("spectrum", "HD+", "--out", tmp_path)[2]


@pytest.mark.parametrize("given", ["0..2", "0 to 2", [2, "0-1"], range(3), {0, 1, 2}, np.arange(3), iter([0, 1, 2])])
def test_spellings_of_J(given):
    assert level_request("HD+", J=given).momenta == [0, 1, 2]


def test_a_file_of_factors_says_what_it_holds(start):
    status, _, err = cli("evaluate", start / "factors_X.json")
    assert status == 2 and "16 electronic factors" in err and "charges 1, 1, -1" in err and "ecgjax spectrum" in err


def test_the_list_and_the_template_name_the_shipped_factors(hd_plus_levels, tmp_path, monkeypatch):
    monkeypatch.setattr(factor_sets, "_SHIPPED", tmp_path)
    hd_plus_levels.save(tmp_path / "H2+")
    assert cli_json("list")["factors"] == {"H2+": {"charges": [1, 1, -1], "size": 16, "sizes": {"X": 16}}}
    assert "ecgjax spectrum" in cli("evaluate", "H2+")[2]
    assert "whole_spectrum" not in cli("template", "He")[1]
    head, _, table = cli("template", "DT+")[1].partition("# [whole_spectrum]")
    job = written(tmp_path / "job.toml", head + "[whole_spectrum]" + table.replace("\n# ", "\n"))
    assert str(read_job(job).whole_spectrum.request.start) == str(tmp_path / "H2+")


def test_the_example_asks_for_all_levels_from_nothing():
    request = read_job(ROOT / "examples" / "hd_plus_spectrum.toml").whole_spectrum.request
    assert (request.momenta, request.start, request.size) == (None, None, None)


@pytest.mark.slow
def test_two_processes_give_the_list_of_one(start, tmp_path):
    words = ["spectrum", *HD_PLUS, "--start", start, "--size", 17, "--J", 0, 1]
    (out, err, status), (silence, _, other_status) = on_two_processes([*COMMAND, *words, "--out", tmp_path, "--json"])
    assert (status, other_status, silence) == (0, 0, ""), err
    alone = cli_json("spectrum", *HD_PLUS, "--start", tmp_path, "--J", 0, 1)["states"]["X_v0_J0"]["energy"]
    assert json.loads(out)["states"]["X_v0_J0"]["energy"] == approx(alone, abs=1e-10)
