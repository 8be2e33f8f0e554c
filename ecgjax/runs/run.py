"""The one object that all long work is handed. A public function or a command makes it, with `started_run`."""

import hashlib
import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..core import limits, stops
from ..core.activity import activity
from ..core.arrays import Values
from ..core.errors import EcgError
from ..device.processes import anywhere, is_leader, on_leader
from ..formats.text import PathLike, as_path, decoded, read_bytes, write_atomically
from .progress import Progress
from .schedule import SCHEDULE
from .signals import Signals, Stop

_SUBFOLDER = "auxiliary"
_NAME_LENGTH = 20  # hexadecimal digits of a key's hash


@dataclass(frozen=True)
class Run:
    """When to stop, whether to show `progress`, and the `folder` below which work is kept.

    The `deadline` is on the clock of `time.monotonic`. Work that can give a partial result is done inside
    `signals.deferred()`. Elsewhere Ctrl-C acts at once, as it usually does.
    """

    progress: bool = True
    folder: Path | None = None
    deadline: float | None = None
    signals: Signals = field(default_factory=Signals)
    time_limit: float | None = None  # the seconds that the deadline allowed at first

    def limited_to(self, seconds: float | None) -> "Run":
        """The same run, with a deadline that counts from now. None leaves it as it is."""
        if seconds is None:
            return self
        return replace(self, deadline=time.monotonic() + seconds, time_limit=seconds)

    def reason_to_stop(self) -> str | None:
        """All processes have to ask at the same time, and get the same answer."""
        with self.signals.deferred():
            applies = {
                stops.TERMINATED: self.signals.has_sigterm,
                stops.INTERRUPTED: self.signals.has_any,
                stops.TIME: self.deadline is not None and time.monotonic() > self.deadline,
            }
            agreed = anywhere(applies.values())
        for reason, holds in zip(applies, agreed):
            if holds:
                return reason
        return None

    def poll(self) -> None:
        """Raises Stop if there is a reason to."""
        reason = self.reason_to_stop()
        if reason is not None:
            raise Stop(reason)

    def bar(self, label: str | None, total: int, unit: str = "functions") -> closing[Progress]:
        """For a `with` statement. Without a label nothing is drawn."""
        return closing(Progress(label if self.progress else None, total, unit))

    def kept(self, key: object, compute: Callable[[], Sequence[float]]) -> list[float]:
        """Numbers that are computed once for the folder."""
        with suppress(ValueError):  # a missing or damaged file is made anew
            stored = json.loads(self.read(key) or "")
            if isinstance(stored, list) and stored and all(type(entry) is float for entry in stored):
                return stored
        self.poll()
        numbers = [float(entry) for entry in compute()]
        self.write(key, json.dumps(numbers))
        return numbers

    def read(self, key: object) -> str | None:
        """What was written under this key, if it is still there."""

        def content() -> bytes | None:
            if self.folder is None:
                return None
            try:
                return decoded(read_bytes(_path(self.folder, key), limits.FILE_BYTES)).encode()
            except EcgError:
                return None

        return on_leader(content).decode() or None

    def path_of(self, key: object) -> Path | None:
        return None if self.folder is None else _path(self.folder, key)

    def write(self, key: object, text: str) -> None:
        if self.folder is not None:
            path = _path(self.folder, key)
            on_leader(lambda: write_atomically(path, text))


@contextmanager
def started_run(progress: bool = True, folder: PathLike | None = None) -> Iterator[Run]:
    """A signal that no work inside has turned into a partial result reaches the user as KeyboardInterrupt."""
    run = Run(progress, None if folder is None else as_path(folder))
    try:
        with activity("working" if progress and is_leader() else None):
            yield run
    except Stop as stop:
        if stop.by_signal:
            raise KeyboardInterrupt from None
        raise


def digest(*arrays: Values) -> str:
    """What stands for the arrays in a key."""
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


def _path(folder: Path, key: object) -> Path:
    name = hashlib.sha256(repr((SCHEDULE, key)).encode()).hexdigest()[:_NAME_LENGTH]
    return folder / _SUBFOLDER / f"{name}.json"
