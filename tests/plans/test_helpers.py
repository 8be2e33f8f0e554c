"""States side by side, the cores that may be used, and a display that never stands still."""

import io
import json
import os
import signal
import subprocess
import sys
import time

import jax
import numpy as np
import psutil
import pytest
from support import COMMAND, HELIUM_JOB, cli_json, on_two_processes, random_basis, written

import ecgjax as ecg
from ecgjax.core import activity
from ecgjax.device import backends, cache, host
from ecgjax.kinds.functions import from_basis
from ecgjax.optimize.energy import Energy
from ecgjax.plans import errands
from ecgjax.plans.plan import Plan
from ecgjax.runs.progress import Progress
from ecgjax.system.symmetry import make_sector

JOB = HELIUM_JOB.replace("12", "60") + "[states.P]\nL = 1\nspins = { e = 0 }\nsize = 60\n"
needs_two_cores = pytest.mark.skipif(host.host_cores() < 2, reason="a helper needs a core of its own")


def energies(report):
    return {name: state["energy"] for name, state in report["states"].items()}


@pytest.fixture(scope="module")
def one_after_another(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(errands, "SMALLEST_SIZE", 10**6)
        return energies(cli_json("run", written(folder / "job.toml", JOB), "--out", folder))


@needs_two_cores
def test_a_helper_gives_the_same_energies(one_after_another, tmp_path, monkeypatch):
    here, run = [], Plan.run

    def after_the_helper_began(plan, *arguments):
        deadline = time.monotonic() + 200
        while not (tmp_path / "P.json").exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        here.append(plan.request.sector.L)
        return run(plan, *arguments)

    monkeypatch.setattr(Plan, "run", after_the_helper_began)
    assert energies(cli_json("run", written(tmp_path / "job.toml", JOB), "--out", tmp_path)) == one_after_another
    assert here == [0]


@needs_two_cores
def test_a_signal_stops_and_saves_the_helper_too(one_after_another, tmp_path):
    job = written(tmp_path / "job.toml", JOB)
    with subprocess.Popen([*COMMAND, "run", job, "--out", tmp_path], stderr=subprocess.PIPE, text=True) as process:
        while not (tmp_path / "P.json").exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGTERM)
        err = process.communicate()[1]
    assert process.returncode == 128 + signal.SIGTERM and "Traceback" not in err
    assert json.loads((tmp_path / "P.json").read_text())["stopped"] == "terminated"
    assert energies(cli_json("run", job, "--out", tmp_path)) == one_after_another


@needs_two_cores
@pytest.mark.slow
def test_each_of_two_devices_takes_a_state(one_after_another, tmp_path):
    command = [*COMMAND, "run", written(tmp_path / "job.toml", JOB), "--out", tmp_path, "--json"]
    on_two = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    with subprocess.Popen(command, env=on_two, stdout=subprocess.PIPE) as process:
        while not (tmp_path / "P.json").exists() and process.poll() is None:
            time.sleep(0.01)
        helping = len(psutil.Process(process.pid).children())
        report = json.loads(process.communicate()[0])
    assert helping == 1 and report["device"] == "2 × cpu"
    assert energies(report) == one_after_another


@pytest.mark.slow
def test_each_of_two_hosts_takes_a_state_and_only_the_leader_writes(one_after_another, tmp_path):
    command = [*COMMAND, "run", written(tmp_path / "job.toml", JOB), "--out", "out", "--json"]
    leader, follower = folders = tmp_path / "leader", tmp_path / "follower"
    for folder in folders:
        folder.mkdir()

    def stop_the_follower(processes):
        while not (leader / "out/P.json").exists() and processes[0].poll() is None:
            time.sleep(0.01)
        assert len(psutil.Process(processes[1].pid).children()) == 1
        processes[1].send_signal(signal.SIGTERM)

    for _, err, status in on_two_processes(command, stop_the_follower, folders):
        assert status == 128 + signal.SIGTERM and "Traceback" not in err, err
    assert json.loads((leader / "out/P.json").read_text())["stopped"] == "terminated"
    (report, bars, _), (_, silence, _) = on_two_processes(command, folders=folders)
    assert energies(json.loads(report)) == one_after_another
    assert "P: " in bars and "functions" not in silence and not list(follower.iterdir())


