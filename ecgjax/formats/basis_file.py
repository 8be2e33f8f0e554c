"""Our own JSON file for a basis, which is also the checkpoint. docs/files.md describes it."""

import base64
import json
import math
import re
from typing import Any

import numpy as np

from ..core import limits
from ..core.arrays import Values
from ..core.errors import EcgError, choice, integer, listed, located, number, shown, table
from ..system.basis import Basis, check_basis, real_array
from ..system.symmetry import Sector, make_sector
from ..system.system import System
from .record import Milestone, Record, ResumePoint
from .text import mended

FORMAT, VERSION = "ecgjax-basis", 2
STOPS = ("size", "tolerance", "time", "interrupted", "terminated", "faults")

_REQUIRED = ("format", "version", "particles", "L", "functions")
# Written for other programs to read. They are always computed anew from the functions.
_RESULTS = ("energy", "virial", "coefficients")
_OPTIONAL = (
    "spins",
    "root",
    "young_operator",
    "parity",
    "charge_parity",
    "roots",
    "history",
    "settings",
    "faults",
    "seconds",
    "stopped",
    "resume",
)
_STRING = r'"(?:[^"\\\n]|\\.)*+"?'


def dumps(record: Record, results: dict[str, Any]) -> str:
    sector = record.sector
    particles = [vars(p) | {"mass": "inf" if math.isinf(p.mass) else p.mass} for p in sector.system.particles]
    content: dict[str, Any] = {
        "format": FORMAT,
        "version": 2 if sector.unnatural or sector.charge_parity else 1,
        "particles": particles,
        "L": sector.L,
        "parity": sector.parity if sector.unnatural else None,
        "charge_parity": sector.charge_parity,
        "spins": dict(sector.spins),
        "young_operator": sector.young,
        "root": record.root,
        "roots": record.roots,
        **results,
        "stopped": record.stopped,
        "seconds": record.seconds,
        "settings": record.settings,
        "faults": record.faults,
        "history": [entry._asdict() for entry in record.history],
        "functions": _function_tables(record.basis),
    }
    if (mark := record.resume) is not None:
        journal = [base64.b64encode(np.asarray(entry, "<f8").tobytes()).decode() for entry in mark.journal]
        functions = _function_tables(mark.basis)
        content["resume"] = {
            "start_size": mark.start_size,
            "move": mark.move,
            "functions": functions,
            "journal": journal,
        }
    entries = [f"{json.dumps(key)}: {_laid_out(value)}" for key, value in content.items() if value is not None]
    return "{\n" + ",\n".join(entries) + "\n}\n"


