"""The public interface as a list of lines "what: its parts", and the script that lets a release write its own.

With the release first on the path:  PYTHONPATH=RELEASE:tests python tests/promises/interface.py tests/data/COMMIT
"""

import csv
import dataclasses
import inspect
import re
import shutil
import sys
import tempfile
import typing
from pathlib import Path

import saved_work
from support import cli_json, written

import ecgjax as ecg
from ecgjax.cli.parser import parser

FILE = "interface.txt"
COMMANDS = [
    "solve",
    "template",
    "run",
    "evaluate",
    "resonances",
    "cross-section",
    "reproduce",
    "list",
    "export",
    "plot",
]
KEYWORDS_ONLY = "*"

_BETWEEN = "  "  # two spaces, since a key may hold one
_PROPERTIES = [
    "dipole_squared",
    "moments",
    "contact_densities",
    "mass_sensitivities",
    "relativistic",
    "corrections",
    "ionization_energy",
    "hyperfine_structure",
]
_JOB = """
[system]
name = "He"
masses = { alpha = inf }

[spectrum]
L = "0..1"
spins = { e = 0 }
size = 12
partners = false
"""


def parameters(function):
    """Each as `name` or `name=default`, with a star before those that only a keyword can give."""
    found = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.name == "self" or parameter.name.startswith("_"):
            continue
        if parameter.kind == parameter.KEYWORD_ONLY and KEYWORDS_ONLY not in found:
            found.append(KEYWORDS_ONLY)
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        found.append(parameter.name + default.replace(" ", ""))
    return found


def public_names():
    named = {name: getattr(ecg, name) for name in ecg.__all__}
    named |= {f"plot.{name}": getattr(ecg.plot, name) for name in ecg.plot.__all__}
    named["units.convert"] = ecg.units.convert
    constants = [name for name in vars(ecg.units) if name.isupper() and not name.startswith("_")]
    found = {"names": list(named), "names in units": constants}

    never_called = (ecg.State, ecg.Transition, ecg.Response, ecg.Corrections, ecg.EcgError, ecg.EcgWarning)
    for name, thing in named.items():
        if callable(thing) and thing not in never_called:
            found[f"parameters of {name}"] = parameters(thing)
    return found


def _returned_by(function):
    return typing.get_type_hints(function)["return"]


def _results(release, folder):
    """One of each kind, by a name that is not that of its class, since most classes are not public.

    A class stands for a result that would take long to compute.
    """
    lower = ecg.load(release / "H_1s.json")
    upper = ecg.load(release / "H_2p.json")
    poles = saved_work.resonances(folder / "resonances")
    structure = ecg.hyperfine_structure(lower, progress=False)
    corrections = ecg.corrections(lower, folder=folder / "corrections", progress=False)
    return {
        "a basis": lower.basis,
        "a system": lower.system,
        "a particle": lower.system.particles[0],
        "a state": lower,
        "a threshold": lower.threshold,
        "a line": ecg.transition(upper, lower),
        "a component": ecg.transition(lower, lower, "M1", resolve="hyperfine").multiplet[0],
        "a line list": ecg.LineList([lower, upper]),
        "a structure": structure,
        "a sublevel": structure.sublevels[0],
        "corrections": corrections,
        "relativistic terms": ecg.relativistic(lower),
        "plain terms": ecg.relativistic(lower).plain,
        "a contact": ecg.relativistic(lower).contacts["e", "p"],
        "pair values": ecg.pair_values(lower, "e", "p"),
        "resonances": poles,
        "a pole": poles[0],
        "a cross section": saved_work.cross_section(release, folder / "cross_section"),
        "a response": ecg.Response,
        "a polarisability": _returned_by(ecg.Response.polarizability),
        "sum rules": _returned_by(ecg.Response.sum_rules),
        "energy matrices": _returned_by(ecg.energy_matrices),
        "dipole matrices": _returned_by(ecg.dipole_matrices),
        "a traced dipole": _returned_by(ecg.transition_dipole),
    }


