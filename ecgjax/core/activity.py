"""Saying what is going on while the calling thread is busy, as it is for many seconds when a program compiles.

A thread redraws the open progress bars every second. Without a bar, a long activity gets a line that vanishes with it.
Only a terminal or a notebook sees either.
"""

import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "IProgress not found")  # a notebook without widgets gets the text bar
    from tqdm.auto import tqdm

_TICK, _PATIENCE = 1.0, 2.0  # seconds

_lock = threading.RLock()
_activities: list[tuple[str | None, float]] = []  # with the time at which each began; None asks for silence
_bars: dict[int, tuple[tqdm, str]] = {}  # with their labels
_line: tqdm | None = None
_ticker: threading.Thread | None = None


def is_watched() -> bool:
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)


@contextmanager
def activity(what: str | None) -> Iterator[None]:
    """With None, no activity inside is shown."""
    entry = what, time.monotonic()
    with _lock:
        _activities.append(entry)
        _start_ticking()
    try:
        yield
    finally:
        with _lock:
            _activities.remove(entry)
            if not _activities:
                _erase()


def opened_bar(label: str, total: int, unit: str) -> tqdm:
    """A log file gets a line of it now and then."""
    with _lock:
        _erase()
        bar = tqdm(
            desc=label,
            total=total,
            position=None if is_watched() else 0,
            mininterval=0.2 if is_watched() else 30,
            maxinterval=60,
            miniters=0,
            bar_format="{desc}: {bar} {n}/{total} " + unit + " [{elapsed}{postfix}]",
        )
        _bars[id(bar)] = bar, label
        _start_ticking()
    return bar


def close_bar(bar: tqdm) -> None:
    with _lock:
        bar.set_description_str(_bars.pop(id(bar))[1], refresh=False)
        bar.close()


def _start_ticking() -> None:
    global _ticker
    if is_watched() and not (_ticker and _ticker.is_alive()):
        _ticker = threading.Thread(target=_tick_forever, name="ecgjax-display", daemon=True)
        _ticker.start()


def _tick_forever() -> None:
    while True:
        time.sleep(_TICK)
        with _lock:
            if is_watched():
                _redraw()


def _redraw() -> None:
    global _line
    now, (what, since) = time.monotonic(), _activities[-1] if _activities else (None, 0.0)
    for bar, label in _bars.values():
        is_own = what is not None and since > now - bar.format_dict["elapsed"] and now - since > _TICK / 2
        bar.set_description_str(f"{label} ({what})" if is_own else label)
    if _bars or not _activities or any(name is None for name, _ in _activities):
        return
    if (waited := now - _activities[0][1]) > _PATIENCE:
        if _line is None:
            _line = tqdm(total=1, leave=False, bar_format="{desc}")
        _line.set_description_str(f"{what} [{tqdm.format_interval(waited)}]")


def _erase() -> None:
    global _line
    if _line is not None:
        _line.close()
        _line = None
