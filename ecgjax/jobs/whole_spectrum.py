"""The whole spectrum that a job or a command asks for."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from ..core.errors import EcgError
from ..core.options import Given, Option, subset
from ..formats import factor_sets
from ..formats.text import as_path
from ..rovibration import options
from ..rovibration.level import RovibrationalLevel
from ..rovibration.levels import LevelRequest, level_request
from ..spectra.options import MULTIPOLES
from ..system.system import System
from .paths import portable

WHOLE_SPECTRUM_OPTIONS: tuple[Option, ...] = (*options.REQUEST, MULTIPOLES)

_NAME_OF_A_LEVEL = re.compile(rf"({factor_sets.TERM})_v\d+_J\d+[ef]?")


class WholeSpectrumEntry(NamedTuple):
    """`multipoles` is None if the choice is left to us."""

    request: LevelRequest
    multipoles: Sequence[str] | None

    def multipoles_among(self, levels: Sequence[RovibrationalLevel]) -> Sequence[str]:
        """By default the strongest kind of line that these levels have."""
        if self.multipoles is not None:
            return self.multipoles
        molecule, *others = self.request.wanted
        if others or not molecule.is_lowest:  # an excited state decays by E1, whichever of its lines are listed
            return ["E1"]
        momenta = {level.J for level in levels}
        has_neighbours = any(J + 1 in momenta for J in momenta)
        has_dipole_lines = has_neighbours and not molecule.has_like_nuclei
        return ["E1"] if has_dipole_lines else ["E2", "M1"]


def whole_spectrum_entry(system: System, given: Given) -> WholeSpectrumEntry:
    return WholeSpectrumEntry(level_request(system, **subset(given, options.REQUEST)), given.get(MULTIPOLES.name))


def require_lowest_states(entry: WholeSpectrumEntry) -> None:
    """For corrected positions, before the work."""
    for molecule in entry.request.wanted:
        if not molecule.is_lowest:
            raise EcgError(f"only the lowest electronic state has corrections; leave out corrected, or {molecule.name}")


def start_of_job(text: str, job_folder: Path) -> Path:
    """Factors beside the job come before those in the working folder, and before a shipped set."""
    path = as_path(portable(text))
    beside = job_folder / path
    return beside if factor_sets.holds_factors(beside) else path


def require_free_names(states: Iterable[str]) -> None:
    """The factors share a folder with a job's states, and the levels share a report."""
    for name in states:
        is_file_of_factors = factor_sets.is_file_name(f"{name}.json")
        if is_file_of_factors or _NAME_OF_A_LEVEL.fullmatch(name):
            raise EcgError(f"it needs the name {name!r}; rename that state")
