"""The progress bar."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..core.activity import close_bar, opened_bar
from ..device.processes import is_leader

_INTERVAL = 0.2  # seconds between two updates from a helper process


class Update(NamedTuple):
    """The state of a bar in a helper process. It is flat, so that JSON can carry it."""

    label: str | None
    total: int
    unit: str
    size: int = 0
    energies: Sequence[float] = ()
    closed: bool = False


_relay: Callable[[Update], None] | None = None


def relay_to(receiver: Callable[[Update], None] | None) -> None:
    """From now on this process draws no bar, but tells `receiver` of it. None undoes that."""
    global _relay
    _relay = receiver


class Progress:
    """Functions so far and the live energy; nothing without a `label`. Long work gets one from `Run.bar`."""

    def __init__(self, label: str | None, total: int, unit: str = "functions") -> None:
        self._latest = Update(label, total, unit)
        self._relayed_at = 0.0
        draws = _relay is None and is_leader()
        self._bar = opened_bar(label, total, unit) if draws and label is not None else None

    def show(self, size: int, energies: Sequence[float]) -> None:
        if _relay is not None:
            self._latest = self._latest._replace(size=size, energies=energies or self._latest.energies)
            if time.monotonic() > self._relayed_at + _INTERVAL:
                self._relayed_at = time.monotonic()
                _relay(self._latest)
        if self._bar is None:
            return
        if energies:
            self._bar.set_postfix_str(f"E = {energies[-1]:.10f}", refresh=False)
        self._bar.update(min(size, self._latest.total) - self._bar.n)

    def close(self) -> None:
        if _relay is not None:
            _relay(self._latest._replace(closed=True))
        if self._bar is not None:
            close_bar(self._bar)


class Mirror:
    """Draws the bars of a helper process."""

    def __init__(self) -> None:
        self._bars: dict[Update, Progress] = {}  # by their state at the beginning

    def show(self, update: Update) -> None:
        key = Update(update.label, update.total, update.unit)
        if key not in self._bars:
            self._bars[key] = Progress(update.label, update.total, update.unit)
        self._bars[key].show(update.size, update.energies)
        if update.closed:
            self._bars.pop(key).close()

    def close(self) -> None:
        for bar in self._bars.values():
            bar.close()
