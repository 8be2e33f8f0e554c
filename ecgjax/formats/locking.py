"""Keeping a second run away from the files of the first."""

import errno
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..core.errors import EcgError
from ..device.processes import on_leader

HEARTBEAT = 1.0  # seconds
_MISSED_BEATS = 8


@contextmanager
def locked(lock_file: Path, what: Path) -> Iterator[None]:
    """The operating system holds the lock where it can, so that it ends with its process however that ends."""
    with ExitStack() as stack:

        def acquire() -> None:
            try:
                lock_file.parent.mkdir(parents=True, exist_ok=True)
                if not _flocked(stack.enter_context(lock_file.open("ab")).fileno()):
                    stack.enter_context(_leased(lock_file))
            except BlockingIOError:
                raise EcgError(f"another run is using {what}; wait for it to end, or choose another place") from None
            except OSError as error:
                raise EcgError(f"cannot write in {lock_file.parent}: {error.strerror}; choose another place") from None

        on_leader(acquire)
        yield


def _flocked(descriptor: int) -> bool:
    """False where there is no flock, as on Windows and some clusters' file systems."""
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        if getattr(error, "errno", None) in (errno.EAGAIN, errno.EACCES):
            raise BlockingIOError from None
        return False
    return True


@contextmanager
def _leased(lock_file: Path) -> Iterator[None]:
    """The holder keeps changing the file. One that stands still was left by a killed run, on whatever node."""

    def watch(content: bytes, seconds: float) -> None:
        for _ in range(10):
            time.sleep(seconds / 10)
            if lock_file.read_bytes() != content:
                raise BlockingIOError

    def beat() -> bytes:
        with lock_file.open("r+b") as file:
            file.write(content := secrets.token_hex(16).encode())
            file.truncate()
        return content

    def keep_beating() -> None:
        while not done.wait(HEARTBEAT):
            with suppress(OSError):
                beat()

    if left := lock_file.read_bytes():
        watch(left, _MISSED_BEATS * HEARTBEAT)
    watch(beat(), HEARTBEAT / 5)  # of two that start together, the later one wins
    done, heart = threading.Event(), threading.Thread(target=keep_beating, daemon=True)
    heart.start()
    try:
        yield
    finally:
        done.set()
        heart.join()
        with suppress(OSError):
            lock_file.write_bytes(b"")
