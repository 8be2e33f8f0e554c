"""The time to one energy, on one core: ecgjax with its defaults, at a first and a second start, against ECGPACK.

Both programs are watched alike, by reading the energy in the file that they keep up to date.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from measuring import started


class Problem(NamedTuple):
    """A nucleus and light particles, with the electrons last."""

    mass: float
    charges: list[int]
    young: str
    spin: float
    reference: float
    target: float


PROBLEMS = {
    "7Li": Problem(12786.39227775, [3, -1, -1, -1], "(1+P23)(1-P24)", 0.5, -7.4774519307, 2e-5),
    "4He": Problem(7294.2995417, [2, -1, -1], "(1+P23)", 0, -2.9033045577, 1e-7),
    "Be": Problem(np.inf, [4, -1, -1, -1, -1], "(1+P23)(1+P45)(1-P24)(1-P35)", 0, -14.6673565084, 2e-4),
}
Curve = list[tuple[float, float]]


def ecgpack_input(problem: Problem) -> str:
    """The schedule of ECGPACK's Li sample, carried on in steps of ten."""
    commands, done = [], 0
    for size in (3, 5, 10, 15, 20, *range(30, 410, 10)):
        solver, limits = "G" if size <= 50 else "I", "0.95 3.0" if size <= 20 else "0.97 3.0"
        commands.append(f"BASIS_ENL {solver} {done + 1} {size} 1 500 200 {limits}")
        commands += [f"FULL_OPT1 G {size} 1 {size} 999999 {limits} 60 60 none"] * (size <= 20)
        commands.append(f"OPT_CYCLE {solver} {size} 1 {size} 1 1 10 130 {limits} 10")
        done = size
    ruler, count = "=" * 30, len(problem.charges)
    header = {
        "BASIS_TYPE": "RG_0S",
        "PARTICLES": count,
        "MASSES": f"{min(problem.mass, 1e30)}" + " 1.0" * (count - 1),
        "CHARGES": " ".join(f"{charge:.1f}" for charge in problem.charges),
        "SYMMETRY": problem.young,
        "BASIS_SIZE": 0,
        "CURRENT_ENERGY": 1e30,
        "WHICH_EIGENVALUE": 1,
        "EIGVAL_TOLERANCE": 1e-12,
        "INVITPARAMETER": 1.000001,
        "LAST_EIGVAL_TOL": 1.0,
        "BEST_EIGVAL_TOL": 1.0,
        "WORST_EIGVAL_TOL": 1e-30,
        "GENERATOR_PARAM": "0.7 1.0 3.0",
    }
    lines = [*(f"{key} {value}" for key, value in header.items()), ruler, "0 1.0E30 0 0 0", ruler, *commands, ruler]
    return "".join(f" {line}\n" for line in lines)


def job(problem: Problem) -> str:
    light = ", ".join('"e"' if charge < 0 else '"e+"' for charge in problem.charges[1:])
    nucleus = f'{{ name = "nucleus", mass = {problem.mass}, charge = {problem.charges[0]}, spin = 0 }}'
    return f"[system]\nparticles = [{nucleus}, {light}]\n[states.S]\nspins = {{ e = {problem.spin} }}\nsize = 400\n"


def watched(command: Sequence[Any], file: Path, pattern: str, problem: Problem, limit: float) -> Curve:
    """(seconds, error) until the target or the limit. A program that stops by itself is started again, and resumes."""
    one_process = {"OPENBLAS_NUM_THREADS": "1", "OMPI_MCA_btl": "self", "OMPI_MCA_ess_singleton_isolated": "1"}
    one_process["XDG_CACHE_HOME"] = str(file.parent / "cache")
    curve: Curve = []
    began = time.perf_counter()
    for _ in range(200):
        process = started(
            command, 1, cwd=file.parent, env=one_process, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        try:
            while process.poll() is None:
                time.sleep(0.1)
                seconds = time.perf_counter() - began
                found = re.search(pattern, file.read_text()) if file.exists() else None
                if found and (error := float(found[1]) - problem.reference) < (curve[-1][1] if curve else 1):
                    curve.append((seconds, error))
                if seconds > limit or (curve and curve[-1][1] <= problem.target):
                    return curve
        finally:
            process.kill()
            process.wait()
    return curve


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ecgpack3", type=Path, help="ECGPACK's RG_0S, built for three particles")
    parser.add_argument("--ecgpack4", type=Path, help="the same for four")
    parser.add_argument("--ecgpack5", type=Path, help="the same for five")
    parser.add_argument("--limit", type=float, default=900, help="seconds for each program and system")
    parser.add_argument("--plot", type=Path, help="where to save the errors against time")
    parser.add_argument("--only", choices=PROBLEMS, action="append", help="one system; repeat the flag to repeat it")
    arguments = parser.parse_args()
    names = arguments.only or list(PROBLEMS)
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names):
        problem = PROBLEMS[name]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "job.toml").write_text(job(problem))
            Path(folder, "inout.txt").write_text(ecgpack_input(problem))
            ours = [sys.executable, "-m", "ecgjax", "run", "job.toml", "--out", "."], "S.json", r'"energy": (\S+),'
            runs = {"ecgjax, first start": ours, "ecgjax, second start": ours}
            if binary := getattr(arguments, f"ecgpack{len(problem.charges)}"):
                runs["ECGPACK"] = ([binary.resolve()], "inout.txt", r"CURRENT_ENERGY +(\S+)\n")
            for label, (command, file, pattern) in runs.items():
                Path(folder, "S.json").unlink(missing_ok=True)
                curve = watched(command, Path(folder, file), pattern, problem, arguments.limit)
                if not curve:
                    sys.exit(f"{label} wrote no energy for {name}; check that it runs")
                seconds, error = curve[-1]
                reached = "" if error <= problem.target else ", which misses the target"
                print(f"{name}, {label}: {error:.2e} after {seconds:.1f} s{reached}", flush=True)
                axes.loglog(*zip(*curve), label=label, drawstyle="steps-post")
        axes.axhline(problem.target, color="grey", linestyle=":")
        axes.set(title=name, xlabel="seconds on one core", ylabel="error (hartree)")
        axes.legend(frameon=False)
    if arguments.plot:
        figure.savefig(arguments.plot, dpi=90)


if __name__ == "__main__":
    main()
