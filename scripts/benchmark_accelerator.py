"""What can be said of the accelerator's path without a GPU: its tiles, programs, its driver's time, and its compiling.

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
from typing import TYPE_CHECKING

import jax
import numpy as np
from measuring import in_new_process

if TYPE_CHECKING:  # "driver" imports the package from another checkout
    from ecgjax.device.backends import Backend

PARA = {"p": 0, "e": 0}
SIZES = (30, 100, 200, 500, 1000, 2000)
T4_BYTES, A100_BYTES = 11 * 2**30, 30 * 2**30  # the three quarters that JAX takes


def as_on_an_a100() -> None:
    """The calls and shapes of that card. Inside a call the CPU's loop does the work, some ten times sooner."""

    from ecgjax.device import backends
    from ecgjax.kernels.tiles import kernel_for
    from ecgjax.matrices import tiling

    card = replace(backends.backend(), accelerator=True, memory=A100_BYTES)
    backends._backend = lambda *_: card
    as_a_cpu = replace(card, accelerator=False)
    tiling.kernel_for = lambda _, formula: kernel_for(as_a_cpu, formula)


def runs() -> Iterator[str]:
    """Each kind of move at each capacity of an H₂ run, and after each what has been covered.

    Up to 600 functions a program's shapes depend on the capacity alone, so 130 functions padded to it stand in for a
    large basis. Beyond that, the calls of the other size add about ten programs.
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

    from ecgjax.device import compiling
    from ecgjax.device.backends import backend
    from ecgjax.kernels.tiles import Kernel, kernel_for

    compile_here = compiling.Compiled._compile
    noted = []

    def for_the_card(static: object) -> object:
        return kernel_for(backend(), static.evaluation.formula) if isinstance(static, Kernel) else static

    def noting(compiled: compiling.Compiled, given: compiling._Arguments, name: str) -> object:
        static = dict(zip(compiled._static, map(for_the_card, given.static)))
        blank = jax.tree.map(lambda x: np.zeros(np.shape(x), jax.numpy.result_type(x)), given.traced)
        noted.append((name, lambda traced: compiled._function(**static, **traced), blank))
        return compile_here(compiled, given, name)

    compiling.Compiled._compile = noting
    next(label for label in runs() if label == "up to 500")
    found = [(name, report(function, blank, options=compiling.GPU_OPTIONS)) for name, function, blank in noted]
    lines = [f"{len(found)} programs compile in {sum(x['compile_cpu_seconds'] for _, x in found):.0f} CPU seconds"]
    for name, x in sorted(found, key=lambda entry: -entry[1]["compile_cpu_seconds"])[:8]:
        waits = f"{x['loops_of_unknown_length']} loops of unknown length, {x['branches']} branches"
        lines.append(f"{name}: {x['compile_cpu_seconds']} s, {x['fusions']} fusions, {waits}")
    return "\n".join(lines)


def tiles() -> str:
    """Computed over live tiles for one matrix of H₂, with all functions on the bond and with the usual share off it."""
    from ecgjax.device.backends import Backend

    cards = {"T4": (1, T4_BYTES), "A100": (1, A100_BYTES), "four A100s": (4, A100_BYTES)}
    lines = ["| functions | " + " | ".join(map(str, SIZES)) + " | worst from 100 to 3000 |"]
    for name, (count, memory) in cards.items():
        where = Backend(tuple(jax.devices()[:1]) * count, accelerator=True, memory=memory)
        for J in (0, 1):
            counts = [counted_tiles(where, J, size) for size in SIZES]
            cells = [f"{computed} / {live}" for computed, live in counts]
            all_counts = [counted_tiles(where, J, size) for size in range(100, 3001, 4)]
            worst = max(computed / live for computed, live in all_counts)
            lines.append(f"| {name}, J = {J} | {' | '.join(cells)} | {worst:.2f} |")
    return "\n".join(lines)


def counted_tiles(where: "Backend", J: int, size: int) -> tuple[int, int]:
    """Those that are computed, and those that are live."""
    import ecgjax as ecg
    from ecgjax.integrals.hamiltonian import hamiltonian
    from ecgjax.kernels.formula import Formula
    from ecgjax.kinds import bond
    from ecgjax.kinds.layout import Span, layout_for
    from ecgjax.matrices.tiling import dealt, symmetric
    from ecgjax.system.symmetry import make_sector

    sector = make_sector(ecg.System("H2"), J, {"p": J, "e": 0})
    layout = layout_for(sector, 14)
    formula = Formula(jax.tree.structure(hamiltonian(sector.system)), layout, layout)
    span = Span(size, general=int(J * bond.FREE_SHARE * size))
    calls = dealt(where, 1, formula, len(sector.weights), symmetric(span), True).calls
    return sum(len(call.corners) for call in calls), sum(int(call.live.sum()) for call in calls)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("tiles", "programs", "driver", "a100"))
    parser.add_argument("--against", metavar="CHECKOUT")
    arguments = parser.parse_args()
    if arguments.part == "driver" and not arguments.against:
        parser.error("driver needs --against")
    for job in ("H2 at 100", "a stage of H2 at 500", "Li at 250") if arguments.part == "driver" else ():
        theirs = in_new_process(timed, 1, job, os.path.abspath(arguments.against))
        ours = in_new_process(timed, 2, job, None)
        print(f"{job}: the calling thread takes {ours:.2f} s, 1/{theirs / ours:.0f} of {theirs:.1f} s", flush=True)
    if arguments.part != "driver":
        print(in_new_process({"tiles": tiles, "programs": programs, "a100": a100}[arguments.part], 2))


if __name__ == "__main__":
    main()
