"""The command line: arguments, exit status, and what goes to which stream."""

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
from typing import Any

import jax

from .. import __version__
from ..errors import EcgError, EcgWarning, choice
from ..formats.job import PROPERTIES
from ..matrices.cache import cache_programs, mend_cache
from ..matrices.processes import is_leader
from . import hosts, stored
from .reproduce import reproduce
from .run import run

_PICTURES = ("levels", "sticks", "convergence", "distributions")
_OUT_OF_MEMORY = "(?i)RESOURCE_EXHAUSTED|out.of.memory|ALLOC_FAILED"


class _Terminated(BaseException):
    """SIGTERM at a moment when nothing is unsaved."""


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    arguments = _parser().parse_args(argv)
    try:
        hosts.join(arguments)
        if not jax.config.jax_compilation_cache_dir:
            cache_programs()
        with _termination_as_exception(), _collected_warnings() as notes:
            report = arguments.command(arguments)
        if is_leader():
            content = report.content | {"warnings": notes}
            tables = "\n\n".join(table.text() for table in report.tables)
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
    def terminate(*_: Any) -> None:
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

    def show(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        if mend_cache(str(message)):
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


def _one_of(valid: Sequence[str], what: str) -> Any:
    def checked(word: str) -> str:
        try:
            return choice(word, valid, what)
        except EcgError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return checked


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="ecgjax", description="Levels and lines of small Coulomb systems.")
    parser.add_argument("--version", action="version", version=f"ecgjax {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: Any, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.add_argument("--json", action="store_true", help="print one JSON object instead of tables")
        added.set_defaults(command=action)
        return added

    def takes_files(added: argparse.ArgumentParser) -> None:
        added.add_argument(
            "files", nargs="+", metavar="FILE", help="a basis file, an inout.txt or a shipped state's name"
        )
        added.add_argument("--all-roots", action="store_true", help="every root that a basis was optimised for")

    added = command("run", run, "solve the states of a job and report their lines; run again, it resumes")
    added.add_argument("job", metavar="JOB.toml")
    added.add_argument("--out", required=True, metavar="DIR", help="the folder that keeps the states")
    hosts.add_flags(added)

    added = command("evaluate", stored.evaluate, "the energies of stored bases, and every allowed line among them")
    takes_files(added)
    kind = _one_of(PROPERTIES, "property")
    added.add_argument(
        "--property", dest="properties", type=kind, action="append", default=[], help=", ".join(PROPERTIES)
    )
    hosts.add_flags(added)

    command(
        "reproduce", reproduce, "the H2 tables of arXiv:1406.3785 from the shipped bases, beside the published values"
    )
    command("list", stored.list_shipped, "the shipped states")

    added = command("export", stored.export, "write stored bases as a line list, or one of them in another format")
    takes_files(added)
    added.add_argument("--csv", metavar="DIR", help="levels.csv and lines.csv")
    added.add_argument("--exomol", metavar="DIR", help="ExoMol's .states, .trans and .def")
    added.add_argument("--ecgpack", metavar="FILE", help="ECGPACK's inout.txt, for a basis with K = L = 0")
    added.add_argument("--basis", metavar="FILE", help="an ecgjax basis file")

    added = command("plot", stored.draw, "draw stored bases")
    added.add_argument("picture", type=_one_of(_PICTURES, "picture"), metavar="PICTURE", help=", ".join(_PICTURES))
    takes_files(added)
    added.add_argument("--out", required=True, metavar="FILE", help="a .png, .svg or .pdf")
    added.add_argument(
        "--unit", type=_one_of(("cm-1", "eV", "nm", "hartree"), "unit"), default="cm-1", help="of sticks"
    )
    return parser