def members(release, folder):
    found = {}
    for what, result in _results(release, folder).items():
        kind = result if inspect.isclass(result) else type(result)
        inherited = dir(tuple) + ["tree_flatten", "tree_unflatten"]
        names = [name for name in dir(result) if not name.startswith("_") and name not in inherited]
        if dataclasses.is_dataclass(kind):
            names += [field.name for field in dataclasses.fields(kind) if not field.name.startswith("_")]
        found[f"members of {what}"] = sorted(set(names))
        if issubclass(kind, tuple):
            found[f"fields of {what}"] = list(kind._fields)
        for name in names:
            if callable(getattr(kind, name, None)):
                found[f"parameters of {what}.{name}"] = parameters(getattr(kind, name))
    return found


def flags():
    """All that a command accepts, with the spellings that its help hides."""
    (commands,) = [action.choices for action in parser()._actions if action.choices]
    return {f"flags of {command}": list(commands[command]._option_string_actions) for command in COMMANDS}


def _keys(value, path):
    """The keys of each table within `value`, by its path. The first entry of a list stands for all."""
    if isinstance(value, list) and value:
        return _keys(value[0], f"{path}[]")
    if not isinstance(value, dict):
        return {}
    found = {f"keys of {path}": list(value)}
    for key, entry in value.items():
        found |= _keys(entry, f"{path}.{key}")
    return found


def outputs(release, folder):
    """The JSON keys and the CSV columns of small commands. They resume the work that is saved in `folder`."""
    hydrogen = [release / "H_1s.json", release / "H_2p.json"]
    properties = [f"--property={name}" for name in _PROPERTIES]
    window = ["--mass=alpha=inf", "--spins=singlet", "--between", -0.8, -0.75, "--size=300"]
    photons = [release / "He_1s.json", "--photon-energies=1.5", "--size=200"]
    tables = folder / "tables"
    commands = {
        "properties": ["evaluate", hydrogen[0], *properties, "--keep", folder / "corrections"],
        "evaluate": ["evaluate", *hydrogen, "--resolve=fine"],
        "export": ["export", *hydrogen, "--resolve=fine", "--csv", tables],
        "run": ["run", written(folder / "job.toml", _JOB), "--out", folder / "job"],
        "resonances": ["resonances", "He", *window, "--out", folder / "resonances", "--csv", tables / "poles.csv"],
        "cross-section": ["cross-section", *photons, "--out", folder / "cross_section", "--csv", tables / "sigma.csv"],
    }
    found = {}
    for name, command in commands.items():
        found |= _keys(cli_json(*command), name)
    found |= _keys(cli_json("list")["states"]["He_1S"], "list.states.He_1S")
    found["shipped states"] = ecg.shipped()
    for path in sorted(tables.iterdir()):
        found[f"columns of {path.name}"] = next(csv.reader(path.read_text(encoding="utf-8").splitlines()))
    return found


def current(release, scratch):
    """The interface of the ecgjax that is imported. It takes its small states from the folder of a `release`."""
    folder = shutil.copytree(release, scratch / "work")
    return public_names() | members(release, folder) | flags() | outputs(release, folder)


def stored(release):
    lines = (release / FILE).read_text(encoding="utf-8").splitlines()
    entries = [line.partition(": ") for line in lines]
    return {what: parts.split(_BETWEEN) for what, _, parts in entries}


def _documented(found):
    """Without the members that the release's manual does not name, which it does not promise."""
    pages = (Path(ecg.__file__).parent.parent / "docs").glob("*.md")
    manual = "".join(page.read_text(encoding="utf-8") for page in pages if page.name != "contributing.md")
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", manual, flags=re.DOTALL))
    words = set(re.findall(r"\w+", code))
    words.remove("functions")  # the manual means the key of a basis file, and not the member of a state
    kept = {}
    for what, parts in found.items():
        if what.startswith("members of"):
            kept[what] = [name for name in parts if name in words]
        elif not what.startswith("parameters of") or re.split("[ .]", what)[-1] in words:
            kept[what] = parts
    return kept


def write(release):
    with tempfile.TemporaryDirectory() as scratch:
        found = _documented(current(release, Path(scratch)))
    lines = [f"{what}: {_BETWEEN.join(parts)}\n" for what, parts in found.items() if parts]
    (release / FILE).write_text("".join(lines), encoding="utf-8")


if __name__ == "__main__":
    ecg.cache_programs()
    write(Path(sys.argv[1]))
