"""Ctrl-C and SIGTERM as requests to stop at the next step."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_open: list[list[int]] = []


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Collect the signals instead of acting on them. A second Ctrl-C interrupts at once.

    An inner use shares the outer one's list. After the outermost, a SIGTERM goes to its usual handler.
    """
    if _open or threading.current_thread() is not threading.main_thread():
        yield _open[0] if _open else []
        return
    received: list[int] = []

    def note(number: int, _: object) -> None:
        received.append(number)
        if received.count(signal.SIGINT) > 1:
            raise KeyboardInterrupt

    wanted = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) not in (None, signal.SIG_IGN)]
    before = {number: signal.signal(number, note) for number in wanted}
    _open.append(received)
    try:
        yield received
    finally:
        _open.pop()
        for number, handler in before.items():
            signal.signal(number, handler)
        if signal.SIGTERM in received:
            signal.raise_signal(signal.SIGTERM)
