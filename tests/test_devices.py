"""Several devices, several processes, and the path that an accelerator takes. No real GPU is involved."""

import json
import os
import re
import socket
import subprocess
import sys

import device_worker
import jax
import numpy as np
import pytest
from support import COMMAND, HELIUM_JOB, cli, cli_json, random_basis, written

import ecgjax as ecg
from ecgjax.integrals.dipole import Dipole
from ecgjax.matrices import devices
from ecgjax.matrices.assembly import Assembler
from ecgjax.matrices.functions import from_basis, hamiltonian, layout_for, rows
from ecgjax.optimize.objective import Energy
from ecgjax.system.symmetry import make_sector

WORKER = [sys.executable, device_worker.__file__]


def accelerator():
    return devices.accelerator_backend(jax.devices(), 2**28)


def assert_same_as_one_device(found):
    expected = device_worker.energy_and_gradient()
    assert found["energy"] == pytest.approx(expected["energy"], abs=1e-11)
    assert found["gradient"] == pytest.approx(expected["gradient"], abs=1e-11)
    assert np.abs(expected["gradient"]).max() > 1e-2


def on_two_processes(command):
    if not socket.gethostbyname(socket.gethostname()).startswith("127."):
        pytest.skip("JAX's CPU collectives listen on the host's own address, and here that is not loopback")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        flags = ["--coordinator", f"127.0.0.1:{probe.getsockname()[1]}", "--processes", "2", "--process-id"]
    direct = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "env": direct}
    processes = [subprocess.Popen([*map(str, command), *flags, str(rank)], **pipes) for rank in (0, 1)]
    try:
        return [(*process.communicate(timeout=240), process.returncode) for process in processes]
    finally:
        for process in processes:
            process.kill()


def test_three_virtual_devices():
    output = subprocess.check_output(WORKER, env=os.environ | {"JAX_NUM_CPU_DEVICES": "3"})
    assert json.loads(output)["devices"] == 3
    assert_same_as_one_device(json.loads(output))


def test_two_processes():
    for out, err, status in on_two_processes(WORKER):
        assert status == 0, err
        assert json.loads(out)["devices"] == 2
        assert_same_as_one_device(json.loads(out))


def test_a_job_on_two_processes_has_one_writer(tmp_path):
    job = written(tmp_path / "job.toml", HELIUM_JOB)
    leader, follower = on_two_processes([*COMMAND, "run", job, "--out", tmp_path / "two", "--json"])
    assert (leader[2], follower[2]) == (0, 0), leader[1] + follower[1]
    assert follower[0] == "" and "functions" in leader[1] and "functions" not in follower[1]
    energy = json.loads(leader[0])["states"]["S"]["energy"]
    assert energy == pytest.approx(cli_json("run", job, "--out", tmp_path / "one")["states"]["S"]["energy"], abs=1e-11)
    assert ecg.load(tmp_path / "two" / "S.json").energy == pytest.approx(energy, abs=1e-12)


def test_incomplete_flags_are_refused(tmp_path):
    status, _, err = cli("run", "job.toml", "--out", tmp_path, "--processes", "2")
    assert status == 2 and "go together" in err


def test_on_an_accelerator_the_matrices_stay_on_the_device(helium):
    with devices.using(accelerator()):
        assert_same_as_one_device(device_worker.energy_and_gradient())
        objective = Energy(make_sector(helium, 0, {"e": 0}), 0, [0], 8)
        point = objective.evaluate(from_basis(helium, random_basis(helium, 8)))
        assert all(isinstance(array, jax.Array) for array in (point.S, point.H, point.vectors))
        state = ecg.solve(helium, 0, {"e": 0}, stages=[ecg.Grow(4, 30)], progress=False)
    assert -2.9037 < state.energy < -2.85


def test_the_tile_follows_from_the_memory():
    tiles = [devices.accelerator_backend(jax.devices(), 2**power).tile for power in (28, 32, 36)]
    assert tiles == sorted(set(tiles))


def test_the_kernels_lower_for_cuda_without_a_callback():
    system = ecg.System("H2")
    lower, upper = (make_sector(system, L, {"p": 0, "e": 0}) for L in (0, 1))
    ket, bra = layout_for(lower, 3), layout_for(upper, 3)
    table = rows(bra, from_basis(system, random_basis(system, 4, 3)))
    with devices.using(where := accelerator()):
        for operator in (hamiltonian(system, bra), Dipole(bra, ket, (1.0, 1.0, -1.0), (1.0, 1.0, 0.0))):
            panel, kernel = (
                Assembler(system, operator, upper.weights)._panel(table, table, None),
                where.kernel(operator),
            )
            cotangents = np.zeros((operator.outputs, where.panel, where.panel))
            for function, arguments in ((kernel.values, [panel]), (kernel.gradients, [panel, cotangents])):
                text = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()
                assert "f64" in text and "xf32" not in text
                assert not re.search(r"custom_call|stablehlo\.(send|recv|infeed|outfeed)", text)
