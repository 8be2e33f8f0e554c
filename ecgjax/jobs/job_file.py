"""The job file, read into plain checked values. docs/files.md describes it."""

import dataclasses
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..core import limits
from ..core.errors import EcgError, choice, flag, integer, listed, located, shown, table
from ..formats.text import PathLike, as_path, decoded, file_name, mended, read_bytes
from ..integrals.multipole import RANKS
from ..optimize.stages import STAGES, Stage
from ..spins.sublevels import RESOLUTIONS
from ..system.levels import Level, Spins
from ..system.moments import Moments, moments_of
from ..system.system import System

PROPERTIES: tuple[str, ...] = ("dipole_squared", "polarizability", "moments", "contact_densities", "mass_sensitivities")
PROPERTIES += ("relativistic", "corrections", "ionization_energy", "dissociation_energy")
PROPERTIES += ("fine_structure", "hyperfine_structure", "annihilation_rate")

ContinuumEntry = dict[str, Any]  # with the names of the arguments of `resonances` or `cross_section`

_SEARCH = ("size", "seed", "stages", "highest_K", "tolerance", "time_limit")
_TEXT = r'''"""(?:[^\\]|\\[\s\S])*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|\#[^\n]*+'''


class StateEntry(NamedTuple):
    """None stands for a key that was left out. `search` holds the arguments that steer the optimiser."""

    level: Level
    start: str | None
    partners: object
    properties: list[str]
    search: Mapping[str, object]


class SpectrumRequest(NamedTuple):
    """A line list as it was asked for, with the names of `line_list`."""

    L: object
    spins: Spins | Sequence[Spins] = None
    roots: object = 1
    parity: object = None
    charge_parity: object = None
    multipoles: Sequence[str] = ("E1",)
    partners: object = True
    resolve: str | None = None
    search: Mapping[str, object] = {}


class LineEntry(NamedTuple):
    initial: str
    final: str
    multipole: str
    resolve: str | None


class Job(NamedTuple):
    """`transitions` is None if the job lists none, which asks for all dipole lines."""

    path: Path
    system: System
    states: dict[str, StateEntry]
    spectrum: SpectrumRequest | None
    transitions: list[LineEntry] | None
    corrected: bool
    radii: Mapping[str, float] | None
    moments: Moments
    resonances: list[ContinuumEntry]
    cross_sections: list[ContinuumEntry]


def read_job(path: PathLike) -> Job:
    path = as_path(path)
    with located(str(path)):
        return parse_job(read_bytes(path, limits.JOB_BYTES), path)


def parse_job(data: bytes, path: Path) -> Job:
    return job_of(_parsed(decoded(data)), path)


def job_of(tables: Mapping[str, object], path: Path) -> Job:
    content = table(
        tables,
        "the job",
        ["system"],
        ["seed", "states", "spectrum", "transitions", "corrected", "resonances", "cross_section"],
    )
    seed = integer(content.get("seed", 0), "seed", 0, 2**63 - 1)
    with located("[system]"):
        system, radii, moments = _system(content["system"])
    entries = content.get("states", {})
    if not isinstance(entries, dict) or not (entries or content.keys() & {"spectrum", "resonances"}):
        raise EcgError("the job needs a table such as [states.X] for each state, or a table [spectrum] or [resonances]")
    states = {
        file_name(name, "the state's name"): _state(entry, f"[states.{name}]", seed) for name, entry in entries.items()
    }
    spectrum = None
    if "spectrum" in content:
        entry = table(content["spectrum"], "[spectrum]", ["L"], [*SpectrumRequest._fields[1:-1], *_SEARCH])
        with located("[spectrum]"):
            entry["resolve"] = _resolution(entry)
            spectrum = SpectrumRequest(
                **{key: entry[key] for key in entry if key not in _SEARCH}, search=_search(entry, seed)
            )
    transitions = None
    if "transitions" in content:
        with located("[[transitions]]"):
            transitions = [_transition(entry, states) for entry in listed(content["transitions"], "it")]
    level = ["L", "spins", "term", "parity", "charge_parity"]
    windows = _continuum(content, "resonances", ["between"], level, seed)
    absorptions = _continuum(content, "cross_section", ["state"], ["photon_energies", "range"], seed)
    with located("[cross_section]"):
        absorptions = [entry | {"state": choice(entry["state"], states, "state")} for entry in absorptions]
    corrected = flag(content.get("corrected", False), "corrected")
    return Job(path, system, states, spectrum, transitions, corrected, radii, moments, windows, absorptions)


def _continuum(
    content: Mapping[str, object], key: str, required: list[str], optional: list[str], seed: int
) -> list[ContinuumEntry]:
    """One table, or a list of them."""
    given = content.get(key, [])
    entries = given if isinstance(given, list) else [given]
    return [
        {"seed": seed} | table(x, f"[{key}]", required, [*optional, "unit", "size", "seed", "time_limit"])
        for x in entries
    ]


def _transition(value: object, states: Iterable[str]) -> LineEntry:
    entry = table(value, "an entry", ["initial", "final"], ["multipole", "resolve"])
    initial, final = (choice(entry[end], states, "state") for end in ("initial", "final"))
    return LineEntry(initial, final, choice(entry.get("multipole", "E1"), RANKS, "multipole"), _resolution(entry))


