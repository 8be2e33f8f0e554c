"""A whole run on the devices that JAX finds, beside the same run on the CPU. Each starts twice, to use its cache."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("system", nargs="?", default="H2")
    parser.add_argument("--size", default="200")
    arguments = parser.parse_args()
    command = [sys.executable, "-m", "ecgjax", "solve", arguments.system, "--size", arguments.size, "--json"]
    for platform in ({}, {"JAX_PLATFORMS": "cpu"}):
        with tempfile.TemporaryDirectory() as cache:
            for start in ("first", "second"):
                began, environment = time.perf_counter(), os.environ | platform | {"XDG_CACHE_HOME": cache}
                report = json.loads(subprocess.check_output(command, env=environment))
                (state,), seconds = report["states"].values(), time.perf_counter() - began
                print(f"{report['device']}, {start} start: {seconds:.1f} s, energy {state['energy']:.10f}", flush=True)
        if report["device"] == "cpu" and not platform:
            print("JAX found no GPU, so there is nothing to compare; docs/devices.md says how to install for one")
            return


if __name__ == "__main__":
    main()
