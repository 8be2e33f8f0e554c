"""Whole spectra from nothing, on one core with an empty cache, beside a first start of examples/h2.toml.

With --against, that first start is another checkout's.
With --sizes, it times H₂'s levels for several numbers of factors.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import in_new_process, started

import ecgjax as ecg

ROOT = Path(__file__).parent.parent
MULTIPOLES = {"HD+": ["E1"], "H2": ["E2", "M1"]}


def first_start(checkout: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "ecgjax", "run", "examples/h2.toml", "--out", folder]
        began = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        if started(command, 1, cwd=checkout, env={"XDG_CACHE_HOME": folder, "PYTHONPATH": ""}, **quiet).wait():
            sys.exit(f"examples/h2.toml failed in {checkout}")
        return time.perf_counter() - began


def whole_spectrum(name: str, size: int | None, with_lines: bool, corrected: bool) -> dict[str, float]:
    """The seconds of each step, and the peak of the memory in GiB."""
    marks = [time.perf_counter()]
    levels = ecg.rovibrational_levels(name, size=size, progress=False)
    marks.append(time.perf_counter())
    of_factors = levels[0].solution.record.seconds
    found = {"factors": of_factors, "levels": marks[1] - marks[0] - of_factors}
    if with_lines:
        ecg.LineList(levels, MULTIPOLES[name]).line_rows()
        marks.append(time.perf_counter())
        found["lines"] = marks[-1] - marks[-2]
    found["GiB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    if corrected:
        ecg.LineList(levels, MULTIPOLES[name], corrected=True)
        found["corrections"] = time.perf_counter() - marks[-1]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, default=ROOT, metavar="CHECKOUT")
    parser.add_argument("--only", choices=MULTIPOLES, action="append")
    parser.add_argument("--sizes", type=int, nargs="+")
    arguments = parser.parse_args()
    if arguments.sizes:
        for size in arguments.sizes:
            found = in_new_process(whole_spectrum, 1, "H2", size, False, False)
            print(
                f"H2 with {size} factors:", ", ".join(f"{key} {value:.1f}" for key, value in found.items()), flush=True
            )
        return
    T = first_start(arguments.against)
    print(f"T = {T:.0f} s", flush=True)
    for name in arguments.only or MULTIPOLES:
        found = in_new_process(whole_spectrum, 1, name, None, True, name == "H2")
        memory = found.pop("GiB")
        steps = ", ".join(f"{step} {seconds:.0f} s = {seconds / T:.2f} T" for step, seconds in found.items())
        print(f"{name}: {steps}; {memory:.1f} GiB", flush=True)


if __name__ == "__main__":
    main()
