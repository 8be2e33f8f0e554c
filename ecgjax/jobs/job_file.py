"""The job file, read into plain checked values. docs/files.md describes it."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from ..core import limits
from ..core.errors import EcgError, choice, listed, located, shown, table
from ..core.options import Given, Option, as_given, checked_values, names, path_or_name, subset
from ..energy_corrections.nuclear_size import Radii
from ..formats.text import PathLike, as_path, decoded, file_name, read_bytes
from ..optimize.stages import STAGES, Stage
from ..spectra.options import CORRECTED, MULTIPOLE, RESOLVE
from ..system import options
from ..system.levels import Level
from ..system.moments import Moments, moments_of
from ..system.system import System
from . import lenient_toml
from .continuum import (
    ABSORPTION_OPTIONS,
    WINDOW_OPTIONS,
    AbsorptionEntry,
    WindowEntry,
    absorption_entry,
    window_entry,
)
from .declaration import Property
from .properties import PROPERTIES
from .spectrum import SPECTRUM_OPTIONS, SpectrumRequest
from .surroundings import SURROUNDINGS
from .whole_spectrum import (
    WHOLE_SPECTRUM_OPTIONS,
    WholeSpectrumEntry,
    require_free_names,
    start_of_job,
    whole_spectrum_entry,
)

_WORK_WITHOUT_STATES = ("spectrum", "whole_spectrum", "resonances")  # tables that make a job by themselves


class StateEntry(NamedTuple):
    """None stands for a key that was left out. `search` holds the arguments that steer the optimiser."""

    level: Level
    search: Given
    properties: Sequence[Property] = ()
    start: str | None = None
    partners: object = None


class LineEntry(NamedTuple):
    initial: str
    final: str
    multipole: str = "E1"
    resolve: str | None = None


class Job(NamedTuple):
    """`path` is None for a job that was given as flags. `transitions` is None if the job lists none, which asks for
    all dipole lines."""

    path: Path | None
    system: System
    states: dict[str, StateEntry]
    radii: Radii = None
    moments: Moments = None
    spectrum: SpectrumRequest | None = None
    transitions: list[LineEntry] | None = None
    corrected: bool = False
    resonances: Sequence[WindowEntry] = ()
    cross_sections: Sequence[AbsorptionEntry] = ()
    whole_spectrum: WholeSpectrumEntry | None = None
    surroundings: Given = {}

    def located(self, heading: str | None = None) -> AbstractContextManager[None]:
        """Puts the file, and the `heading` of one of its tables, in front of an error. Flags have neither."""
        if self.path is None:
            return nullcontext()
        return located(f"{self.path}: {heading}" if heading else str(self.path))


def read_job(path: PathLike) -> Job:
    path = as_path(path)
    with located(str(path)):
        return parse_job(read_bytes(path, limits.JOB_BYTES), path)


def parse_job(data: bytes, path: Path) -> Job:
    content = table(
        lenient_toml.loads(decoded(data)),
        "the job",
        required=["system"],
        optional=[
            "seed",
            "states",
            *_WORK_WITHOUT_STATES,
            "transitions",
            "corrected",
            "cross_section",
            *names(SURROUNDINGS),
        ],
    )
    inherited = checked_values(content, [options.SEED])  # by each table that does not give its own
    with located("[system]"):
        job = _job_of_system(content["system"], path)
    states = _states(content, inherited)
    if "spectrum" in content:
        job = job._replace(spectrum=_spectrum(content["spectrum"], inherited))
    if "whole_spectrum" in content:
        if "spectrum" in content:
            raise EcgError("[spectrum] and [whole_spectrum] would write the same files; give each a job of its own")
        entry = _whole_spectrum(content["whole_spectrum"], inherited, job.system, states, path.parent)
        job = job._replace(whole_spectrum=entry)
    if "transitions" in content:
        with located("[[transitions]]"):
            job = job._replace(transitions=[_line(x, states) for x in listed(content["transitions"], "it")])
    return job._replace(
        states=states,
        resonances=[_window(x, inherited) for x in _one_or_several(content, "resonances")],
        cross_sections=[_absorption(x, inherited, states) for x in _one_or_several(content, "cross_section")],
        corrected=CORRECTED.checked(content.get("corrected", False)),
        surroundings=checked_values(content, SURROUNDINGS),
    )


def _job_of_system(value: object, path: Path) -> Job:
    """With nothing to do yet."""
    if isinstance(value, str):
        return Job(path, System(value), states={})
    entry = table(value, "the table", optional=["particles", "name", "masses", "radii", "moments"])
    if ("particles" in entry) == ("name" in entry):
        raise EcgError('give either particles = ["p", "e"] or name = "H"')
    name_or_particles = entry["name"] if "name" in entry else entry["particles"]
    system = System(name_or_particles, entry.get("masses"))
    moments_of(system, entry.get("moments"))
    return Job(path, system, states={}, radii=entry.get("radii"), moments=entry.get("moments"))


def _states(content: Mapping[str, object], inherited: Given) -> dict[str, StateEntry]:
    entries = content.get("states", {})
    has_work = entries or any(key in content for key in _WORK_WITHOUT_STATES)
    if not isinstance(entries, dict) or not has_work:
        raise EcgError(
            "the job needs a table such as [states.X] for each state, or a table [spectrum], [whole_spectrum] or "
            "[resonances]"
        )
    states = {}
    for name, value in entries.items():
        states[file_name(name, "the state's name")] = _state(value, f"[states.{name}]", inherited)
    return states


def _state(value: object, heading: str, inherited: Given) -> StateEntry:
    own: list[Option] = [_START, _PARTNERS, PROPERTIES]
    given = _checked_table(value, heading, [*options.LEVEL, *own, *_SEARCH])
    level = Level(**subset(given, options.LEVEL))
    return StateEntry(level, search=inherited | subset(given, _SEARCH), **subset(given, own))


def _spectrum(value: object, inherited: Given) -> SpectrumRequest:
    given = _checked_table(value, "[spectrum]", [*SPECTRUM_OPTIONS, *_SEARCH], required=["L"])
    return SpectrumRequest(search=inherited | subset(given, _SEARCH), **subset(given, SPECTRUM_OPTIONS))


def _whole_spectrum(
    value: object, inherited: Given, system: System, states: Iterable[str], job_folder: Path
) -> WholeSpectrumEntry:
    given = inherited | _checked_table(value, "[whole_spectrum]", WHOLE_SPECTRUM_OPTIONS)
    with located("[whole_spectrum]"):
        require_free_names(states)
        if "start" in given:
            given["start"] = start_of_job(given["start"], job_folder)
        return whole_spectrum_entry(system, given)


def _line(value: object, states: Iterable[str]) -> LineEntry:
    entry = table(value, "an entry", required=["initial", "final"], optional=names([MULTIPOLE, RESOLVE]))
    initial = choice(entry["initial"], states, "state")
    final = choice(entry["final"], states, "state")
    return LineEntry(initial, final, **checked_values(entry, [MULTIPOLE, RESOLVE]))


def _one_or_several(content: Mapping[str, object], key: str) -> list[object]:
    given = content.get(key, [])
    return given if isinstance(given, list) else [given]


def _window(value: object, inherited: Given) -> WindowEntry:
    given = _checked_table(value, "[resonances]", [*options.SYMMETRY, *WINDOW_OPTIONS], required=["between"])
    with located("[resonances]"):
        return window_entry(Level(**subset(given, options.SYMMETRY)), inherited | given)


def _absorption(value: object, inherited: Given, states: Iterable[str]) -> AbsorptionEntry:
    given = _checked_table(value, "[cross_section]", [_STATE, *ABSORPTION_OPTIONS], required=["state"])
    with located("[cross_section]"):
        return absorption_entry(choice(given["state"], states, "state"), inherited | given)


def _checked_table(value: object, heading: str, valid: Sequence[Option], required: Sequence[str] = ()) -> Given:
    optional = [name for name in names(valid) if name not in required]
    entry = table(value, heading, required, optional)
    with located(heading):
        return checked_values(entry, valid)


# The options that only a job has, or that it writes in its own way.


def _stages(tables: object, spelling: str) -> list[Stage]:
    stages = []
    for value in listed(tables, spelling):
        stages += _stages_of_table(value)
    return stages


def _stages_of_table(value: object) -> list[Stage]:
    """A list of sizes stands for one such stage at each size."""
    kind = _kind_of_stage(value)
    fields = [field for field in dataclasses.fields(kind) if field.name != "optimizer"]
    required = [field.name for field in fields if field.default is dataclasses.MISSING]
    optional = [field.name for field in fields if field.name not in required]
    arguments = table(value, f"the stage {kind.__name__}", ["stage", *required], optional)
    del arguments["stage"]
    if not isinstance(arguments.get("size"), list):
        return [kind(**arguments)]
    sizes = arguments.pop("size")
    return [kind(size=size, **arguments) for size in sizes]


def _kind_of_stage(value: object) -> Any:
    """A subclass of Stage. Each is a dataclass with fields of its own, which no annotation can say."""
    if isinstance(value, dict):
        for key, word in value.items():
            if key.casefold() == "stage":
                return STAGES[choice(word, STAGES, "stage")]
    raise EcgError(f'each of stages is a table such as {{ stage = "Grow", size = 50 }}, got {shown(value)}')


_START = Option("start", path_or_name)
_PARTNERS = Option("partners", as_given)
_STATE = Option("state", as_given)
_SEARCH: tuple[Option, ...] = (*options.SEARCH, Option("stages", _stages))
