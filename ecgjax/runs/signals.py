"""How long work stops early, and Ctrl-C and SIGTERM as requests to stop at the next step."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ..core.errors import EcgError
from ..core.stops import INTERRUPTED, TIME


class Stop(BaseException):
    """Ends long work. Like KeyboardInterrupt, it can arise anywhere, so no `except Exception` may swallow it."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

    @property
    def by_signal(self) -> bool:
        return self.reason != TIME


@dataclass
class Attempt:
    timed_out: bool = False


@contextmanager
def suppress_timeout() -> Iterator[Attempt]:
    """For work that the caller can do without. A signal still stops the caller too."""
    attempt = Attempt()
    try:
        yield attempt
    except Stop as stop:
        if stop.by_signal:
            raise
        attempt.timed_out = True


@contextmanager
def timeout_as_error(message: str) -> Iterator[None]:
    """For work without which there is no result at all."""
    try:
        yield
    except Stop as stop:
        if stop.by_signal:
            raise
        raise EcgError(message) from None


class Signals:
    """The signals that arrived while they were deferred."""

    def __init__(self) -> None:
        self._received: list[int] = []
        self._are_deferred = False

    @property
    def first(self) -> int | None:
        """The number of the earliest."""
        return int(self._received[0]) if self._received else None

    @property
    def has_any(self) -> bool:
        return bool(self._received)

    @property
    def has_sigterm(self) -> bool:
        return signal.SIGTERM in self._received

    @property
    def are_urgent(self) -> bool:
        """After a second Ctrl-C, nothing is waited for."""
        return self._received.count(signal.SIGINT) > 1

    def add(self, number: int) -> None:
        """Also for a signal that another process has passed on."""
        self._received.append(number)

    def forget(self) -> None:
        """Once they are dealt with."""
        self._received.clear()

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Collect the signals instead of acting on them. A second Ctrl-C stops at once.

        Uses may nest. After the outermost, a SIGTERM goes to its usual handler.
        """
        if self._are_deferred or threading.current_thread() is not threading.main_thread():
            yield
            return
        usual_handlers = {}
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) not in (None, signal.SIG_IGN):
                usual_handlers[number] = signal.signal(number, self._note)
        self._are_deferred = True
        try:
            yield
        finally:
            self._are_deferred = False
            for number, handler in usual_handlers.items():
                signal.signal(number, handler)
            terminated = self.has_sigterm
            self.forget()
            if terminated:
                signal.raise_signal(signal.SIGTERM)

    def _note(self, number: int, _frame: object) -> None:
        self.add(number)
        if self.are_urgent:
            raise Stop(INTERRUPTED)
