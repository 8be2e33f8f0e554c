"""From flags to the tables that a job would have."""

import argparse
import re
from typing import Any

from ..core.errors import EcgError, number
from ..system.levels import Level


def assignments(entries: list[str], flag: str) -> dict[str, str]:
    pairs = [entry.partition("=") for entry in entries]
    if not all(sign for _, sign, _ in pairs):
        raise EcgError(f"{flag} takes a particle's name and a value, as in p=1")
    return {name.strip(): value for name, _, value in pairs}


def system_of(arguments: argparse.Namespace) -> dict[str, Any]:
    name = arguments.system
    particles = {"particles": re.split(r"\s*,\s*", name)} if "," in name else {"name": name}
    return {**particles, "masses": assignments(arguments.mass, "--mass")}


def level_of(arguments: argparse.Namespace) -> dict[str, Any]:
    level = {key: value for key in Level._fields if (value := getattr(arguments, key, None)) is not None}
    if "=" in level.get("spins", ""):
        level["spins"] = assignments(level["spins"].split(","), "--spins")
    return level


def moments_from(arguments: argparse.Namespace) -> dict[str, dict[str, float]]:
    moments: dict[str, dict[str, float]] = {}
    for key in ("g", "Q"):
        for name, value in assignments(getattr(arguments, key), f"--{key}").items():
            moments.setdefault(name, {})[key] = number(value, f"--{key}")
    return moments


def radii_of(entries: list[str]) -> dict[str, float]:
    return {name: number(value, "--radius") for name, value in assignments(entries, "--radius").items()}
