"""Several devices, several processes, and the path that an accelerator takes. No real GPU is involved."""

import functools
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import threading

import device_worker
import jax
import jax.export
import numpy as np
import pytest
import threadpoolctl
from support import (
    COMMAND,
    HELIUM_1S,
    HELIUM_JOB,
    approx,
    cli,
    cli_json,
    free_port,
    on_two_processes,
    random_basis,
    written,
)

import ecgjax as ecg
from ecgjax.device import backends
from ecgjax.device.compiling import Compiled
from ecgjax.integrals.hamiltonian import hamiltonian
from ecgjax.integrals.radiation import multipole_operator
from ecgjax.kernels.formula import Formula, constants_of
from ecgjax.kernels.tiles import Parameters, Tiles, kernel_for, tiles_per_accelerator_call
from ecgjax.kinds.functions import from_basis
from ecgjax.kinds.layout import layout_for
from ecgjax.matrices.rows import permutation_maps
from ecgjax.optimize.energy import Energy
from ecgjax.system.symmetry import make_sector

WORKER = [sys.executable, device_worker.__file__]
PARTNERED_JOB = HELIUM_JOB.replace("size = 12", 'stages = [{ stage = "Grow", size = [8, 21], steps = 9 }]')
PARTNERED_JOB += "partners = [{ L = 1 }]\n"


@pytest.fixture
def accelerator(monkeypatch):
    monkeypatch.setenv("ECGJAX_BACKEND", "accelerator")


@pytest.fixture(scope="module")
def rough_partner(tmp_path_factory):
    """Gives a run's folder the partner's rough basis, made as a CPU batches. The other way would take minutes here."""
    folder = tmp_path_factory.mktemp("partner")
    cli_json("run", written(folder / "job.toml", PARTNERED_JOB), "--out", folder)
    return lambda out: shutil.copytree(folder / "auxiliary", out / "auxiliary").parent


def assert_same_as_one_device(found):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("ECGJAX_BACKEND", raising=False)
        expected = device_worker.energy_and_gradient()
    assert found["energy"] == approx(expected["energy"], abs=1e-11)
    assert found["gradient"] == approx(expected["gradient"], abs=1e-11)
    assert np.abs(expected["gradient"]).max() > 1e-2


@pytest.mark.slow
def test_three_virtual_devices():
    output = subprocess.check_output(WORKER, env=os.environ | {"JAX_NUM_CPU_DEVICES": "3"})
    assert json.loads(output)["devices"] == 3
    assert_same_as_one_device(json.loads(output))


def test_two_processes(accelerator, tmp_path, monkeypatch):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    for out, err, status in on_two_processes(WORKER):
        assert status == 0, err
        assert json.loads(out)["devices"] == 2
        assert_same_as_one_device(json.loads(out))
    assert not list(tmp_path.iterdir()), "a stored exchange can hang the next run"


def test_two_virtual_devices_as_accelerators(rough_partner, accelerator, tmp_path):
    two = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    assert_same_as_one_device(json.loads(subprocess.check_output(WORKER, env=two)))
    job = written(tmp_path / "job.toml", PARTNERED_JOB)
    out = rough_partner(tmp_path / "out")
    report = json.loads(subprocess.check_output([*COMMAND, "run", job, "--out", out, "--json"], env=two))
    assert report["device"] == "2 × cpu, batched as for an accelerator"
    assert 0 < report["states"]["S"]["energy"] - HELIUM_1S < 2e-3


def test_a_job_on_two_processes_has_one_writer(rough_partner, accelerator, tmp_path):
    job = written(tmp_path / "job.toml", PARTNERED_JOB)
    one, two = rough_partner(tmp_path / "one"), rough_partner(tmp_path / "two")
    leader, follower = on_two_processes([*COMMAND, "run", job, "--out", two, "--json"])
    assert (leader[2], follower[2]) == (0, 0), leader[1] + follower[1]
    assert follower[0] == "" and "functions" in leader[1] and "functions" not in follower[1]
    energy = json.loads(leader[0])["states"]["S"]["energy"]
    assert energy == approx(cli_json("run", job, "--out", one)["states"]["S"]["energy"], abs=1e-11)
    assert ecg.load(two / "S.json").energy == approx(energy, abs=1e-12)


def test_a_taken_port_and_a_host_that_never_joins(tmp_path):
    def joining(port, place):
        flags = ["--coordinator", f"127.0.0.1:{port}", "--processes", 2, "--process-id", place, "--join-timeout", 0.3]
        status, _, err = cli("run", "job.toml", "--out", tmp_path, *flags)
        assert status == 2
        return err

    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "a free port" in joining(taken.getsockname()[1], 0)
    assert "process 1 did not join" in joining(free_port(), 0)
    assert "not all 2 processes joined" in joining(free_port(), 1)


def test_incomplete_flags_are_refused(tmp_path):
    status, _, err = cli("run", "job.toml", "--out", tmp_path, "--processes", "2")
    assert status == 2 and "go together" in err


