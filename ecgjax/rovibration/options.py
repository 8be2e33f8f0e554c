"""The options of a whole spectrum."""

import re
from collections.abc import Iterable, Mapping

from ..core import limits
from ..core.errors import EcgError, integer, listed, number, shown
from ..core.options import Flag, Option, path_or_name, whole_number
from ..system.options import ENERGY_UNIT, SEED, TIME_LIMIT

_RANGE = re.compile(r"\s*(\d+)\s*(?:\.\.|-|–|to)\s*(\d+)\s*")


def _momenta(given: object, spelling: str) -> list[int]:
    """One J or several, where a range such as "0..8" stands for all of its own."""
    momenta = {J for entry in _entries(given) for J in _momenta_of_entry(entry, spelling)}
    if not momenta:
        raise EcgError(f'{spelling} is empty; give a list or a range such as "0..8", or leave it out for all')
    return sorted(momenta)


def _entries(given: object) -> Iterable[object]:
    is_single = isinstance(given, str | Mapping) or getattr(given, "ndim", None) == 0
    return given if isinstance(given, Iterable) and not is_single else [given]


def _momenta_of_entry(entry: object, spelling: str) -> range:
    ends = _RANGE.fullmatch(entry) if isinstance(entry, str) else None
    first, last = (integer(end, spelling, 0, limits.J) for end in (ends.groups() if ends else (entry, entry)))
    if first > last:
        raise EcgError(f"a range of {spelling} rises, as in {last}..{first}; got {shown(entry)}")
    return range(first, last + 1)


def _height(given: object, spelling: str) -> float:
    height = number(given, spelling)
    if height <= 0:
        raise EcgError(f"{spelling} counts from the lowest level, so it must be above 0; got {height:g}")
    return height


def _terms(given: object, spelling: str) -> list[str]:
    """They can only be read together with the system."""
    terms = [given] if isinstance(given, str) else listed(given, spelling)
    if not terms or not all(isinstance(term, str) for term in terms):
        raise EcgError(f'{spelling} lists electronic states, such as ["X", "B", "C"]; got {shown(given)}')
    return [part for term in terms for part in term.split(",")]


TERMS = Option("terms", _terms, Flag("--terms", "the electronic states, such as X B C; by default X", words="+"))
MOMENTA = Option("J", _momenta, Flag("--J", "only these rotational numbers, such as 0 2 or 0..8", words="+"))
BELOW = Option("below", _height, Flag("--below", "only levels up to this height above the lowest, in --unit"))
FACTORS = Option(
    "size", whole_number(limits.FEWEST_FACTORS, limits.SIZE), Flag("--size", "the number of electronic factors")
)
FACTOR_START = Option(
    "start", path_or_name, Flag("--start", "factors to go on from: a folder, a file, or a shipped set")
)

# The arguments of `level_request`.
REQUEST: tuple[Option, ...] = (TERMS, MOMENTA, BELOW, ENERGY_UNIT, FACTORS, FACTOR_START, TIME_LIMIT, SEED)