def _laid_out(value: object) -> str:
    """A list of tables gets a line for each, so that an error's line number means something."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(map(_laid_out, value)) + "\n]"
    return json.dumps(value, allow_nan=False, separators=(",", ":"))


def _function_tables(basis: Basis) -> list[dict[str, Any]]:
    return [{"A": A, "u": u, "K": K} for A, u, K in zip(basis.A.tolist(), basis.u.tolist(), basis.K.tolist())]


def loads(text: str) -> Record:
    content = _parsed(text)
    _check_version(content)
    content = table(content, "the file", _REQUIRED, (*_OPTIONAL, *_RESULTS))
    with located("particles"):
        system = System(listed(content["particles"], "the value"))
    sector = make_sector(
        system, content["L"], *map(content.get, ("spins", "young_operator", "parity", "charge_parity"))
    )
    roots = tuple(integer(root, "roots", 0, limits.ROOT) for root in listed(content.get("roots", []), "roots"))
    faults, stopped = _mapping(content, "faults"), content.get("stopped")
    return Record(
        sector,
        _basis(content["functions"], sector),
        integer(content.get("root", 0), "root", 0, limits.ROOT),
        roots,
        tuple(_milestone(entry, len(roots)) for entry in listed(content.get("history", []), "history")),
        _mapping(content, "settings"),
        {kind: integer(count, f"faults {shown(kind)}", 0, 2**62) for kind, count in faults.items()},
        number(content.get("seconds", 0), "seconds"),
        None if stopped is None else choice(stopped, STOPS, "value of stopped"),
        _resume_point(content["resume"], sector) if "resume" in content else None,
    )


def _parsed(text: str) -> Any:
    try:
        return json.loads(mended(text, _STRING), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        cut = not text.rstrip().endswith("}") or error.pos >= len(text.rstrip())
        cause = "the file is cut short (truncated); restore it from a copy" if cut else f"not valid JSON: {error.msg}"
        before, after = text[: error.pos].rstrip()[-1:], text[error.pos :].lstrip()
        if after.startswith(("//", "/*", "#")):
            cause = "JSON has no comments; remove this one"
        elif (before == "," and after[:1] in tuple("]}")) or "trailing comma" in error.msg:
            cause = "JSON allows no trailing comma; remove the one before the closing bracket"
        raise EcgError(f"line {error.lineno}, column {error.colno}: {cause}") from None
    except EcgError:
        raise
    except ValueError:
        raise EcgError("it holds a whole number with thousands of digits; correct it") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise EcgError(f"the key {shown(key)} stands twice in one table; remove one")
        result[key] = value
    return result


def _check_version(content: object) -> None:
    """Before the keys are checked, since a newer version may have others."""
    header = {key.strip().casefold(): value for key, value in content.items()} if isinstance(content, dict) else {}
    if "format" in header:
        choice(header["format"], [FORMAT], "format")
    if "version" in header and (version := integer(header["version"], "version", 1, 10**9)) > VERSION:
        raise EcgError(
            f"version: the file has format version {version}, newer than this release's {VERSION}; upgrade ecgjax"
        )


def _mapping(content: dict[str, Any], key: str) -> dict[str, Any]:
    value = content.get(key, {})
    try:
        json.dumps(value, allow_nan=False)
    except ValueError:
        raise EcgError(f"{key} holds a NaN or an infinity") from None
    if not isinstance(value, dict):
        raise EcgError(f"{key} must be a table, got {shown(value)}")
    return value


def _basis(entries: object, sector: Sector) -> Basis:
    entries, count = listed(entries, "functions"), len(sector.system)
    if not 1 <= len(entries) <= limits.SIZE:
        raise EcgError(f"functions: a basis has 1 to {limits.SIZE} functions, got {len(entries)}")
    A, u, K = [], [], []
    for index, entry in enumerate(entries):
        entry = table(entry, f"functions[{index}]", ("A", "u", "K"))
        with located(f"functions[{index}]"):
            A.append(_numbers(entry["A"], "A", (count, count)))
            u.append(_numbers(entry["u"], "u", (2, count) if sector.unnatural else (count,)))
            K.append(integer(entry["K"], "K", 0, limits.K))
    basis = Basis(np.array(A), np.array(u), np.array(K))
    check_basis(basis, sector)
    return basis


def _numbers(value: object, what: str, shape: tuple[int, ...]) -> np.ndarray:
    wrong = EcgError(f"{what} must be {' × '.join(map(str, shape))} numbers, for {shape[-1]} particles")
    if not isinstance(value, list) or len(value) != shape[0]:
        raise wrong
    if len(shape) == 1:
        return real_array([x if type(x) is float else number(x, f"each entry of {what}") for x in value], what)
    if not all(isinstance(row, list) and len(row) == shape[1] for row in value):
        raise wrong
    return np.array([_numbers(row, what, shape[1:]) for row in value])


def _milestone(entry: object, count: int) -> Milestone:
    entry = table(entry, "an entry of history", Milestone._fields)
    energies = tuple(number(energy, "an energy in history") for energy in listed(entry["energies"], "energies"))
    if len(energies) != count:
        raise EcgError(f"history: each entry needs one energy for each of the {count} roots")
    size = integer(entry["size"], "a size in history", 1, 2 * limits.SIZE)
    return Milestone(size, energies, number(entry["seconds"], "seconds in history"))


def _resume_point(entry: object, sector: Sector) -> ResumePoint:
    entry = table(entry, "resume", ("start_size", "move", "functions", "journal"))
    with located("resume"):
        journal: list[Values] = []
        for item in listed(entry["journal"], "journal"):
            try:
                journal.append(np.frombuffer(base64.b64decode(re.sub(r"\s", "", item), validate=True), "<f8"))
            except (ValueError, TypeError):
                raise EcgError("the journal is damaged; delete the key 'resume' to go on without it") from None
        start_size = integer(entry["start_size"], "start_size", 0, limits.SIZE)
        return ResumePoint(
            start_size, integer(entry["move"], "move", 0, 2**31), _basis(entry["functions"], sector), journal
        )
