"""The progress bar."""

import sys
import time
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..device.processes import is_leader

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "IProgress not found")  # a notebook without widgets gets the text bar
    from tqdm.auto import tqdm

_INTERVAL = 0.2  # seconds


class Update(NamedTuple):
    """The state of a bar in a helper process."""

    bar: tuple[str | None, int, str]
    size: int
    energies: Sequence[float]
    closed: bool


_relay: Callable[[Update], None] | None = None


def relay_to(receiver: Callable[[Update], None]) -> None:
    """From now on this process draws no bar, but tells `receiver` of it."""
    global _relay
    _relay = receiver


class Progress:
    """Functions so far and the live energy; nothing without a `label`. A log file gets a line now and then."""

    def __init__(self, label: str | None, total: int, unit: str = "functions") -> None:
        live = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._latest, self._relayed = Update((label, total, unit), 0, (), False), 0.0
        self._total = total
        self._bar = tqdm(
            desc=label,
            total=total,
            disable=label is None or _relay is not None or not is_leader(),
            position=None if live else 0,
            mininterval=_INTERVAL if live else 30,
            maxinterval=60,
            miniters=0,
            bar_format="{desc}: {bar} {n}/{total} " + unit + " [{elapsed}{postfix}]",
        )

    def show(self, size: int, energies: Sequence[float]) -> None:
        if _relay is not None:
            self._latest = self._latest._replace(size=size, energies=energies or self._latest.energies)
            if time.monotonic() > self._relayed + _INTERVAL:
                self._relayed = time.monotonic()
                _relay(self._latest)
            return
        if energies:
            self._bar.set_postfix_str(f"E = {energies[-1]:.10f}", refresh=False)
        self._bar.update(min(size, self._total) - self._bar.n)

    def close(self) -> None:
        if _relay is not None:
            _relay(self._latest._replace(closed=True))
        self._bar.close()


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
