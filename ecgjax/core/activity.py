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
from typing import NamedTuple

from .display import DISPLAY

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "IProgress not found")  # a notebook without widgets gets the text bar
    from tqdm.auto import tqdm

# In seconds.
_TICK = 1.0
_PATIENCE = 2.0  # before an activity gets a line of its own
_SCREEN_INTERVAL = 0.2  # the least between two drawings of a bar
_LOG_INTERVAL = 30
_LONGEST_INTERVAL = 60


class _Activity(NamedTuple):
    what: str | None  # None asks for silence
    began: float


_lock = threading.RLock()
_activities: list[_Activity] = []  # the innermost comes last
_bars: dict[int, tuple[tqdm, str]] = {}  # with their labels
_line: tqdm | None = None
_ticker: threading.Thread | None = None


def is_watched() -> bool:
    return DISPLAY.isatty() or "ipykernel" in sys.modules


@contextmanager
def activity(what: str | None) -> Iterator[None]:
    """With None, no activity inside is shown."""
    entry = _Activity(what, time.monotonic())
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


def announce(text: str) -> None:
    """A line that stays, on the stream of the progress bars."""
    with _lock:
        _erase()
        tqdm.write(text, file=DISPLAY)


def opened_bar(label: str, total: int, unit: str) -> tqdm:
    """A log file gets a line of it now and then."""
    with _lock:
        _erase()
        bar = tqdm(
            desc=label,
            total=total,
            file=DISPLAY,
            leave=not DISPLAY.isatty(),
            dynamic_ncols=DISPLAY.isatty(),
            position=None if is_watched() else 0,
            mininterval=_SCREEN_INTERVAL if is_watched() else _LOG_INTERVAL,
            maxinterval=_LONGEST_INTERVAL,
            miniters=0,
            bar_format="{desc}: {bar} {n}/{total} " + unit + " [{elapsed}{postfix}]",
        )
        _bars[id(bar)] = bar, label
        _start_ticking()
    return bar


def close_bar(bar: tqdm) -> None:
    with _lock:
        _, label = _bars.pop(id(bar))
        bar.set_description_str(label, refresh=False)
        last_state = str(bar)
        bar.close()
        if DISPLAY.isatty():  # a bar that stayed in its own row would be in the way of what is printed next
            tqdm.write(f"\r{last_state}", file=DISPLAY)


def _start_ticking() -> None:
    global _ticker
    is_ticking = _ticker is not None and _ticker.is_alive()
    if is_watched() and not is_ticking:
        _ticker = threading.Thread(target=_tick_forever, name="ecgjax-display", daemon=True)
        _ticker.start()


def _tick_forever() -> None:
    while True:
        time.sleep(_TICK)
        with _lock:
            if is_watched():
                _redraw()


def _redraw() -> None:
    for bar, label in _bars.values():
        what = _activity_of(bar)
        bar.set_description_str(label if what is None else f"{label} ({what})")
    if _activities and not _bars:
        _redraw_line()


def _activity_of(bar: tqdm) -> str | None:
    """The innermost one, if it began after the bar was opened, and has lasted long enough to be read."""
    if not _activities:
        return None
    innermost = _activities[-1]
    lasted = time.monotonic() - innermost.began
    return innermost.what if _TICK / 2 < lasted < bar.format_dict["elapsed"] else None


def _redraw_line() -> None:
    global _line
    is_silenced = any(entry.what is None for entry in _activities)
    waited = time.monotonic() - _activities[0].began
    if is_silenced or waited <= _PATIENCE:
        return
    if _line is None:
        _line = tqdm(total=1, file=DISPLAY, leave=False, bar_format="{desc}")
    _line.set_description_str(f"{_activities[-1].what} [{tqdm.format_interval(waited)}]")


def _erase() -> None:
    global _line
    if _line is not None:
        _line.close()
        _line = None
