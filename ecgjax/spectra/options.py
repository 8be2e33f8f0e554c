"""The options of lines and line lists."""

from ..core.errors import EcgError, flag, listed
from ..core.options import Flag, Option, one_of
from ..integrals.multipole import RANKS
from ..spins.level import RESOLUTIONS


def _multipoles(given: object, spelling: str) -> list[str]:
    names = [given] if isinstance(given, str) else listed(given, spelling)
    if not names:
        raise EcgError(f"{spelling} is empty; list some of {', '.join(RANKS)}")
    return sorted({MULTIPOLE.checked(name) for name in names})


MULTIPOLE = Option("multipole", one_of(RANKS, "multipole"))
MULTIPOLES = Option(
    "multipoles",
    _multipoles,
    Flag("--multipole", f"{', '.join(RANKS)}; repeat the flag for several", metavar="MULTIPOLE", repeated=True),
)
CORRECTED = Option("corrected", flag, Flag("--corrected", "place lines with relativistic and radiative terms", words=0))
RESOLVE = Option(
    "resolve", one_of(RESOLUTIONS, "value of resolve"), Flag("--resolve", "fine or hyperfine: split the lines")
)
