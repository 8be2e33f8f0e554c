"""The progress bar."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..core.activity import close_bar, opened_bar
from ..device.processes import is_leader

_INTERVAL = 0.2  # seconds


class Update(NamedTuple):
    """The state of a bar in a helper process."""

    bar: tuple[str | None, int, str]
    size: int
    energies: Sequence[float]
    closed: bool


_relay: Callable[[Update], None] | None = None


def relay_to(receiver: Callable[[Update], None] | None) -> None:
    """From now on this process draws no bar, but tells `receiver` of it. None undoes that."""
    global _relay
    _relay = receiver


class Progress:
    """Functions so far and the live energy; nothing without a `label`."""

    def __init__(self, label: str | None, total: int, unit: str = "functions") -> None:
        self._latest, self._relayed = Update((label, total, unit), 0, (), False), 0.0
        self._total = total
        self._bar = None if label is None or _relay is not None or not is_leader() else opened_bar(label, total, unit)

    def show(self, size: int, energies: Sequence[float]) -> None:
        if _relay is not None:
            self._latest = self._latest._replace(size=size, energies=energies or self._latest.energies)
            if time.monotonic() > self._relayed + _INTERVAL:
                self._relayed = time.monotonic()
                _relay(self._latest)
        if self._bar is None:
            return
        if energies:
            self._bar.set_postfix_str(f"E = {energies[-1]:.10f}", refresh=False)
        self._bar.update(min(size, self._total) - self._bar.n)

    def close(self) -> None:
        if _relay is not None:
            _relay(self._latest._replace(closed=True))
        if self._bar is not None:
            close_bar(self._bar)


class Mirror:
    """Draws the bars of a helper process."""

    def __init__(self) -> None:
        self._bars: dict[tuple[str | None, int, str], Progress] = {}

    def show(self, update: Update) -> None:
        if update.bar not in self._bars:
            self._bars[update.bar] = Progress(*update.bar)
        self._bars[update.bar].show(update.size, update.energies)
        if update.closed:
            self._bars.pop(update.bar).close()

    def close(self) -> None:
        for bar in self._bars.values():
            bar.close()
