"""Standard error, for progress and messages. If it is closed or full, the work goes on without them."""

import sys
from contextlib import suppress

_FAILURES = (OSError, ValueError, AttributeError)  # it is full, has been closed, or never was open


class _Display:
    """Like a file, as far as a progress bar needs one."""

    def write(self, text: str) -> None:
        with suppress(*_FAILURES):
            sys.stderr.write(text)

    def flush(self) -> None:
        with suppress(*_FAILURES):
            sys.stderr.flush()

    def isatty(self) -> bool:
        with suppress(*_FAILURES):
            return sys.stderr.isatty()
        return False

    def fileno(self) -> int:
        return sys.stderr.fileno()

    @property
    def encoding(self) -> str | None:
        return getattr(sys.stderr, "encoding", None)


DISPLAY = _Display()
