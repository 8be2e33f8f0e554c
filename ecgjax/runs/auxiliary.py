"""Runs for what is needed only on the way: a partner, a fragment or a response.

They show progress, keep to the time limit and are saved, like the run that they serve, which says how by `supervised`.
"""

import hashlib
import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from ..core import limits
from ..core.activity import activity
from ..core.arrays import Reals, Values
from ..core.errors import EcgError
from ..device.processes import anywhere, is_leader, on_leader
from ..formats import basis_file
from ..formats.record import Record
from ..formats.text import decoded, read_bytes, write_atomically
from ..matrices.eigenproblem import Eigenproblem
from ..matrices.functions import Functions, from_basis, to_basis
from ..optimize.objective import Energy, Objective
from ..optimize.proposals import default_highest_K
from ..optimize.stages import BriefGrow, Stage
from ..system.symmetry import Sector
from .driver import Options, Stop, optimise, placeholder
from .schedule import SCHEDULE, growth_sizes
from .signals import deferred_signals

FOLDER = "auxiliary"


class Supervision(NamedTuple):
    """Side runs are saved in `folder`. The `deadline` is on the clock of `time.monotonic`."""

    progress: bool = True
    folder: Path | None = None
    deadline: float | None = None

    def label(self, text: str) -> str | None:
        return text if self.progress else None

    def poll(self) -> None:
        """Raises KeyboardInterrupt after a signal, and Stop once the time is up."""
        with deferred_signals() as signals:
            signalled, late = anywhere([bool(signals), self.deadline is not None and time.monotonic() > self.deadline])
        if signalled or late:
            raise KeyboardInterrupt if signalled else Stop("time")

    def kept(self, key: object, compute: Callable[[], Sequence[float]]) -> list[float]:
        """Numbers that are computed once for the run."""
        with suppress(ValueError, TypeError):
            return [float(entry) for entry in json.loads(self.read(key) or "")]
        self.poll()
        self.write(key, json.dumps(found := [float(entry) for entry in compute()]))
        return found

    def read(self, key: object) -> str | None:
        """What was written under this key, if it is still there."""

        def content() -> bytes | None:
            with suppress(EcgError):
                return decoded(read_bytes(self._path(key), limits.FILE_BYTES)).encode() if self.folder else None
            return None

        return on_leader(content).decode() or None

    def write(self, key: object, text: str) -> None:
        if self.folder is not None:
            on_leader(lambda: write_atomically(self._path(key), text))

    def _path(self, key: object) -> Path:
        assert self.folder is not None
        return self.folder / f"{hashlib.sha256(repr((SCHEDULE, key)).encode()).hexdigest()[:20]}.json"


_supervision: ContextVar[Supervision | None] = ContextVar("supervision", default=None)


def supervision() -> Supervision:
    return _supervision.get() or Supervision()


@contextmanager
def supervised(progress: bool, folder: Path | None = None, time_limit: float | None = None) -> Iterator[None]:
    """The side runs inside are saved below `folder`. What is None stays as it was."""
    outer = supervision()
    deadline = outer.deadline if time_limit is None else time.monotonic() + time_limit
    token = _supervision.set(Supervision(progress, outer.folder if folder is None else folder / FOLDER, deadline))
    try:
        with activity("working" if progress and is_leader() else None):
            yield
    finally:
        _supervision.reset(token)


def digest(*arrays: Values) -> str:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


def auxiliary_run(
    label: str,
    key: object,
    sector: Sector,
    objective: Callable[[], Objective],
    stages: Sequence[Stage],
    start: Functions | None,
    options: Options,
    roots: Sequence[int] = (0,),
) -> Record:
    """`key` holds all that decides the objective. No half result is returned: the time limit raises Stop, and a signal
    KeyboardInterrupt."""
    rules, record = supervision(), None
    key = (
        key,
        sector.system.particles,
        sector.label,
        sector.young,
        stages,
        options.highest_K,
        options.seed,
        list(roots),
    )
    key = (key, start and digest(*start))
    with suppress(EcgError):  # a damaged file is made anew
        record = basis_file.loads(rules.read(key) or "")
    if record is not None and record.resume is None:
        return record
    rules.poll()

    def save(record: Record, *_: object) -> None:
        rules.write(key, basis_file.dumps(record, {}))

    basis = placeholder(sector) if start is None else to_basis(sector.system, start)
    options = Options(
        options.highest_K, options.seed, None, rules.deadline, rules.label(label), save if rules.folder else None
    )
    record = optimise(objective(), stages, record or Record(sector, basis, roots[-1], tuple(roots)), options)
    if record.resume is not None:
        raise Stop("time") if record.stopped == "time" else KeyboardInterrupt
    if rules.folder is not None:
        save(record)
    return record


def rough_run(label: str, sector: Sector, roots: Sequence[int], size: int) -> Record:
    """Its seed is fixed."""
    highest_K = default_highest_K(sector.system, roots[-1])
    stages = [BriefGrow(n, 40) for n in growth_sizes(0, size, roots[-1])]

    def objective() -> Objective:
        return Energy(sector, highest_K, roots, size)

    return auxiliary_run(label, "energy", sector, objective, stages, None, Options(highest_K), roots)


def rough_levels(sector: Sector, roots: Sequence[int]) -> tuple[Functions, Reals]:
    """Not the user's own basis of them, which may be large, unfinished, or changed by the time a run resumes."""
    record = rough_run(f"partner with {sector.label}", sector, roots, 27 + 8 * roots[-1] + 4 * (len(roots) - 1))
    functions = from_basis(sector.system, record.basis)
    return functions, Eigenproblem(sector, functions).roots(roots[-1] + 1).vectors[:, list(roots)]
