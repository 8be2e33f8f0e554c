"""What can be said of the accelerator's path without a GPU: its programs, its driver's time, and its compiling.

"driver" needs --against, another checkout whose whole time on one core is the yardstick. "a100" needs the plugin that
gpu_compiler.py names.
"""

import argparse
import functools
import os
import sys
import time
from collections.abc import Iterator
from dataclasses import replace

import jax
import numpy as np
from measuring import in_new_process

PARA = {"p": 0, "e": 0}


def as_on_an_a100() -> None:
    """The calls and shapes of that card. Inside a call the CPU's loop does the work, some ten times sooner."""

    from ecgjax.device import backends
    from ecgjax.kernels import tiles
    from ecgjax.matrices import tiling

    card = replace(backends._backend("accelerator"), memory=30 * 2**30)
    backends._backend = lambda *_: card
    as_a_cpu = replace(card, accelerator=False)
    tiling.kernel_for = lambda _, formula: tiles.kernel_for(as_a_cpu, formula)


def runs() -> Iterator[str]:
    """Each kind of move at each capacity of an H₂ run, and after each what has been covered.

    A program's shapes depend on the capacity alone, so 130 functions padded to it stand in for a large basis.
    """
    import ecgjax as ecg
    from ecgjax.device.backends import Backend

    as_on_an_a100()
    solve = functools.partial(ecg.solve, "H2", 0, PARA, progress=False)
    for seed, label in enumerate(("up to 100 functions", "with a second seed")):
        start = solve(stages=[*(ecg.Grow(size, 6) for size in (8, 40, 100)), ecg.Rescale()], seed=seed)
        yield label
    capacity = Backend.capacity
    for size in (500, 1000, 2000):
        Backend.capacity = lambda where, own, size=size: capacity(where, own if own <= 128 else max(own, size))
        start = solve(start=start, stages=[ecg.Sample(132), ecg.Prune(130), ecg.MoveK(), ecg.Refine(3), ecg.Rescale()])
        yield f"up to {size}"


def programs() -> str:
    events: list[str] = []
    jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: events.append(event))
    return "programs: " + ", ".join(f"{sum('backend_compile' in x for x in events)} {label}" for label in runs())


def timed(job: str, checkout: str | None) -> float:
    """Once all is compiled: the calling thread's CPU seconds, or with a `checkout` that one's wall seconds."""
    sys.path[:0] = [checkout] if checkout else []
    import ecgjax as ecg

    if not checkout:
        as_on_an_a100()
    system, spins = ("Li", {"e": 0.5}) if job == "Li at 250" else ("H2", PARA)
    solve = functools.partial(ecg.solve, system, 0, spins, progress=False)
    if job == "a stage of H2 at 500":
        start = solve(
            start="H2_X_L0", stages=[ecg.Prune(500), ecg.Sample(501), ecg.Prune(500), ecg.MoveK(), ecg.Refine(2)]
        )
        _ = start.threshold  # worked out once in a process, and no part of a stage
        work = functools.partial(solve, start=start, stages=[ecg.Replace()])
    else:
        work = functools.partial(solve, size := int(job.split()[-1]))
        solve(stages=[*(ecg.Grow(n, 6) for n in (8, 40, size)), ecg.Rescale()])
    clock = time.perf_counter if checkout else time.thread_time
    began = clock()
    work()
    return clock() - began


def a100() -> str:
    """Every program of an H₂ run to 500 functions is noted as it runs here, and then compiled for the card."""
    from gpu_compiler import report

    from ecgjax.device import programs
    from ecgjax.device.backends import backend
    from ecgjax.kernels.tiles import kernel_for

    compile_here, noted = programs._Program._compile, {}

    def noting(program: programs._Program, key: object, fixed: dict[str, object], traced: dict[str, object]) -> object:
        on_the_card = dict(fixed)
        if "kernel" in fixed:
            on_the_card["kernel"] = kernel_for(backend(), fixed["kernel"].evaluation.formula)
        blank = jax.tree.map(lambda x: np.zeros(np.shape(x), jax.numpy.result_type(x)), traced)
        noted[program._function, key] = (lambda rest: program._function(**on_the_card, **rest)), blank
        return compile_here(program, key, fixed, traced)

    programs._Program._compile = noting
    next(label for label in runs() if label == "up to 500")
    found = [(key[0].__name__, report(*entry)) for key, entry in noted.items()]
    lines = [f"{len(found)} programs compile in {sum(x['compile_cpu_seconds'] for _, x in found):.0f} CPU seconds"]
    for name, x in sorted(found, key=lambda entry: -entry[1]["compile_cpu_seconds"])[:8]:
        waits = f"{x['loops_of_unknown_length']} loops of unknown length, {x['branches']} branches"
        lines.append(f"{name}: {x['compile_cpu_seconds']} s, {x['fusions']} fusions, {waits}")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("programs", "driver", "a100"))
    parser.add_argument("--against", metavar="CHECKOUT")
    arguments = parser.parse_args()
    if arguments.part == "driver" and not arguments.against:
        parser.error("driver needs --against")
    for job in ("H2 at 100", "a stage of H2 at 500", "Li at 250") if arguments.part == "driver" else ():
        theirs = in_new_process(timed, 1, job, os.path.abspath(arguments.against))
        ours = in_new_process(timed, 2, job, None)
        print(f"{job}: the calling thread takes {ours:.2f} s, 1/{theirs / ours:.0f} of {theirs:.1f} s", flush=True)
    if arguments.part != "driver":
        print(in_new_process({"programs": programs, "a100": a100}[arguments.part], 2))


if __name__ == "__main__":
    main()
