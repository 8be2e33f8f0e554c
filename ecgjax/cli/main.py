"""The command line: exit status, and what goes to which stream."""

import argparse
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

from ..core.activity import activity, announce
from ..core.errors import EcgError, EcgWarning
from ..device.cache import cache_folder, cache_programs, mend_cache
from ..device.processes import is_leader
from . import hosts
from .parser import parser, with_plain_numbers
from .report import AFTER_CTRL_C, AFTER_SIGTERM, Report

_OUT_OF_MEMORY = "(?i)RESOURCE_EXHAUSTED|out.of.memory|ALLOC_FAILED"
_STDERR = 2
_BAD_INPUT = 2  # the exit status, as argparse has it


class _Terminated(BaseException):
    """SIGTERM at a moment when nothing is unsaved."""


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    arguments = parser().parse_args(with_plain_numbers(sys.argv[1:] if argv is None else argv))
    if sys.stderr is None:  # or else the next file that is opened would take its place
        _discard(_STDERR)
    try:
        return _status_of(arguments)
    finally:
        _drop_unwritten_messages()


def _status_of(arguments: argparse.Namespace) -> int:
    try:
        return _carry_out(arguments)
    except EcgError as error:
        return _failed(f"error: {error}", _BAD_INPUT)
    except (MemoryError, jax.errors.JaxRuntimeError) as error:
        is_out_of_memory = isinstance(error, MemoryError) or re.search(_OUT_OF_MEMORY, str(error))
        if not is_out_of_memory:
            raise
        return _failed(
            "error: out of memory; lower the size, or use more memory. Saved files are whole. On a GPU that other "
            "programs use too, set XLA_PYTHON_CLIENT_PREALLOCATE=false",
            _BAD_INPUT,
        )
    except KeyboardInterrupt:
        return _failed("interrupted; saved files are whole", AFTER_CTRL_C)
    except _Terminated:
        return _failed("terminated; saved files are whole", AFTER_SIGTERM)
    except BrokenPipeError:
        # The reader has gone. Python flushes standard output once more at its exit, and would complain.
        _discard(sys.stdout.fileno())
        return 1


def _discard(descriptor: int) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


def _drop_unwritten_messages() -> None:
    """Python flushes standard error at its exit, and a failure there would change the status."""
    try:
        if sys.stderr is not None:
            sys.stderr.flush()
    except OSError:
        _discard(_STDERR)


def _carry_out(arguments: argparse.Namespace) -> int:
    hosts.join(arguments)
    cache_programs(cache_folder())
    with _termination_as_exception(), _collected_warnings() as notes, activity("working" if is_leader() else None):
        report = arguments.command(arguments)
    if is_leader():
        print(_as_json(report, notes) if arguments.json else _as_tables(report), flush=True)
    return report.status


def _as_json(report: Report, notes: list[str]) -> str:
    return json.dumps({**report.content, "warnings": notes}, indent=2, allow_nan=False)


def _as_tables(report: Report) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    takes_any_sign = "utf" in encoding.lower()
    return "\n\n".join(table.text(plain=not takes_any_sign) for table in report.tables)


def _failed(message: str, status: int) -> int:
    announce(f"ecgjax: {message}")
    return status


@contextmanager
def _termination_as_exception() -> Iterator[None]:
    def terminate(_number: int, _frame: object) -> None:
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
    """Each goes to standard error once, and ours also into the list for the JSON."""
    notes: list[str] = []

    def show(message: object, category: type[Warning], *_place: object, **_file: object) -> None:
        if mend_cache(str(message)) or str(message) in notes:
            return
        if issubclass(category, EcgWarning):
            notes.append(str(message))
        if is_leader():
            announce(f"ecgjax: warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", EcgWarning)
        warnings.filterwarnings("always", "Error .* persistent compilation cache")
        warnings.showwarning = show
        yield notes
