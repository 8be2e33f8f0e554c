"""The whole spectrum that a job or a command asks for."""

import os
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

_NAME_OF_A_LEVEL = re.compile(r"X_v\d+_J\d+")


class WholeSpectrumEntry(NamedTuple):
    """`multipoles` is None if the choice is left to us."""

    request: LevelRequest
    multipoles: Sequence[str] | None

    def multipoles_among(self, levels: Sequence[RovibrationalLevel]) -> Sequence[str]:
        """By default the strongest kind of line that these levels have."""
        if self.multipoles is not None:
            return self.multipoles
        momenta = {level.J for level in levels}
        has_neighbours = any(J + 1 in momenta for J in momenta)
        has_dipole_lines = has_neighbours and not self.request.molecule.has_like_nuclei
        return ["E1"] if has_dipole_lines else ["E2", "M1"]


def whole_spectrum_entry(system: System, given: Given) -> WholeSpectrumEntry:
    return WholeSpectrumEntry(level_request(system, **subset(given, options.REQUEST)), given.get(MULTIPOLES.name))


def start_of_job(text: str, job_folder: Path) -> Path:
    """Factors beside the job come before those in the working folder, and before a shipped set."""
    path = as_path(portable(text))
    beside = job_folder / path
    is_beside = os.path.isfile(beside) or os.path.isfile(beside / factor_sets.FILE_NAME)
    return beside if is_beside else path


def require_free_names(states: Iterable[str]) -> None:
    """The factors share a folder with a job's states, and the levels share a report."""
    for name in states:
        is_file_of_factors = f"{name}.json".casefold() == factor_sets.FILE_NAME.casefold()
        if is_file_of_factors or _NAME_OF_A_LEVEL.fullmatch(name):
            raise EcgError(f"it needs the name {name!r}; rename that state")