def test_both_ways_of_batching_agree_for_a_molecule(monkeypatch):
    system = ecg.System("HD+")
    functions, found = from_basis(system, random_basis(system, 40, 20)).sorted(), []
    for kind in ("cpu", "accelerator"):
        monkeypatch.setenv("ECGJAX_BACKEND", kind)
        objective = Energy(make_sector(system), 20, [0], 40)
        point = objective.evaluate(functions)
        home = jax.Array if kind == "accelerator" else np.ndarray
        assert isinstance(point.problem.matrices, home) and isinstance(point.channels.vectors, home)
        found.append(np.append((objective.gradient(point) * point.problem.rows[:, :-1])[:40], point.value))
    assert found[0] == approx(found[1], abs=1e-11)


def test_an_unknown_backend_is_refused(monkeypatch):
    monkeypatch.setenv("ECGJAX_BACKEND", "acelerator")
    with pytest.raises(ecg.EcgError, match="ECGJAX_BACKEND.*Did you mean 'accelerator'"):
        ecg.solve("H", size=3)


def test_a_device_without_float64_leaves_the_work_to_the_cpu(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "METAL")
    for name in ("_devices", "_backend"):
        monkeypatch.setattr(backends, name, functools.cache(getattr(backends, name).__wrapped__))
    with pytest.warns(ecg.EcgWarning, match="no float64"):
        assert ecg.load("He_1S").energy == approx(HELIUM_1S, abs=1e-11)
    assert backends.backend().description == "cpu"


def test_a_device_that_runs_out_of_memory(monkeypatch):
    def fail(*_):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate 8 bytes")

    monkeypatch.setattr("ecgjax.matrices.assembly.Assembler.matrices", fail)
    status, _, err = cli("evaluate", "He_1S")
    assert status == 2 and "out of memory; lower the size" in err


def test_the_batch_follows_from_the_memory():
    system = ecg.System("HD+")
    layout = layout_for(make_sector(system), 20)
    formula = Formula(jax.tree.structure(hamiltonian(system)), layout, layout)
    cards = [backends.Backend(tuple(jax.devices()), True, 2**power) for power in (27, 30, 33)]
    tiles = [tiles_per_accelerator_call(card, kernel_for(card, formula), 10**4, 1) for card in cards]
    assert tiles == sorted(set(tiles))


def test_overlapping_solves_leave_blas_as_it_was(helium, he_s):
    with threadpoolctl.threadpool_limits(2, "blas"):
        before = threadpoolctl.threadpool_info()
        threads = [
            threading.Thread(target=ecg.solve, args=(helium, 0, {"e": 0}, size), kwargs={"progress": False})
            for size in (5, 9, 12)
        ]
        for step in (threading.Thread.start, threading.Thread.join):
            list(map(step, threads))
        assert threadpoolctl.threadpool_info() == before


def test_the_cache_is_kept_and_never_fails_a_run(tmp_path, request):
    request.addfinalizer(ecg.cache_programs)

    def evaluated(cache):
        plain = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
        command = [*COMMAND, "evaluate", "He_1S", "--json"]
        done = subprocess.run(command, env=plain | {"XDG_CACHE_HOME": str(cache)}, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return json.loads(done.stdout)

    first = evaluated(tmp_path)
    entries = list(tmp_path.glob("ecgjax/*/*-program"))
    assert entries and first["device"] == "cpu"
    for entry in entries:
        entry.write_bytes(b"damaged")
    assert evaluated(tmp_path) == first
    assert all(entry.read_bytes() != b"damaged" for entry in entries)
    first_two = [entry.read_bytes() for entry in entries[:2]]
    for entry, foreign in zip(entries, reversed(first_two)):
        entry.write_bytes(foreign)
    assert evaluated(tmp_path) == first
    assert ecg.cache_programs(written(tmp_path / "file", "")) is None
    entries[0].parent.chmod(0o777)
    assert ecg.cache_programs(tmp_path / "ecgjax") is None


def test_a_new_program_takes_the_result_of_a_stored_one():
    def doubled(x):
        return 2 * x

    def looped(x):
        return jax.lax.while_loop(lambda y: y[0, 0] < 10, lambda y: jax.numpy.ones((2, 2)) @ y, x)

    Compiled(doubled)(np.ones((2, 1)))
    from_the_cache = Compiled(doubled)(np.ones((2, 1)))
    assert Compiled(looped)(from_the_cache).tolist() == [[16], [16]]


def test_the_kernels_lower_for_cuda_without_a_callback(accelerator):
    system = ecg.System("H2")
    lower, upper = (make_sector(system, L, {"p": 0, "e": 0}) for L in (0, 1))
    ket, bra = layout_for(lower, 3), layout_for(upper, 3)
    rows = np.ones((2, bra.width, 16))
    for operator, layout, method, tiles in (
        (hamiltonian(system), bra, "linearised", Tiles(rows, rows)),
        (multipole_operator(system, "E1"), ket, "gradients", Tiles(rows, rows, np.ones((2, 2, 16, 16)))),
    ):
        kernel = kernel_for(backends.backend(), Formula(jax.tree.structure(operator), bra, layout))
        parameters = Parameters(constants_of(operator), *permutation_maps(system, layout, upper.weights))
        exported = jax.export.export(jax.jit(getattr(kernel, method)), platforms=["cuda"])
        text = exported(parameters, 2, tiles).mlir_module()
        assert "f64" in text and "xf32" not in text
        assert not re.search(r"custom_call|stablehlo\.(send|recv|infeed|outfeed)", text)
