"""Whole runs from the command line, at a first start and at a second one that finds its compiled code in the cache.

With --against, another checkout of ecgjax runs the same jobs, in turns with this one.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from measuring import started

ROOT = Path(__file__).parent.parent
STARTS = ("first", "second")


class Job(NamedTuple):
    text: str  # without a seed
    references: dict[str, float]  # the energy of each state, as docs/validation.md sources it


def one_state(system: str, state: str, reference: float) -> Job:
    return Job(f"[system]\n{system}\n[states.S]\n{state}\n", {"S": reference})


H2 = 'name = "H2"\nmasses = { p = 1836.15267389 }'
HD_PLUS = 'name = "HD+"\nmasses = { p = 1836.15267261, d = 3670.4829652 }'
LYMAN = (ROOT / "examples/h2.toml").read_text().replace("seed = 0", "")
JOBS = {
    "He": one_state('name = "He"', "spins = { e = 0 }\nsize = 100", -2.9033045577),
    "Li": one_state('name = "Li"', "spins = { e = 0.5 }\nsize = 250", -7.4774519307),
    "H2": one_state(H2, "L = 1\nroot = 1\nspins = { p = 1, e = 0 }\nsize = 120", -1.144552451737),
    "HD+": one_state(HD_PLUS, "L = 1\nroot = 6\nsize = 160", -0.5517873679085),
    "polarizability": one_state(HD_PLUS, 'size = 100\nproperties = ["polarizability"]', -0.597897968609),
    "h2.toml": Job(LYMAN, {"X": -1.164025029, "B": -0.752850232}),
}


class Outcome(NamedTuple):
    seconds: dict[str, float]  # by the start
    errors: dict[str, float]  # by the state


def both_starts(job: Job, checkout: Path, seed: int, cores: int) -> Outcome:
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "job.toml")
        path.write_text(f"seed = {seed}\n{job.text}")
        for start in STARTS:
            command = [sys.executable, "-m", "ecgjax", "run", path, "--out", Path(folder, start), "--json"]
            environment = {"XDG_CACHE_HOME": folder, "PYTHONPATH": str(checkout)}
            began = time.perf_counter()
            process = started(
                command, cores, cwd=checkout, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE
            )
            report, complaint = process.communicate()
            seconds[start] = time.perf_counter() - began
            if process.returncode:
                sys.exit(f"the job failed in {checkout}:\n{complaint[-2000:]}")
    states = json.loads(report)["states"]
    return Outcome(seconds, {name: states[name]["energy"] - energy for name, energy in job.references.items()})


def mean(outcomes: list[Outcome]) -> Outcome:
    seconds = {start: statistics.mean(own.seconds[start] for own in outcomes) for start in STARTS}
    errors = {name: statistics.mean(own.errors[name] for own in outcomes) for name in outcomes[0].errors}
    return Outcome(seconds, errors)


def described(ours: Outcome, theirs: Outcome | None) -> str:
    parts = []
    for start, seconds in ours.seconds.items():
        ratio = "" if theirs is None else f" ({theirs.seconds[start] / seconds:.2f} times as fast)"
        parts.append(f"{start} start {seconds:.1f} s{ratio}")
    for name, error in ours.errors.items():
        ratio = "" if theirs is None else f" ({error / theirs.errors[name]:.2f} times as large)"
        parts.append(f"error of {name} {error:.1e}{ratio}")
    return ", ".join(parts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--only", choices=JOBS, action="append")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0], help="the figures are the means over these")
    parser.add_argument("--cores", type=int, default=1)
    arguments = parser.parse_args()
    for name in arguments.only or JOBS:
        ours, theirs = [], []
        for seed in arguments.seeds:
            ours.append(both_starts(JOBS[name], ROOT, seed, arguments.cores))
            if arguments.against:
                theirs.append(both_starts(JOBS[name], arguments.against.resolve(), seed, arguments.cores))
        print(f"{name}: {described(mean(ours), mean(theirs) if theirs else None)}", flush=True)


if __name__ == "__main__":
    main()
