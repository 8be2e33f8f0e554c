"""ecgjax run: resuming, refusing, and surviving."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest
from support import HELIUM_JOB, approx, cli, cli_json, written

import ecgjax as ecg
from ecgjax.core.tables import rounded
from ecgjax.optimize.objective import Objective
from ecgjax.runs import driver


@pytest.fixture
def job(tmp_path):
    return written(tmp_path / "job.toml", HELIUM_JOB)


def energy_of(job, folder):
    return cli_json("run", job, "--out", folder)["states"]["S"]["energy"]


def command_after(statement):
    return [
        sys.executable,
        "-c",
        f"import resource, signal, ecgjax.cli.main as m; {statement}; raise SystemExit(m.main())",
    ]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_report_and_properties(tmp_path):
    more = 'properties = ["dipole_squared", "polarizability", "contact_densities"]\n'
    more += '[states.P]\nL = 1\nstart = "out/S.json"\n[[transitions]]\ninitial = "S"\nfinal = "P"\n'
    job = written(tmp_path / "job.toml", HELIUM_JOB.replace("size = 12", "size = 24") + more)
    report = cli_json("run", job, "--out", tmp_path / "out")
    (line,) = report["transitions"]
    S = report["states"]["S"]
    assert line["delta_e"] == approx(-0.78, abs=2e-3)
    assert (line["oscillator_strength"], line["einstein_a"]) == approx((0.276, 1.8e9), rel=0.1)
    assert (S["polarizability"], S["dipole_squared"]) == approx((1.383, 2.257), rel=0.05)
    assert set(S["contact_densities"]) == {"alpha e", "e e"}
    status, out, _ = cli("run", job, "--out", tmp_path / "out")
    assert status == 0 and rounded(S["energy"], S["estimated_error"], 10) in out and "polarizability" in out


class Killed(BaseException):
    pass


def test_cut_off_again_and_again_inside_moves(job, tmp_path, monkeypatch):
    unbroken = energy_of(job, tmp_path / "whole")
    calls = 0

    def die_now_and_then(*arguments, step=Objective.step):
        nonlocal calls
        calls += 1
        if calls % 53 == 0:
            raise Killed
        return step(*arguments)

    monkeypatch.setattr(driver, "SAVE_INTERVAL", 0)
    monkeypatch.setattr(Objective, "step", die_now_and_then)
    for _ in range(100):
        try:
            resumed = energy_of(job, tmp_path / "broken")
            break
        except Killed:
            assert "resume" in json.loads((tmp_path / "broken" / "S.json").read_text())
    assert calls > 5 * 53
    assert resumed == unbroken


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_signals(tmp_path, number):
    job = written(tmp_path / "job.toml", HELIUM_JOB.replace("12", "14"))
    out = tmp_path / "out"
    with subprocess.Popen(
        [*command_after("signal.signal(signal.SIGINT, signal.default_int_handler)"), "run", job, "--out", out],
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        while not (out / "S.json").exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGSTOP)
        status, _, refusal = cli("run", job, "--out", out)
        process.send_signal(number)
        process.send_signal(signal.SIGCONT)
        err = process.communicate()[1]
    assert status == 2 and "another run" in refusal
    assert "Traceback" not in err
    assert process.returncode == (-number if number == signal.SIGKILL else 128 + number)
    assert ecg.load(out / "S.json").stopped != "size"
    assert energy_of(job, out) == energy_of(job, tmp_path / "whole")


def test_a_finished_run_is_kept_and_a_larger_size_extends_it(job, tmp_path):
    out = tmp_path / "out"
    first = energy_of(job, out)
    before = contents(out)
    assert energy_of(job, out) == first and contents(out) == before
    history = ecg.load(out / "S.json").history
    assert energy_of(written(job, HELIUM_JOB.replace("12", "16")), out) < first
    extended = ecg.load(out / "S.json")
    before = contents(out)
    assert extended.size == 16 and extended.history[: len(history)] == history
    report = cli_json("run", written(job, HELIUM_JOB), "--out", out)
    assert "kept the stored basis" in report["warnings"][0] and contents(out) == before


def test_appended_stages_go_on_as_if_they_had_been_there(job, tmp_path):
    def with_sizes(sizes):
        return written(job, HELIUM_JOB.replace("size = 12", f'stages = [{{ stage = "grow", size = {sizes} }}]'))

    energy_of(with_sizes([4]), tmp_path / "parts")
    assert energy_of(with_sizes([4, 7]), tmp_path / "parts") == energy_of(job, tmp_path / "whole")
    before = contents(tmp_path / "whole")
    status, _, err = cli("run", with_sizes([3, 9]), "--out", tmp_path / "whole")
    assert status == 2 and "would cut" in err and contents(tmp_path / "whole") == before


def test_more_roots_optimise_the_stored_basis_again_and_fewer_keep_it(helium, tmp_path):
    def energies(roots):
        states = ecg.solve_roots(helium, 0, {"e": 0}, 18, roots=roots, checkpoint=tmp_path / "S.json", progress=False)
        return [state.energy for state in states]

    energies(2)
    three = energies(3)
    assert three[2] < -2.05  # 3¹S, which a basis for two roots does not bind
    assert energies(2) == approx(three[:2], abs=1e-12)


@pytest.mark.parametrize(
    "changes",
    [
        {"L = 0": "L = 1"},
        {"e = 0": "e = 1"},
        {"= inf": "= 7294.3"},
        {"L = 0": "root = 1"},
        {"= inf": "= 7294.3", "states.S": "states.T"},
        {"L = 0": "L = 1", "[states.S]": "[states.first]\nspins = { e = 0 }\nsize = 3\n[states.S]"},
    ],
)
def test_another_problem_is_refused_and_overwrites_nothing(job, tmp_path, changes):
    out = tmp_path / "out"
    text = HELIUM_JOB.replace("12", "3")
    energy_of(written(job, text), out)
    before = contents(out)
    for old, new in changes.items():
        text = text.replace(old, new)
    status, _, err = cli("run", written(job, text), "--out", out)
    assert status == 2 and "S.json" in err and "Nothing was overwritten" in err
    assert contents(out) == before


def test_a_damaged_checkpoint_is_not_overwritten(job, tmp_path):
    written(tmp_path / "S.json", '{"format": "ecgjax-basis", "vers')
    status, _, err = cli("run", job, "--out", tmp_path)
    assert status == 2 and "truncated" in err
    assert (tmp_path / "S.json").read_text().endswith("vers")


def test_a_full_disk_leaves_the_checkpoint_whole(job, tmp_path):
    out = tmp_path / "out"
    energy_of(job, out)
    before = contents(out)
    limit = os.path.getsize(out / "S.json")
    result = subprocess.run(
        [
            *command_after(f"resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))"),
            "run",
            written(job, HELIUM_JOB.replace("12", "20")),
            "--out",
            out,
        ],
        capture_output=True,
        text=True,
        env=os.environ | {"JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "1e9"},
    )
    assert result.returncode == 2 and "cannot write" in result.stderr and "Traceback" not in result.stderr
    assert contents(out) == before


@pytest.mark.parametrize("name", ["../S", "/tmp/S", "a\\\\b", "..", "", "nul", "a\\nb"])
def test_a_name_cannot_leave_the_folder(job, tmp_path, name):
    status, _, err = cli(
        "run", written(job, HELIUM_JOB.replace("states.S", f'states."{name}"')), "--out", tmp_path / "out"
    )
    assert status == 2 and "cannot name a file" in err
    assert list(tmp_path.iterdir()) == [job]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("size", "sise", "Did you mean 'size'"),
        ("[states.S]", "[state.S]", "Did you mean 'states'"),
        ('"alpha"', '"alfa"', "Did you mean 'alpha'"),
        ("e = 0", "e = 2", "possible: 0, 1"),
        ("12", "1e9", "1 to 20000"),
        ("12", '12\nproperties = ["dipole_sqared"]', "Did you mean 'dipole_squared'"),
        ("12", '12\n[[transitions]]\ninitial = "S"\nfinal = "Q"', "unknown state 'Q'"),
        ("12", '12\nstart = "missing.json"', "missing.json: cannot read"),
        ("L = 0", "L = ", "line 7"),
        ("12", "[" * 5000, "limit of 32"),
        ("12", "12\n" + "a." * 5000 + "b = 1", "limit of 32"),
        ("12", "12\n#" + "x" * 2**20, "limit of 1 MiB"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_jobs(job, tmp_path, old, new, message):
    status, out, err = cli("run", written(job, HELIUM_JOB.replace(old, new)), "--out", tmp_path / "out", "--json")
    assert (status, out) == (2, "") and "job.toml" in err and message in err
    assert not (tmp_path / "out").exists()
