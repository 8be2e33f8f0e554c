"""Flags from the declarations of options, and back to checked values. The flags that describe a system are here too."""

import argparse
import re
from collections.abc import Iterable, Sequence

from ..core.errors import EcgError, number
from ..core.options import Flag, Given, Option
from ..system.levels import Level
from ..system.system import System


def add(command: argparse.ArgumentParser, options: Iterable[Option]) -> None:
    """Of those that have a flag."""
    for option in options:
        if option.flag is not None:
            _add_flag(command, option.flag, option.name)


def _add_flag(command: argparse.ArgumentParser, flag: Flag, name: str) -> None:
    spellings = [flag.spelling, flag.short] if flag.short else [flag.spelling]
    if flag.words == 0:
        command.add_argument(*spellings, dest=name, action="store_true", help=flag.help)
        return
    command.add_argument(
        *spellings,
        dest=name,
        action="append" if flag.repeated else "store",
        nargs=None if flag.words == 1 else flag.words,  # with 1, argparse would give a list
        required=flag.required,
        metavar=flag.metavar,
        help=flag.help,
    )


def given(arguments: argparse.Namespace, options: Iterable[Option]) -> Given:
    """The checked values of those whose flags were given."""
    values = {}
    for option in options:
        value = getattr(arguments, option.name, None)
        if option.flag is not None and value is not None:
            values[option.name] = option.check(value, option.flag.spelling)
    return values


def given_and_not_empty(arguments: argparse.Namespace, options: Iterable[Option]) -> Given:
    """An empty value, as a script's unset variable gives, leaves the default."""
    return given(arguments, [option for option in options if getattr(arguments, option.name, None)])


def add_level(command: argparse.ArgumentParser, options: Iterable[Option]) -> None:
    """The system, the `options` of its level, and its masses."""
    meaning = "a formula such as H2, 6Li or Be+, or particles such as p,e,e"
    command.add_argument("system", metavar="SYSTEM", help=meaning)
    add(command, options)
    _add_assignments(command, "--mass", "NAME=MASS", "such as alpha=inf or p=1.007u")


def system_of(arguments: argparse.Namespace) -> System:
    masses = _assignments(arguments.mass, "--mass")
    if "," in arguments.system:
        return System(re.split(r"\s*,\s*", arguments.system), masses)
    return System(arguments.system, masses)


def level_of(arguments: argparse.Namespace, options: Iterable[Option]) -> Level:
    level = given(arguments, options)
    if "=" in level.get("spins", ""):
        level["spins"] = _assignments(level["spins"].split(","), "--spins")
    return Level(**level)


def add_radii(command: argparse.ArgumentParser) -> None:
    _add_assignments(command, "--radius", "NAME=FM", "a nuclear charge radius")


def add_nuclei(command: argparse.ArgumentParser) -> None:
    add_radii(command)
    _add_assignments(command, "--g", "NAME=G", "a g factor, in nuclear magnetons")
    _add_assignments(command, "--Q", "NAME=FM2", "a nuclear quadrupole moment")


def radii_from(arguments: argparse.Namespace) -> dict[str, float]:
    return _assigned_numbers(arguments.radius, "--radius")


def moments_from(arguments: argparse.Namespace) -> dict[str, dict[str, float]]:
    moments: dict[str, dict[str, float]] = {}
    for key in ("g", "Q"):
        for name, value in _assigned_numbers(getattr(arguments, key), f"--{key}").items():
            moments.setdefault(name, {})[key] = value
    return moments


def _add_assignments(command: argparse.ArgumentParser, spelling: str, metavar: str, meaning: str) -> None:
    command.add_argument(spelling, action="append", default=[], metavar=metavar, help=meaning)


def _assignments(entries: Sequence[str], spelling: str) -> dict[str, str]:
    by_name = {}
    for entry in entries:
        if "=" not in entry:
            raise EcgError(f"{spelling} takes a particle's name and a value, as in p=1")
        name, value = entry.split("=", 1)
        by_name[name.strip()] = value
    return by_name


def _assigned_numbers(entries: Sequence[str], spelling: str) -> dict[str, float]:
    return {name: number(value, spelling) for name, value in _assignments(entries, spelling).items()}
