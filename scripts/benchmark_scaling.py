"""Compilation, two cores against one, a large evaluation, and many permutations. Each runs in a cold process."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import CompileClock, fastest, in_new_process, started

import ecgjax as ecg

CORES = len(os.sched_getaffinity(0))
PARA = {"p": 0, "e": 0}
# Clamped nuclei. The references are as quoted in public repositories.
ATOMS = {"Be": (4, 0, 0, -14.6673565084), "B": (5, 1, 0.5, -24.653866)}


def compilation() -> str:
    clock, began = CompileClock(), time.perf_counter()
    system = ecg.System("H2", {"p": 1836.15267247})
    x = ecg.solve(system, 0, PARA, 100, progress=False)
    small = clock.seconds()
    x = ecg.solve(system, size=500, start=x, progress=False)
    large, seconds = clock.seconds(), time.perf_counter() - began
    ecg.transition(x, ecg.solve(system, 1, PARA, 100, progress=False))
    return (
        f"H2 X: {small:.1f} s of compilation up to 100 functions and {large:.1f} s up to 500, "
        f"in a run of {seconds:.0f} s that ends at {x.energy:.10f}; "
        f"{clock.seconds():.1f} s with the B state and the dipole"
    )


def stage_at_500() -> float:
    system = ecg.System("H2", {"p": 1836.15267247})
    state = ecg.solve(system, start="H2_X_L0", stages=[ecg.Prune(500), ecg.Refine(2), ecg.Replace()], progress=False)
    return state.history[-1][2] - state.history[-2][2]


def two_cores() -> str:
    one, two = (in_new_process(stage_at_500, cores) for cores in (1, 2))
    return f"a default stage at 500 functions: {one:.1f} s on one core, {two:.1f} s on two, ratio {one / two:.2f}"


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


def atom(name: str, identical: bool) -> str:
    """Without `identical` the electrons are told apart, which leaves one permutation and the same kernel."""
    charge, L, spin, reference = ATOMS[name]
    electrons = [ecg.Particle("e" if identical else f"e{k}", 1, -1, 0.5) for k in range(charge)]
    system = ecg.System([ecg.Particle(name, np.inf, charge, 0), *electrons])
    clock, began = CompileClock(), time.perf_counter()
    if not identical:
        ecg.solve(system, L, stages=[ecg.Grow(n, 20) for n in (5, 10, 15)], progress=False)
        return f"{clock.seconds():.1f} s with one permutation"
    error = ecg.solve(system, L, {"e": spin}, 100, progress=False).energy - reference
    seconds = time.perf_counter() - began
    return f"{name}: error {error:.1e} in {seconds:.0f} s, of which compilation {clock.seconds():.1f} s"


def permutations() -> str:
    return "\n".join(
        "; ".join(in_new_process(atom, CORES, name, same) for same in (True, False)) for name in ("Be", "B")
    )


def main() -> None:
    parts = {part.__name__: part for part in (compilation, two_cores, large_basis, permutations)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    for name in parser.parse_args().only or parts:
        print(in_new_process(compilation, CORES) if name == "compilation" else parts[name](), flush=True)


if __name__ == "__main__":
    main()
