"""What the benchmarks share: cold processes on chosen cores, and a clock for compilation."""

import itertools
import json
import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any


def without_a_cache() -> dict[str, str]:
    """The environment for a process that has to compile everything."""
    return {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}


def started(command: Sequence[Any], cores: int, **options: Any) -> subprocess.Popen[str]:
    """A process on the first `cores` cores, with no cache of compiled kernels."""
    chosen = sorted(os.sched_getaffinity(0))[:cores]
    return subprocess.Popen(
        [str(word) for word in command],
        text=True,
        env=without_a_cache() | options.pop("env", {}),
        preexec_fn=lambda: os.sched_setaffinity(0, chosen),
        **options,
    )


def in_new_process(function: Callable[..., Any], cores: int, *arguments: Any) -> Any:
    """The result of a function of the running script, which must pass through JSON."""
    process = _calling(function, cores, arguments)
    output = process.communicate()[0]
    if process.returncode:
        sys.exit(f"{function.__name__} failed with exit code {process.returncode}")
    return json.loads(output)


def _calling(function: Callable[..., Any], cores: int, arguments: Sequence[Any] = ()) -> subprocess.Popen[str]:
    script = os.path.abspath(sys.argv[0])
    code = (
        "import json, runpy, sys; sys.path.insert(0, sys.argv[1]); "
        "print(json.dumps(runpy.run_path(sys.argv[2])[sys.argv[3]](*json.loads(sys.argv[4]))), flush=True)"
    )
    words = [os.path.dirname(script), script, function.__name__, json.dumps(arguments)]
    return started([sys.executable, "-c", code, *words], cores, stdout=subprocess.PIPE)


def on_your_marks() -> None:
    """Called by a function in `one_core_against_two` when it has compiled, and the timed part begins."""
    os.kill(os.getpid(), signal.SIGSTOP)


def one_core_against_two(function: Callable[[], None]) -> tuple[float, float]:
    """Seconds on one core and on two. The processes take short turns, and the first changes its core at each, because
    the speed of a shared core drifts by more than the effect that is measured."""
    cores, processes = sorted(os.sched_getaffinity(0))[:2], [_calling(function, count) for count in (1, 2)]
    try:
        if not all(os.WIFSTOPPED(os.waitpid(process.pid, os.WUNTRACED)[1]) for process in processes):
            sys.exit(f"{function.__name__} failed")
        seconds, running = [0.0, 0.0], [0, 1]
        for core in itertools.cycle(cores):
            for thread in os.listdir(f"/proc/{processes[0].pid}/task") if 0 in running else []:
                os.sched_setaffinity(int(thread), [core])
            for k in list(running):
                began = time.perf_counter()
                processes[k].send_signal(signal.SIGCONT)
                done = select.select([processes[k].stdout], [], [], 0.5 / (k + 1))[0]
                seconds[k] += time.perf_counter() - began
                processes[k].send_signal(signal.SIGSTOP)
                if done:
                    running.remove(k)
                    if not os.read(done[0].fileno(), 1):
                        processes[k].send_signal(signal.SIGCONT)
                        sys.exit(f"{function.__name__} failed with exit code {processes[k].wait()}")
            if not running:
                break
        return seconds[0], seconds[1]
    finally:
        for process in processes:
            process.kill()


def fastest(action: Callable[[], Any], repeats: int) -> float:
    """Seconds, after one call that compiles."""
    action()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


class CompileClock:
    """The wall time in which JAX traced, lowered or compiled, from now on."""

    def __init__(self) -> None:
        import jax

        self._spans: list[tuple[float, float]] = []
        jax.monitoring.register_event_time_span_listener(self._note)

    def _note(self, event: str, start_time: float, end_time: float, **_: Any) -> None:
        if "/compile/" in event:
            self._spans.append((start_time, end_time))

    def seconds(self) -> float:
        total = reached = 0.0
        for start, end in sorted(self._spans):  # traces nest
            total += max(0.0, end - max(start, reached))
            reached = max(reached, end)
        return total
