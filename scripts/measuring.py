"""What the benchmarks share: cold processes on chosen cores, and a clock for compilation."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any


def started(command: Sequence[Any], cores: int, **options: Any) -> subprocess.Popen[str]:
    """A process on the first `cores` cores, with no cache of compiled kernels."""
    chosen = sorted(os.sched_getaffinity(0))[:cores]
    environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    return subprocess.Popen(
        [str(word) for word in command],
        text=True,
        env=environment | options.pop("env", {}),
        preexec_fn=lambda: os.sched_setaffinity(0, chosen),
        **options,
    )


def in_new_process(function: Callable[..., Any], cores: int, *arguments: Any) -> Any:
    """The result of a function of the running script, which must pass through JSON."""
    script = os.path.abspath(sys.argv[0])
    code = (
        "import json, runpy, sys; sys.path.insert(0, sys.argv[1]); "
        "print(json.dumps(runpy.run_path(sys.argv[2])[sys.argv[3]](*json.loads(sys.argv[4]))))"
    )
    words = [os.path.dirname(script), script, function.__name__, json.dumps(arguments)]
    process = started([sys.executable, "-c", code, *words], cores, stdout=subprocess.PIPE)
    output = process.communicate()[0]
    if process.returncode:
        sys.exit(f"{function.__name__} failed")
    return json.loads(output)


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
