"""Levels as people name them."""

from collections.abc import Mapping

from .symmetry import Sector, make_sector
from .system import System

Spins = Mapping[str, float | str] | str | None


def sector_for(system: System, L: int | str, spins: Spins) -> Sector:
    return make_sector(system, L, spins)
