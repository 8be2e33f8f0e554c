"""Keeping a second run away from the files of the first."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ..errors import EcgError
from ..matrices.processes import on_leader


@contextmanager
def locked(lock_file: Path, what: Path) -> Iterator[None]:
    """The operating system holds the lock, so it ends with its process however that ends."""
    with ExitStack() as stack:

        def acquire() -> None:
            try:
                lock_file.parent.mkdir(parents=True, exist_ok=True)
                stack.enter_context(FileLock(lock_file, timeout=0))
            except Timeout:
                raise EcgError(f"another run is using {what}; wait for it to end, or choose another place") from None
            except OSError as error:
                raise EcgError(f"cannot write in {lock_file.parent}: {error.strerror}; choose another place") from None

        on_leader(acquire)
        yield
