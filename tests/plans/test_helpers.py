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
from support import COMMAND, HELIUM_JOB, cli, cli_json, on_two_processes, random_basis, written

import ecgjax as ecg
from ecgjax.core import activity
from ecgjax.device import backends, cache, host
from ecgjax.device.compiling import Compiled
from ecgjax.device.settings import jax_settings
from ecgjax.kinds.functions import from_basis
from ecgjax.optimize.energy import Energy
from ecgjax.plans import errands, helpers
from ecgjax.plans.plan import Plan
from ecgjax.runs.progress import Progress
from ecgjax.runs.run import Run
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


def once_the_helper_has_saved(folder, monkeypatch, act):
    """The caller does that to its helper, and then its own work."""
    run = Plan.run

    def after_acting(plan, *arguments):
        if plan.request.sector.L == 0:
            deadline = time.monotonic() + 200
            while not (folder / "P.json").exists() and time.monotonic() < deadline:
                time.sleep(0.01)
            (helper,) = [child for child in psutil.Process().children() if "serve()" in child.cmdline()[-1]]
            act(helper)
        return run(plan, *arguments)

    monkeypatch.setattr(Plan, "run", after_acting)
    return written(folder / "job.toml", JOB)


@needs_two_cores
def test_a_helper_that_dies_is_reported_and_its_work_is_done(one_after_another, tmp_path, monkeypatch):
    job = once_the_helper_has_saved(tmp_path, monkeypatch, psutil.Process.kill)
    report = cli_json("run", job, "--out", tmp_path)
    assert energies(report) == one_after_another
    assert [note for note in report["warnings"] if "for P has died: it was ended by the signal 9" in note]


@needs_two_cores
def test_a_frozen_helper_does_not_hold_up_a_signal(tmp_path, monkeypatch):
    def freeze(helper):
        helper.suspend()
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(helpers, "_TIME_TO_SAVE", 0.5)
    status, _, _ = cli("run", once_the_helper_has_saved(tmp_path, monkeypatch, freeze), "--out", tmp_path)
    assert status == 128 + signal.SIGINT
    assert len(ecg.load(tmp_path / "P.json").basis) > 0


def test_a_helper_that_cannot_start_says_why_and_gives_its_devices_back(monkeypatch):
    monkeypatch.setattr(helpers, "jax_settings", lambda: jax_settings() | {"jax_platforms": "abacus"})
    crew = helpers.Helpers({"P": "an errand"}, Run(progress=False))
    crew.employ(errands.Share(1, None), devices=["a card"])
    assert backends._devices_left_to_others == {"a card"}
    while not crew.idle:
        time.sleep(0.05)
    assert not backends._devices_left_to_others
    with pytest.warns(ecg.EcgWarning, match="could not start: .*abacus"):
        assert crew.delivery("P") is None
    crew.dismiss()


def test_another_process_takes_over_the_devices_and_the_default_one():
    choose = """if True:
        import jax, pickle, subprocess, sys
        from ecgjax.device.settings import jax_settings
        jax.config.update("jax_num_cpu_devices", 3)
        with jax.default_device(jax.devices()[2]):
            subprocess.run([sys.executable, "-c", sys.argv[1]], input=pickle.dumps(jax_settings()))
    """
    inherit = """if True:
        import jax, pickle, sys
        from ecgjax.device import backends, settings
        settings.take_over(pickle.load(sys.stdin.buffer))
        print(jax.device_count(), *[device.id for device in backends.backend().devices])
    """
    assert subprocess.check_output([sys.executable, "-c", choose, inherit], text=True).split() == ["3", "2"]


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
    of_another_jax = tmp_path / "jax-0.7.2-x86_64-0123456789ab"
    of_the_user = tmp_path / "jax-results"
    for folder in (of_another_jax, of_the_user):
        folder.mkdir(0o700)
    for path in (
        of_the_user / "old-program",
        of_another_jax / "old-program",
        place / "old-program",
        place / "new-program",
    ):
        written(path, "x" * 60)
        time.sleep(0.02)
    monkeypatch.setattr(cache.limits, "CACHE_BYTES", 100)
    assert ecg.cache_programs() == place and [path.name for path in place.iterdir()] == ["new-program"]
    assert not list(of_another_jax.iterdir()) and list(of_the_user.iterdir())
    place.chmod(0o777)
    assert ecg.cache_programs() is None and jax.config.values["jax_compilation_cache_dir"] is None


def test_a_bucket_is_left_to_jax(tmp_path, monkeypatch, request):
    request.addfinalizer(lambda: (monkeypatch.undo(), ecg.cache_programs()))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    assert ecg.cache_programs("gs://bucket/programs").parent == tmp_path / "cache" / "ecgjax"
    assert jax.config.values["jax_compilation_cache_dir"] == "gs://bucket/programs"
    assert [path.name for path in tmp_path.iterdir()] == ["cache"]


def test_a_failed_write_leaves_nothing_in_the_cache(tmp_path, monkeypatch, request):
    def half_written(path, content):
        path.write_text("half")
        raise OSError("no space left")

    request.addfinalizer(lambda: (monkeypatch.undo(), ecg.cache_programs()))
    place = ecg.cache_programs(tmp_path)
    monkeypatch.setattr(type(place), "write_bytes", half_written)
    assert Compiled(lambda x: -x)(np.ones(1)).tolist() == [-1]
    assert not list(place.glob("*-program"))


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
