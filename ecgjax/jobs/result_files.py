"""The results in a job's folder. They belong to one job, and a better one is not replaced by a worse one.

Each file that a job writes is noted with its digest, so no other file is ever removed, and none that was edited. The
work that it came from stays in the folder.
"""

import hashlib
import json
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..continuum.cross_section_results import CrossSection
from ..continuum.resonance_results import Resonances
from ..core.errors import EcgWarning
from ..device.processes import on_leader
from ..formats import exomol
from ..formats.text import first_line, remove
from ..runs.run import Run
from ..spectra.line_list import TABLES
from .job_file import Job

_KEY = "the results of a job"


class _Written(NamedTuple):
    """A file. One of the continuum also has the `question` that it answers, and the `size` of its bases."""

    digest: str
    question: str = ""
    size: int = 0


class ResultFiles:
    """Of a job in the folder of the `run`."""

    def __init__(self, job: Job, run: Run) -> None:
        assert run.folder is not None
        self._job = job
        self._run = run
        self._folder = run.folder
        self._written: dict[str, _Written] = {}
        with suppress(ValueError, TypeError, AttributeError):  # then nothing counts as ours
            self._written = {name: _Written(*entry) for name, entry in json.loads(run.read(_KEY) or "").items()}

    def remove_those_of_other_jobs(self) -> None:
        """Those that this job will not write anew."""
        job = self._job
        stale = self._numbered("resonances", after=len(job.resonances))
        stale += self._numbered("cross_section", after=len(job.cross_sections))
        if job.spectrum is None and job.whole_spectrum is None:
            stale += self._of_a_list()
        ours = [name for name in stale if name in self._written and self._written[name].digest == self._digest(name)]
        for name in ours:
            self._remove(name)
        if ours:
            flat = ", ".join(name for name in ours if name.endswith((".csv", ".def")) and "/" not in name)
            message = f"removed the results of another job from this folder ({flat}); its saved work is still there"
            warnings.warn(message, EcgWarning, stacklevel=2)

    def note_the_list(self) -> None:
        """Once it is written."""
        self._note({name: _Written(self._digest(name)) for name in self._of_a_list()})

    def save_unless_worse(self, found: Resonances | CrossSection, name: str, size: int) -> None:
        # A file of an earlier release has no note, and gets the benefit of the doubt.
        earlier = self._written.get(name, _Written("", found.question))
        heading = on_leader(lambda: first_line(self._folder / name).encode()).decode()
        is_finished_answer = bool(heading) and "unfinished" not in heading and earlier.question == found.question
        if is_finished_answer and (found.stopped or earlier.size > size):
            why = "this run is unfinished" if found.stopped else "that rests on more functions"
            warnings.warn(f"kept the earlier {name}, since {why}; remove it to replace it", EcgWarning, stacklevel=2)
            return
        found.save_csv(self._folder / name)
        self._note({name: _Written(self._digest(name), found.question, size)})

    def _numbered(self, kind: str, after: int) -> list[str]:
        return [numbered_name(kind, number) for number in range(after + 1, len(self._written) + 1)]

    def _of_a_list(self) -> list[str]:
        of_exomol = exomol.paths(Path(), self._job.system)
        return [*TABLES, *(path.as_posix() for path in of_exomol)]

    def _digest(self, name: str) -> str:
        """Empty if there is no such file."""

        def of_content() -> bytes | None:
            with suppress(OSError), (self._folder / name).open("rb") as file:
                return hashlib.file_digest(file, "sha256").digest()
            return None

        return on_leader(of_content).hex()

    def _remove(self, name: str) -> None:
        on_leader(lambda: remove(self._folder / name))

    def _note(self, written: dict[str, _Written]) -> None:
        self._written |= {name: entry for name, entry in written.items() if entry.digest}
        self._run.write(_KEY, json.dumps(self._written))


def numbered_name(kind: str, number: int) -> str:
    return f"{kind}_{number}.csv"
