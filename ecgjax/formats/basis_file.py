"""Our own JSON file for a basis, which is also the checkpoint. docs/files.md describes it."""

import base64
import json
import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..core import limits, stops
from ..core.arrays import Values
from ..core.errors import EcgError, choice, flag, integer, listed, located, number, shown, table
from ..system.basis import Basis, check_basis, real_array
from ..system.particles import Particle
from ..system.symmetry import Sector, make_sector
from ..system.system import System
from .record import Milestone, Record, ResumePoint
from .text import mended

FORMAT = "ecgjax-basis"
VERSION = 3

_REQUIRED = ("format", "version", "particles", "L", "functions")
# Written for other programs to read. They are always computed anew from the functions.
_RESULTS = ("energy", "virial", "coefficients")
_OPTIONAL = (
    "spins",
    "root",
    "young_operator",
    "parity",
    "charge_parity",
    "open_bond",
    "roots",
    "history",
    "settings",
    "faults",
    "seconds",
    "stopped",
    "resume",
)
_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
_JOURNAL_TYPE = "<f8"  # little-endian float64, whatever the machine

# Far above anything that a run writes.
_HIGHEST_VERSION = 10**9
_MOST_FAULTS = 2**62
_MOST_MOVES = 2**31


def dumps(record: Record, results: dict[str, Any]) -> str:
    sector = record.sector
    content: dict[str, Any] = {
        "format": FORMAT,
        "version": _least_version(sector),
        "open_bond": sector.open_bond or None,
        "particles": [_particle_table(particle) for particle in sector.system.particles],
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
    if record.resume is not None:
        content["resume"] = _resume_table(record.resume)
    entries = [f"{json.dumps(key)}: {_laid_out(value)}" for key, value in content.items() if value is not None]
    return "{\n" + ",\n".join(entries) + "\n}\n"


def _least_version(sector: Sector) -> int:
    """So that an older release opens all that it can."""
    if sector.open_bond:
        return 3
    return 2 if sector.unnatural or sector.charge_parity is not None else 1


def _laid_out(value: object) -> str:
    """A list of tables gets a line for each, so that an error's line number means something."""
    if isinstance(value, list) and any(isinstance(entry, dict) for entry in value):
        return "[\n" + ",\n".join(_laid_out(entry) for entry in value) + "\n]"
    return json.dumps(value, allow_nan=False, separators=(",", ":"))


def _particle_table(particle: Particle) -> dict[str, Any]:
    mass = "inf" if math.isinf(particle.mass) else particle.mass  # JSON has no infinity
    return {"name": particle.name, "mass": mass, "charge": particle.charge, "spin": particle.spin}


def _resume_table(point: ResumePoint) -> dict[str, Any]:
    return {
        "start_size": point.start_size,
        "move": point.move,
        "functions": _function_tables(point.basis),
        "journal": [_journal_text(entry) for entry in point.journal],
    }


def _journal_text(entry: Values) -> str:
    data = np.asarray(entry, _JOURNAL_TYPE).tobytes()
    return base64.b64encode(data).decode()


def _function_tables(basis: Basis) -> list[dict[str, Any]]:
    return [{"A": A, "u": u, "K": K} for A, u, K in zip(basis.A.tolist(), basis.u.tolist(), basis.K.tolist())]


def loads(text: str) -> Record:
    content = _parsed(text)
    _check_version(content)
    content = table(content, "the file", required=_REQUIRED, optional=(*_OPTIONAL, *_RESULTS))
    sector = _sector(content)
    roots = tuple(integer(root, "roots", 0, limits.ROOT) for root in listed(content.get("roots", []), "roots"))
    history = listed(content.get("history", []), "history")
    stopped = content.get("stopped")
    return Record(
        sector=sector,
        basis=_basis(content["functions"], sector),
        root=integer(content.get("root", 0), "root", 0, limits.ROOT),
        roots=roots,
        history=tuple(_milestone(entry, len(roots)) for entry in history),
        settings=_mapping(content, "settings"),
        faults=_faults(content),
        seconds=number(content.get("seconds", 0), "seconds"),
        stopped=None if stopped is None else choice(stopped, stops.IN_FILES, "value of stopped"),
        resume=_resume_point(content["resume"], sector) if "resume" in content else None,
    )


def _parsed(text: str) -> Any:
    try:
        return json.loads(mended(text, _STRING), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise EcgError(f"line {error.lineno}, column {error.colno}: {_cause(text, error)}") from None
    except EcgError:
        raise
    except ValueError:
        raise EcgError("it holds a whole number with thousands of digits; correct it") from None


def _cause(text: str, error: json.JSONDecodeError) -> str:
    """What a person did to the file, where that can be told."""
    before = text[: error.pos].rstrip()
    after = text[error.pos :].lstrip()
    if after.startswith(("//", "/*", "#")):
        return "JSON has no comments; remove this one"
    closes_after_comma = before.endswith(",") and after.startswith(("]", "}"))
    if closes_after_comma or "trailing comma" in error.msg:
        return "JSON allows no trailing comma; remove the one before the closing bracket"
    if not after or not text.rstrip().endswith("}"):
        return "the file is cut short (truncated); restore it from a copy"
    return f"not valid JSON: {error.msg}"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise EcgError(f"the key {shown(key)} stands twice in one table; remove one")
        result[key] = value
    return result


def _check_version(content: object) -> None:
    """Before the keys are checked, since a newer version may have others."""
    if not isinstance(content, dict):
        return
    header = {key.strip().casefold(): value for key, value in content.items()}
    if "format" in header:
        choice(header["format"], [FORMAT], "format")
    version = integer(header.get("version", VERSION), "version", 1, _HIGHEST_VERSION)
    if version > VERSION:
        raise EcgError(
            f"version: the file has format version {version}, newer than this release's {VERSION}; upgrade ecgjax"
        )


def _sector(content: dict[str, Any]) -> Sector:
    with located("particles"):
        system = System(listed(content["particles"], "the value"))
    sector = make_sector(
        system,
        content["L"],
        spins=content.get("spins"),
        young=content.get("young_operator"),
        parity=content.get("parity"),
        charge_parity=content.get("charge_parity"),
    )
    return replace(sector, open_bond=flag(content.get("open_bond", False), "open_bond"))


def _faults(content: dict[str, Any]) -> dict[str, int]:
    counts = _mapping(content, "faults")
    return {kind: integer(count, f"faults {shown(kind)}", 0, _MOST_FAULTS) for kind, count in counts.items()}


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
    entries = listed(entries, "functions")
    if not 1 <= len(entries) <= limits.SIZE:
        raise EcgError(f"functions: a basis has 1 to {limits.SIZE} functions, got {len(entries)}")
    N = len(sector.system)
    shape_of_u = (2, N) if sector.unnatural else (N,)
    A, u, K = [], [], []
    for index, entry in enumerate(entries):
        entry = table(entry, f"functions[{index}]", ("A", "u", "K"))
        with located(f"functions[{index}]"):
            A.append(_numbers(entry["A"], "A", (N, N)))
            u.append(_numbers(entry["u"], "u", shape_of_u))
            K.append(integer(entry["K"], "K", 0, limits.K))
    basis = Basis(np.array(A), np.array(u), np.array(K))
    check_basis(basis, sector)
    return basis


def _numbers(value: object, what: str, shape: tuple[int, ...]) -> np.ndarray:
    wrong = EcgError(f"{what} must be {' × '.join(map(str, shape))} numbers, for {shape[-1]} particles")
    if not isinstance(value, list) or len(value) != shape[0]:
        raise wrong
    if len(shape) == 1:
        # Floats pass unchecked: that is fast, and `Basis` names a NaN or an infinity.
        entries = [entry if type(entry) is float else number(entry, f"each entry of {what}") for entry in value]
        return real_array(entries, what)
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
        journal = [_journal_entry(text) for text in listed(entry["journal"], "journal")]
        return ResumePoint(
            start_size=integer(entry["start_size"], "start_size", 0, limits.SIZE),
            move=integer(entry["move"], "move", 0, _MOST_MOVES),
            basis=_basis(entry["functions"], sector),
            journal=journal,
        )


def _journal_entry(text: str) -> Values:
    try:
        data = base64.b64decode(re.sub(r"\s", "", text), validate=True)
        return np.frombuffer(data, _JOURNAL_TYPE)
    except (ValueError, TypeError):
        raise EcgError("the journal is damaged; delete the key 'resume' to go on without it") from None
