"""Check a GPU's results against the CPU's, time both, and print tables for the manual.

It runs from a checkout, with no install and no network. The status is 1 if a result differs or the time runs out.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from measuring import without_a_cache

# The largest difference in any entry, in atomic units.
TOLERANCES = {
    "energies": 1e-10,
    "dipoles": 1e-8,
    "the optimiser's gradient": 1e-8,
    "jax.grad": 1e-8,
    "a resumed run": 1e-6,  # it gains 1e-3 or more, and the last bit of its start changes that by up to 3e-8
    "a whole spectrum": 1e-9,
}


class Form(NamedTuple):
    """The sizes of the bases, in functions."""

    checked: int
    whole_runs: list[int]
    steps: list[int]
    seconds: float | None = None  # after which it gives up


FORMS = {
    "full": Form(checked=60, whole_runs=[100, 500], steps=[100, 200, 500, 1000, 2000]),
    "short": Form(checked=60, whole_runs=[100], steps=[100, 500, 2000], seconds=470),
    "least": Form(checked=24, whole_runs=[], steps=[24]),
}


class Side:
    """A process that computes on one kind of device."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        self._process = process

    def ask(self, function: str, *arguments: object) -> Any:
        """The result of a function of gpu_work.py."""
        with suppress(BrokenPipeError):
            print(json.dumps([function, *arguments]), file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        if not answer:
            sys.exit(f"{function}{arguments} failed, or the time has run out")
        return json.loads(answer)


@contextmanager
def started_side(environment: dict[str, str], seconds: float | None) -> Iterator[Side]:
    command = [sys.executable, Path(__file__).with_name("gpu_work.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    process = subprocess.Popen(command, env=environment, text=True, **pipes)
    limit = threading.Timer(seconds or threading.TIMEOUT_MAX, process.kill)
    limit.start()
    try:
        yield Side(process)
    finally:
        limit.cancel()
        process.kill()
        process.communicate()


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def results_agree(cpu: Side, card: Side, size: int) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        expected = cpu.ask("results", size, folder)
        found = card.ask("results", size, folder)
    heading("check", "largest difference from the CPU", "allowed", "agrees")
    verdicts = []
    for name, tolerance in TOLERANCES.items():
        differences = [abs(one - other) for one, other in zip(found[name], expected[name])]
        agrees = len(found[name]) == len(expected[name]) and all(own <= tolerance for own in differences)
        row(name, f"{max(differences):.0e}", f"{tolerance:.0e}", "yes" if agrees else "NO")
        verdicts.append(agrees)
    return all(verdicts)


def print_times(cpu: Side, card: Side, form: Form) -> None:
    """One side after the other, so that neither takes the other's cores."""

    def compared(what: str, size: int, on_cpu: float, on_card: float) -> None:
        row(what, size, f"{on_cpu:.3g}", f"{on_card:.3g}", f"{on_cpu / on_card:.2f}")

    heading("H₂", "functions", "seconds on the CPU", "on the card", "ratio")
    for size in form.whole_runs:
        on_cpu = cpu.ask("run_seconds", size)
        on_card = card.ask("run_seconds", size)
        compared("a whole run, with its compiling", size, on_cpu[0], on_card[0])
        compared("a whole run, once more", size, on_cpu[1], on_card[1])
    for size in form.steps:
        compared("a gradient step", size, cpu.ask("step_seconds", size), card.ask("step_seconds", size))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--form", choices=FORMS, default="full", help="short takes at most eight minutes")
    parser.add_argument("--short", dest="form", action="store_const", const="short", help="the same as --form short")
    form = FORMS[parser.parse_args().form]
    on_cpu = without_a_cache() | {"JAX_PLATFORMS": "cpu", "ECGJAX_BACKEND": "cpu"}
    with started_side(on_cpu, form.seconds) as cpu, started_side(without_a_cache(), form.seconds) as card:
        device = card.ask("device")
        if not device["is_accelerator"]:
            sys.exit("JAX finds no GPU; docs/devices.md says how to install for one, and how to try this without one")
        print(f"{device['name']}, against {device['cores']} cores of the CPU, with JAX {device['jax']}")
        agrees = results_agree(cpu, card, form.checked)
        print_times(cpu, card, form)
    if not agrees:
        sys.exit("the card's results differ from the CPU's")


if __name__ == "__main__":
    main()
