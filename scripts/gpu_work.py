"""What benchmark_gpu.py has each side compute, in a process of its own. Every result passes through JSON."""

import json
import sys
import time
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))  # so that the package need not be installed

import jax
import numpy as np
from measuring import fastest

import ecgjax as ecg
from ecgjax.device.backends import backend
from ecgjax.device.processes import fetch
from ecgjax.kinds.functions import from_basis
from ecgjax.optimize.energy import Energy
from ecgjax.system.symmetry import make_sector

PARA = {"p": 0, "e": 0}
HIGHEST_K = 14


def device() -> dict[str, object]:
    where = backend()
    return {
        "name": where.description,
        "is_accelerator": where.accelerator,
        "cores": where.cores,
        "jax": jax.__version__,
    }


def results(size: int, folder: str) -> dict[str, list[float]]:
    """From `size` functions of two shipped bases of HD⁺. The side that comes first leaves its factors in `folder`."""
    lower, upper = (_thinned(name, size) for name in ("HD+_v0_L0", "HD+_v0_L1"))
    line = ecg.transition(upper, lower)
    return {
        "energies": [lower.energy, upper.energy],
        "dipoles": [line.length, line.velocity],
        "the optimiser's gradient": _gradient(upper),
        "jax.grad": _traced_gradient(lower),
        "a resumed run": [_resumed(upper, Path(folder, f"{backend().description}.json"))],
        "a whole spectrum": _whole_spectrum(size // 3, Path(folder, "factors")),
    }


def _thinned(name: str, size: int) -> ecg.State:
    """So few functions are far from dependent, which keeps the rounding small."""
    shipped = ecg.load(name)
    places = np.linspace(0, len(shipped.basis) - 1, size).astype(int)
    return ecg.evaluate(shipped.system, shipped.basis[places], L=shipped.L)


def _gradient(state: ecg.State) -> list[float]:
    """By the logarithm of each entry of the rows."""
    functions = from_basis(state.system, state.basis).sorted()
    objective = Energy(state.record.sector, functions.highest_K, [0], functions.size)
    point = objective.evaluate(functions)
    gradient, rows = fetch((objective.gradient(point), point.problem.rows))
    of_A = np.s_[: functions.size, : objective.layout.triangle]
    return (gradient[of_A] * rows[of_A]).ravel().tolist()


def _traced_gradient(state: ecg.State) -> list[float]:
    A, u, K = state.basis.A, state.basis.u, state.basis.K
    gradient = jax.grad(lambda A: ecg.energy(state.system, A, u, K))(A)
    return np.ravel(gradient * A).tolist()


def _resumed(start: ecg.State, checkpoint: Path) -> float:
    """It is stopped in its first step."""
    settings = {"start": start, "stages": [ecg.Refine(5)], "checkpoint": checkpoint, "progress": False}
    with warnings.catch_warnings(action="ignore", category=ecg.EcgWarning):
        stopped = ecg.solve(start.system, time_limit=1e-6, **settings)
    if stopped.stopped != "time":
        sys.exit(f"the run to resume ended by {stopped.stopped}")
    return ecg.solve(start.system, **settings).energy


def _whole_spectrum(size: int, folder: Path) -> list[float]:
    settings = {"start": folder} if folder.exists() else {"size": size, "folder": folder}
    levels = ecg.rovibrational_levels("HD+", J=[0, 1], below=0.05, progress=False, **settings)
    return [level.energy for level in levels]


def step_seconds(size: int) -> float:
    """Of one gradient step on random functions of H₂: the matrices, one root and the gradient."""
    objective = Energy(make_sector(ecg.System("H2"), 0, PARA), HIGHEST_K, [0], size)
    proposals = objective.proposals(HIGHEST_K, np.random.default_rng(0))
    functions = proposals.draw(None, 2 * size)
    functions = functions.take(np.linspace(0, functions.size - 1, size).astype(int))
    start = objective.evaluate(functions)

    def step() -> None:
        point = objective.step(start.problem.rows, start, start.value - 1e-4)
        fetch(objective.gradient(point))

    return fastest(step, repeats=5)


def run_seconds(size: int) -> list[float]:
    """Of a whole run of H₂: the first in this process, with its compiling, and then another."""
    seconds = []
    for _ in range(2):
        began = time.perf_counter()
        ecg.solve("H2", 0, PARA, size, progress=False)
        seconds.append(time.perf_counter() - began)
    return seconds


if __name__ == "__main__":
    for request in sys.stdin:
        name, *arguments = json.loads(request)
        print(json.dumps(globals()[name](*arguments)), flush=True)
