"""Two cores against one, a large evaluation, and many permutations. Each runs in a cold process."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import CompileClock, fastest, in_new_process, on_your_marks, one_core_against_two, started

import ecgjax as ecg
from ecgjax.optimize.energy import Energy
from ecgjax.optimize.proposals import Proposals
from ecgjax.system.symmetry import Sector, make_sector

CORES = len(os.sched_getaffinity(0))
PARA = {"p": 0, "e": 0}
# Clamped nuclei. The references are as quoted in public repositories.
ATOMS = {"Be": (4, 0, 0, -14.6673565084), "B": (5, 1, 0.5, -24.653866)}


def stage_at_500() -> None:
    system = ecg.System("H2", {"p": 1836.15267247})
    warm_up = [ecg.Prune(500), ecg.Sample(501), ecg.Prune(500), ecg.MoveK(), ecg.Refine(2)]
    state = ecg.solve(system, start="H2_X_L0", stages=warm_up, progress=False)
    _ = state.threshold  # worked out once in a process, and no part of a stage
    on_your_marks()
    ecg.solve(system, start=state, stages=[ecg.Replace()], progress=False)


def run_to_100() -> None:
    ecg.solve("H2", stages=[ecg.Grow(8, 6), ecg.Grow(40, 6), ecg.Rescale()], progress=False)
    on_your_marks()
    ecg.solve("H2", size=100, progress=False)


def two_cores() -> str:
    lines = []
    for label, work in (("a whole run to 100", run_to_100), ("a stage at 500", stage_at_500)):
        one, two = one_core_against_two(work)
        lines.append(f"H2, {label} functions: {one:.1f} s on one core, {two:.1f} s on two, ratio {one / two:.2f}")
    return "\n".join(lines)


def save_large(folder: str) -> list[float]:
    """Two shipped bases and a scaled part of one. Returns the times of `evaluate` once it is compiled."""
    x, other = ecg.load("H2_X_L0"), ecg.load("H2_B_L0").basis
    basis = (x.basis + other + ecg.Basis(1.3 * other.A, other.u, other.K))[:2500]
    times = []
    for part in (basis[::10], basis):
        ecg.evaluate(x.system, part, spins=PARA).save(Path(folder, f"{len(part)}.json"))
        times.append(fastest(lambda part=part: ecg.evaluate(x.system, part, spins=PARA), 2))  # type: ignore[misc]
    return times


def evaluate_command(path: str) -> list[float]:
    began = time.perf_counter()
    if started([sys.executable, "-m", "ecgjax", "evaluate", path], CORES, stdout=subprocess.DEVNULL).wait():
        sys.exit(1)
    return [time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20]


def large_basis() -> str:
    with tempfile.TemporaryDirectory() as folder:
        warm = in_new_process(save_large, CORES, folder)
        (small, _), (large, memory) = (
            in_new_process(evaluate_command, CORES, f"{folder}/{n}.json") for n in (250, 2500)
        )
    return (
        f"evaluate on 250 and 2500 functions: {small:.1f} s and {large:.1f} s, ratio {large / small:.1f}, "
        f"{memory:.2f} GiB; once compiled {warm[0]:.3f} s and {warm[1]:.2f} s, ratio {warm[1] / warm[0]:.0f}"
    )


def atomic_sector(name: str, identical: bool) -> Sector:
    """Without `identical` the electrons are told apart, which leaves one permutation and the same integrals."""
    charge, L, spin, _ = ATOMS[name]
    electrons = [ecg.Particle("e" if identical else f"e{k}", 1, -1, 0.5) for k in range(charge)]
    system = ecg.System([ecg.Particle(name, np.inf, charge, 0), *electrons])
    return make_sector(system, L, {"e": spin} if identical else None)


def kernel_compilation(name: str, identical: bool) -> str:
    sector, clock = atomic_sector(name, identical), CompileClock()
    objective = Energy(sector, 0, [0], 16)
    functions = Proposals(sector, objective.layout, 0, np.random.default_rng(0)).draw(None, 16)
    objective.gradient(objective.evaluate(functions))
    return f"{name}: the kernels compile in {clock.seconds():.1f} s for {len(sector.weights)} permutations"


def permutations() -> str:
    return "\n".join(in_new_process(kernel_compilation, CORES, name, same) for name in ATOMS for same in (False, True))


def atom(name: str) -> str:
    sector, began = atomic_sector(name, True), time.perf_counter()
    energy = ecg.solve(sector.system, sector.L, dict(sector.spins), 100, progress=False).energy
    return f"{name}: error {energy - ATOMS[name][-1]:.1e} in {time.perf_counter() - began:.0f} s"


def atoms() -> str:
    return "\n".join(in_new_process(atom, CORES, name) for name in ATOMS)


def main() -> None:
    parts = {part.__name__: part for part in (two_cores, large_basis, permutations, atoms)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    for name in parser.parse_args().only or parts:
        print(parts[name](), flush=True)


if __name__ == "__main__":
    main()
