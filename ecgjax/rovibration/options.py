"""The options of a whole spectrum."""

from ..core import limits
from ..core.errors import EcgError, integer, listed, number
from ..core.options import Flag, Option, as_given, whole_number

_FEWEST_FACTORS = 8


def _momenta(given: object, spelling: str) -> list[int]:
    """One J, or several."""
    entries = listed(given, spelling) if isinstance(given, list | tuple | range) else [given]
    if not entries:
        raise EcgError(f"{spelling} is empty; list some, or leave it out for all")
    return sorted({integer(entry, spelling, 0, limits.J) for entry in entries})


def _height(given: object, spelling: str) -> float:
    height = number(given, spelling)
    if height <= 0:
        raise EcgError(f"{spelling} counts from the lowest level, so it must be above 0; got {height:g}")
    return height


MOMENTA = Option("J", _momenta, Flag("--J", "only these rotational numbers", words="+"))
BELOW = Option("below", _height, Flag("--below", "only levels up to this height above the lowest"))
FACTORS = Option("size", whole_number(_FEWEST_FACTORS, limits.SIZE), Flag("--size", "the number of electronic factors"))
FACTOR_START = Option("start", as_given, Flag("--start", "factors to go on from: a folder, a file, H2 or H2+"))
