"""Keeping a second run away from the files of the first.

The package filelock (4.7) would do where there is flock, but that part is a few lines. Without flock it falls short:
- FileLock falls back only on ENOSYS, and raises where a file system refuses flock with ENOLCK or EOPNOTSUPP.
- Its fallback frees the lock of a killed run only on that run's own node, and a cluster restarts a job on any.
- SoftFileLease expires on any node, but its holder only touches the file. ecgjax 0.1.0 watches the content, so it would
  take a live lease for a dead one and run beside its holder.
"""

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
_MISSED_BEATS = 8  # after so many, the holder counts as dead
_LOOKS = 10  # at the file, while it is watched
_HELD = (errno.EAGAIN, errno.EACCES)  # how flock says that another process has the lock


@contextmanager
def locked(lock_file: Path, what: Path) -> Iterator[None]:
    """The operating system holds the lock where it can, so that it ends with its process however that ends."""
    with ExitStack() as stack:

        def acquire() -> None:
            try:
                lock_file.parent.mkdir(parents=True, exist_ok=True)
                file = stack.enter_context(lock_file.open("ab"))
                if not _flocked(file.fileno()):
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
    except ImportError:
        return False
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _HELD:
            raise BlockingIOError from None
        return False
    return True


@contextmanager
def _leased(lock_file: Path) -> Iterator[None]:
    """The holder keeps changing the file. One that stands still was left by a killed run, on whatever node."""
    if left := lock_file.read_bytes():
        _require_stillness(lock_file, left, seconds=_MISSED_BEATS * HEARTBEAT)
    own = _beat(lock_file)
    _require_stillness(lock_file, own, seconds=HEARTBEAT / 5)  # of two that start together, the later one wins
    done = threading.Event()
    heart = threading.Thread(target=_keep_beating, args=(lock_file, done), daemon=True)
    heart.start()
    try:
        yield
    finally:
        done.set()
        heart.join()
        with suppress(OSError):
            lock_file.write_bytes(b"")


def _require_stillness(lock_file: Path, content: bytes, seconds: float) -> None:
    for _ in range(_LOOKS):
        time.sleep(seconds / _LOOKS)
        if lock_file.read_bytes() != content:
            raise BlockingIOError


def _beat(lock_file: Path) -> bytes:
    """Writes new content in place, since an empty file would say that the lock is free."""
    content = secrets.token_hex(16).encode()
    with lock_file.open("r+b") as file:
        file.write(content)
        file.truncate()
    return content


def _keep_beating(lock_file: Path, done: threading.Event) -> None:
    while not done.wait(HEARTBEAT):
        with suppress(OSError):
            _beat(lock_file)
