"""What several test files share."""

import contextlib
import io
import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ecgjax as ecg
from ecgjax.cli.main import main

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
CASES, FAILING = DATA / "cases", DATA / "failing"
PEER = ROOT.parent / "shared" / "peer"
needs_peer_files = pytest.mark.skipif(not PEER.is_dir(), reason="ECGPACK's sample bases are not part of this project")
COMMAND = [sys.executable, "-m", "ecgjax"]

HELIUM_1S, HELIUM_2S, HELIUM_2P = -2.903724377034, -2.145974046054, -2.123843086498

# An ion with no two particles alike, so that no symmetry hides a mistake.
ION = ecg.System([ecg.Particle("a", 3.0, 2, 0), ecg.Particle("b", 1.7, 1, 0), ecg.Particle("c", 1.0, -1, 0)])

HELIUM_JOB = """seed = 3
[system]
particles = ["alpha", "e", "e"]
masses = { alpha = inf }

[states.S]
L = 0
spins = { e = 0 }
size = 12
"""


def approx(expected, rel=None, abs=None):
    """`pytest.approx` without its absolute tolerance of 1e-12, which any small quantity meets by being zero.

    A stated tolerance that is as wide as the value is refused too.
    """
    if abs is None:
        rel, abs = 1e-6 if rel is None else rel, 0
    tolerant = pytest.approx(expected, rel=rel, abs=abs)  # noqa: TID251
    values = np.array(list(expected.values()) if isinstance(expected, dict) else expected)
    if values.dtype.kind in "fic" and values.any():
        zeros = np.zeros_like(values)
        assert zeros != pytest.approx(values, rel=rel, abs=abs), "zero would pass this comparison"  # noqa: TID251
    return tolerant


def random_basis(system, size, highest_K=0, seed=0):
    rng, n = np.random.default_rng(seed), len(system) - 1
    root = rng.normal(size=(size, n, n)) * 0.4 + np.eye(n) * np.exp(rng.normal(size=(size, n, 1)) * 0.5)
    K = rng.integers(highest_K + 1, size=size)
    K[0] = highest_K
    U = np.eye(n + 1)[1:] - np.eye(n + 1)[0]
    A = root @ root.swapaxes(1, 2) + 0.1 * np.eye(n)
    return ecg.Basis.from_coordinates(system, U, A, rng.normal(size=(size, n)), K)


def cli(*arguments):
    """The exit status, standard output and standard error of the command line, run in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    return status, out.getvalue(), err.getvalue()


def cli_json(*arguments):
    status, out, err = cli(*arguments, "--json")
    assert status == 0, err
    return json.loads(out)


def written(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def went_on_from(checkpoint, result):
    """Whether the run that wrote the file `result` began with the functions of a checkpoint of another schedule."""
    before, after = (json.loads(path.read_text()) for path in (checkpoint, result))
    return after["settings"]["start_size"] == len(before["functions"]) and after["energy"] < before["energy"]


def within(label, deviation, limit):
    """For the slow tests, which print their figures."""
    print(f"\n{label}: {deviation:+.2e} (limit {limit:g})", end="")
    return abs(deviation) < limit


def just_above(label, excess, limit):
    """`within` for an upper bound, such as a variational energy."""
    return within(label, excess, limit) and excess > 0


def line_between(system, lower, upper, multipole="E1", **options):
    """As a job that lists the line solves it."""
    states = []
    for own, other in ((lower, upper), (upper, lower)):
        partner = {key: value for key, value in other.items() if key != "spins"} | {"multipole": multipole}
        states.append(ecg.solve(system, **own, partners=[partner], progress=False, **options))
    return ecg.transition(*states, multipole)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def on_two_processes(command, meanwhile=lambda processes: None, folders=(None, None)):
    """Output, errors and status of each. `folders` are their working folders."""
    if not socket.gethostbyname(socket.gethostname()).startswith("127."):
        pytest.skip("JAX's CPU collectives listen on the host's own address, and here that is not loopback")
    flags = ["--coordinator", f"127.0.0.1:{free_port()}", "--processes", "2", "--process-id"]
    direct = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "env": direct}
    processes = [
        subprocess.Popen([*map(str, command), *flags, str(rank)], cwd=folder, **pipes)
        for rank, folder in enumerate(folders)
    ]
    try:
        meanwhile(processes)
        return [(*process.communicate(timeout=600), process.returncode) for process in processes]
    finally:
        for process in processes:
            process.kill()
