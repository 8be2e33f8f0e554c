"""Flags whose value names a particle."""

from ..core.errors import EcgError, number


def assignments(entries: list[str], flag: str) -> dict[str, str]:
    pairs = [entry.partition("=") for entry in entries]
    if not all(sign for _, sign, _ in pairs):
        raise EcgError(f"{flag} takes a particle's name and a value, as in p=1")
    return {name.strip(): value for name, _, value in pairs}


def radii_of(entries: list[str]) -> dict[str, float]:
    return {name: number(value, "--radius") for name, value in assignments(entries, "--radius").items()}
