"""The command line: exit status, and what goes to which stream."""

import json
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import jax

from ..core.activity import activity
from ..core.errors import EcgError, EcgWarning
from ..device.cache import cache_folder, cache_programs, mend_cache
from ..device.processes import is_leader
from . import hosts
from .parser import parser

_OUT_OF_MEMORY = "(?i)RESOURCE_EXHAUSTED|out.of.memory|ALLOC_FAILED"


class _Terminated(BaseException):
    """SIGTERM at a moment when nothing is unsaved."""


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    arguments = parser().parse_args(argv)
    try:
        hosts.join(arguments)
        cache_programs(cache_folder())
        with _termination_as_exception(), _collected_warnings() as notes, activity("working" if is_leader() else None):
            report = arguments.command(arguments)
        if is_leader():
            content = {**report.content, "warnings": notes}
            tables = "\n\n".join(
                table.text(plain="utf" not in (sys.stdout.encoding or "utf").lower()) for table in report.tables
            )
            print(json.dumps(content, indent=2, allow_nan=False) if arguments.json else tables, flush=True)
        return int(report.status)
    except EcgError as error:
        return _failed(f"error: {error}", 2)
    except (MemoryError, jax.errors.JaxRuntimeError) as error:
        if not isinstance(error, MemoryError) and not re.search(_OUT_OF_MEMORY, str(error)):
            raise
        return _failed(
            "error: out of memory; lower the size, or use more memory. Saved files are whole. On a GPU that other "
            "programs use too, set XLA_PYTHON_CLIENT_PREALLOCATE=false",
            2,
        )
    except KeyboardInterrupt:
        return _failed("interrupted; saved files are whole", 128 + signal.SIGINT)
    except _Terminated:
        return _failed("terminated; saved files are whole", 128 + signal.SIGTERM)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _failed(message: str, status: int) -> int:
    print(f"ecgjax: {message}", file=sys.stderr)
    return int(status)


@contextmanager
def _termination_as_exception() -> Iterator[None]:
    def terminate(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before or signal.SIG_DFL)


@contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    notes: list[str] = []

    def show(message: object, category: type[Warning], *_: object, **__: object) -> None:
        if mend_cache(str(message)) or str(message) in notes:
            return
        if issubclass(category, EcgWarning):
            notes.append(str(message))
        if is_leader():
            print(f"ecgjax: warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", EcgWarning)
        warnings.filterwarnings("always", "Error .* persistent compilation cache")
        warnings.showwarning = show
        yield notes