@pytest.mark.parametrize(("devices", "runs", "places"), [(1, 2, [None, None]), (5, 2, [range(2), range(2, 5)])])
def test_runs_share_no_device_unless_there_is_only_one(devices, runs, places, monkeypatch):
    where = backends.Backend(tuple(jax.devices()[:1]) * devices, False, 2**30, cores=4)
    monkeypatch.setattr(errands, "backend", lambda: where)
    assert where.most_runs == 4
    assert errands._shares(runs) == [errands.Share(2, own) for own in places]


@pytest.mark.parametrize(
    ("files", "slurm", "cores"),
    [
        ({"job/cpu.max": "max 100000"}, None, 64),
        ({"job/cpu.max": "250000 100000"}, None, 3),
        ({"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, None, 4),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, "8", 8),
    ],
)
def test_the_count_of_cores(files, slurm, cores, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        written(tmp_path / name, text)
    monkeypatch.setattr(host, "_OWN_GROUPS", written(tmp_path / "own", "0::/job/step\n"))
    monkeypatch.setattr(host, "_GROUPS", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm or "")
    assert host.host_cores() == cores


def test_a_core_that_comes_free_within_a_step_leaves_its_gradient_as_it_is(monkeypatch):
    two_cores = backends.Backend(tuple(jax.devices()[:1]), False, 2**33, cores=2)
    monkeypatch.setattr(backends, "_backend", lambda *_: two_cores)
    system = ecg.System("HD+")
    objective = Energy(make_sector(system), 14, [0], 128)
    start = objective.evaluate(from_basis(system, random_basis(system, 128, 14)).sorted())
    with backends.leaving(cores=1):
        point = objective.step(start.problem.rows, start, start.value - 1e-3)
        expected = np.array(objective.gradient(point))
    assert point.problem.slopes and abs(expected).max() > 0
    np.testing.assert_array_equal(objective.gradient(point), expected)
    np.testing.assert_array_equal(objective.step(start.problem.rows, start, start.value - 1e-3).value, point.value)


def test_threads_share_float64_that_is_on_for_the_caller_alone():
    switch = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64
    where = backends.Backend(tuple(jax.devices()[:1]), False, 2**30, cores=2)
    jax.config.update("jax_enable_x64", False)
    try:
        with switch(True):
            assert [str(x.dtype) for x in where.map(jax.numpy.ones, [1, 2])] == ["float64"] * 2
    finally:
        jax.config.update("jax_enable_x64", True)


def test_the_cache_follows_jaxs_variable_and_has_a_limit(tmp_path, monkeypatch, request):
    request.addfinalizer(lambda: (monkeypatch.undo(), ecg.cache_programs()))
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path))
    place = ecg.cache_programs()
    assert place.parent == tmp_path
    for name in ("old-program", "new-program"):
        written(place / name, "x" * 60)
        time.sleep(0.02)
    monkeypatch.setattr(cache.limits, "CACHE_BYTES", 100)
    assert ecg.cache_programs() == place and [path.name for path in place.iterdir()] == ["new-program"]
    place.chmod(0o777)
    assert ecg.cache_programs() is None and jax.config.values["jax_compilation_cache_dir"] is None


def test_a_terminal_hears_of_a_long_activity(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    def wait_for(text):
        deadline = time.monotonic() + 60
        while text not in terminal.getvalue() and time.monotonic() < deadline:
            time.sleep(0.05)
        return text in terminal.getvalue()

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(activity, "_PATIENCE", 0)
    with activity.activity("loading a state"):
        assert wait_for("loading a state [")
        progress = Progress("X", 10)
        with activity.activity("compiling"):
            assert wait_for("X (compiling)")
        progress.close()