def _resolution(entry: Mapping[str, object]) -> str | None:
    return choice(entry["resolve"], RESOLUTIONS, "value of resolve") if "resolve" in entry else None


def _parsed(text: str) -> dict[str, object]:
    pieces = re.split(f"({_TEXT})", mended(text, _TEXT))
    for index in range(0, len(pieces), 2):
        # What people write for numbers and keys, though TOML wants quotes around it: 1/2, Inf, e+.
        piece = re.sub(r"(?<![\w.])(\d{1,9}/\d{1,9}|(?i:inf(?:inity)?))(?![\w./]|\s*=)", r'"\1"', pieces[index])
        pieces[index] = re.sub(r"(?<![\w+])([A-Za-z]\w{0,99}\+)(?=\s*=)", r'"\1"', piece)
        if re.search(rf"(?:\.[^.=,\n]{{0,200}}+){{{limits.NESTING}}}", piece):
            raise EcgError(f"a dotted key nests deeper than the limit of {limits.NESTING}")
    try:
        return tomllib.loads("".join(pieces))
    except tomllib.TOMLDecodeError as error:
        raise EcgError(f"not valid TOML: {error}{_advice(text, str(error))}") from None
    except (ValueError, RecursionError):
        raise EcgError("it holds a number with thousands of digits, or nests too deeply; correct it") from None


def _advice(text: str, complaint: str) -> str:
    """For the slips that people make most, which the parser only places."""
    place, lines = re.search(r"at line (\d+)", complaint), text.splitlines()
    line = lines[int(place[1]) - 1] if place and int(place[1]) <= len(lines) else lines[-1]
    code = re.sub(_TEXT, '""', line)
    if re.search("[“”„‘’«»]", line if "end of document" in complaint or "Illegal" in complaint else code):
        return '; the line has curly quotes, as a word processor makes them. Write straight ones, "like these"'
    if (
        header := re.fullmatch(r"\s*\[states\.([^\]\"']*[^\w\]\"'-][^\]\"']*)\]\s*(#.*)?", line, re.ASCII)
    ) and "twice" not in complaint:
        return f'; a name with other signs than letters, digits, - and _ needs quotes: write [states."{header[1]}"]'
    if "end of document" in complaint:
        return "; the file may be cut short (truncated)"
    if word := re.search(r"=\s*(True|False)\b", code):
        return f"; write {word[1].lower()} in small letters"
    if "Cannot" in complaint:
        return "; a table or a key stands twice. Remove one"
    if bare := re.fullmatch(r"\s*(\w+)\s*=\s*([^\s\"'\[{#][^\"'#]*?)\s*(#.*)?", line):
        return f'; if this is text, it needs quotes: write {bare[1]} = "{bare[2]}"'
    return ""


def _system(value: object) -> tuple[System, Mapping[str, float] | None, Moments]:
    if isinstance(value, str):
        return System(value), None, None
    entry = table(value, "the table", [], ["particles", "name", "masses", "radii", "moments"])
    if ("particles" in entry) == ("name" in entry):
        raise EcgError('give either particles = ["p", "e"] or name = "H"')
    system = System(entry["name" if "name" in entry else "particles"], entry.get("masses"))
    moments_of(system, entry.get("moments"))
    return system, entry.get("radii"), entry.get("moments")


def _state(value: object, place: str, seed: int) -> StateEntry:
    entry = table(value, place, [], [*Level._fields, "start", "partners", "properties", *_SEARCH])
    with located(place):
        start = entry.get("start")
        if start is not None and not isinstance(start, str):
            raise EcgError(f"start must be a path or a name in quotes, got {shown(start)}")
        wanted = listed(entry.get("properties", []), "properties")
        properties = [choice(american(str(name)), PROPERTIES, "property") for name in wanted]
        level = Level(**{key: entry[key] for key in Level._fields if key in entry})
        return StateEntry(level, start, entry.get("partners"), properties, _search(entry, seed))


def american(name: str) -> str:
    return re.sub("(?i)(polari|ioni)sa", r"\1za", name)


def _search(entry: Mapping[str, object], seed: int) -> dict[str, object]:
    search = {"seed": seed, **{key: entry[key] for key in _SEARCH if key in entry}}
    if "stages" in search:
        search["stages"] = [stage for value in listed(search["stages"], "stages") for stage in _stages(value)]
    return search


def _stages(value: object) -> list[Stage]:
    """One table of `stages`. A list of sizes stands for one such stage at each size."""
    named = {key.casefold(): entry for key, entry in value.items()} if isinstance(value, dict) else {}
    if "stage" not in named:
        raise EcgError(f'each of stages is a table such as {{ stage = "Grow", size = 50 }}, got {shown(value)}')
    kind: Any = STAGES[choice(named["stage"], STAGES, "stage")]
    fields = [field for field in dataclasses.fields(kind) if field.name != "optimizer"]
    required = [field.name for field in fields if field.default is dataclasses.MISSING]
    entry = table(
        value, f"the stage {kind.__name__}", ["stage", *required], [f.name for f in fields if f.name not in required]
    )
    del entry["stage"]
    if isinstance(entry.get("size"), list):
        return [kind(**entry | {"size": size}) for size in entry["size"]]
    return [kind(**entry)]
