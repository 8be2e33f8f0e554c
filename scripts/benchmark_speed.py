"""Whole runs from the command line on one core, at a first start and at a second one that finds its programs cached.

With --against, another checkout of ecgjax runs the same jobs, and the times are those to reach that checkout's errors.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import started

HD_PLUS = 'name = "HD+"\nmasses = { p = 1836.15267261, d = 3670.4829652 }'
JOBS = {  # the system, the state, its size, and its energy as docs/validation.md sources it
    "He": ('name = "He"', "spins = { e = 0 }", 100, -2.9033045577),
    "Li": ('name = "Li"', "spins = { e = 0.5 }", 250, -7.4774519307),
    "HD+": (HD_PLUS, "root = 3", 200, -0.5730505464),
    "H2": ('name = "H2"\nmasses = { p = 1836.15267389 }', "spins = { p = 0, e = 0 }", 100, -1.164025030883),
}


def run(name: str, checkout: Path, cache: str, seed: int, more: float = 0) -> list[tuple[float, float]]:
    """(seconds since the command started, error) at the end of each stage."""
    system, state, size, reference = JOBS[name]
    with tempfile.TemporaryDirectory() as folder:
        job = f"seed = {seed}\n[system]\n{system}\n[states.S]\n{state}\nsize = {round(size * (1 + more))}\n"
        Path(folder, "job.toml").write_text(job)
        command, began = [sys.executable, "-m", "ecgjax", "run", f"{folder}/job.toml", "--out", folder], time.time()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        process = started(command, 1, cwd=checkout, env={"XDG_CACHE_HOME": cache}, **quiet)
        complaint = process.communicate()[1]
        if process.returncode:
            sys.exit(f"{name} failed in {checkout}:\n{complaint[-2000:]}")
        seconds, history = time.time() - began, json.loads(Path(folder, "S.json").read_text())["history"]
    overhead = seconds - history[-1]["seconds"]
    return [(overhead + stage["seconds"], stage["energies"][0] - reference) for stage in history]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--only", choices=JOBS, action="append")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--more", type=float, default=0, metavar="FRACTION", help="of functions, for this checkout")
    arguments = parser.parse_args()
    for name in arguments.only or JOBS:
        with tempfile.TemporaryDirectory() as cache:
            ours = name, Path(__file__).parent.parent, cache, arguments.seed, arguments.more
            curves = {start: run(*ours) for start in ("first", "second")}
        with tempfile.TemporaryDirectory() as cache:
            theirs = arguments.against and run(name, arguments.against, cache, arguments.seed)[-1]
        for start, curve in curves.items():
            line = f"{name}, {start} start: error {curve[-1][1]:.2e} in {curve[-1][0]:.1f} s"
            if theirs:
                reached = next(
                    (f"{theirs[0] / t:.2f} times as fast" for t, error in curve if error <= theirs[1]), "never"
                )
                line += f"; the other checkout's {theirs[1]:.2e} in {theirs[0]:.1f} s is reached {reached}"
            print(line, flush=True)


if __name__ == "__main__":
    main()
