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
from typing import Any, NamedTuple

from measuring import in_new_process, started

import ecgjax as ecg

ROOT = Path(__file__).parent.parent
BANDS = {"terms": ["X", "B", "C"], "J": range(9), "below": 110_000, "unit": "cm-1"}


class Case(NamedTuple):
    system: str
    multipoles: list[str]
    arguments: dict[str, Any]
    corrected: bool = False


CASES = {
    "HD+": Case("HD+", ["E1"], {}),
    "H2": Case("H2", ["E2", "M1"], {}, corrected=True),
    "bands": Case("H2", ["E1"], BANDS),
    "shipped-bands": Case("H2", ["E1"], BANDS | {"start": "H2"}),
}


def first_start(checkout: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "ecgjax", "run", "examples/h2.toml", "--out", folder]
        began = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        if started(command, 1, cwd=checkout, env={"XDG_CACHE_HOME": folder, "PYTHONPATH": ""}, **quiet).wait():
            sys.exit(f"examples/h2.toml failed in {checkout}")
        return time.perf_counter() - began


def whole_spectrum(name: str, size: int | None, with_lines: bool) -> dict[str, float]:
    """The seconds of each step, and the peak of the memory in GiB."""
    case = CASES[name]
    marks = [time.perf_counter()]
    levels = ecg.rovibrational_levels(case.system, size=size, progress=False, **case.arguments)
    marks.append(time.perf_counter())
    records = levels[0].solution.records.values()
    of_factors = 0.0 if "start" in case.arguments else sum(record.seconds for record in records)
    found = {"factors": of_factors, "levels": marks[1] - marks[0] - of_factors}
    if with_lines:
        listing = ecg.LineList(levels, case.multipoles)
        listing.line_rows()
        listing.level_rows()
        marks.append(time.perf_counter())
        found["lines"] = marks[-1] - marks[-2]
    found["GiB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    if with_lines and case.corrected:
        ecg.LineList(levels, case.multipoles, corrected=True)
        found["corrections"] = time.perf_counter() - marks[-1]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, default=ROOT, metavar="CHECKOUT")
    parser.add_argument("--only", choices=CASES, action="append")
    parser.add_argument("--sizes", type=int, nargs="+")
    arguments = parser.parse_args()
    if arguments.sizes:
        for size in arguments.sizes:
            found = in_new_process(whole_spectrum, 1, "H2", size, False)
            print(
                f"H2 with {size} factors:", ", ".join(f"{key} {value:.1f}" for key, value in found.items()), flush=True
            )
        return
    T = first_start(arguments.against)
    print(f"T = {T:.0f} s", flush=True)
    for name in arguments.only or CASES:
        found = in_new_process(whole_spectrum, 1, name, None, True)
        memory = found.pop("GiB")
        steps = ", ".join(f"{step} {seconds:.0f} s = {seconds / T:.2f} T" for step, seconds in found.items())
        print(f"{name}: {steps}; {memory:.1f} GiB", flush=True)


if __name__ == "__main__":
    main()
