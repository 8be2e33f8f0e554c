"""The lock on a run's files, with and without flock."""

import errno
import fcntl
import subprocess
import sys
import time

import pytest
from support import written

import ecgjax as ecg
from ecgjax.formats import locking

HOLDER = """
import sys
from pathlib import Path
from ecgjax.formats.locking import locked

with locked(Path(sys.argv[1]), Path()):
    print("held", flush=True)
    sys.stdin.read()
"""


def assert_refused(lock):
    with pytest.raises(ecg.EcgError, match="another run"), locking.locked(lock, lock.parent):
        pass


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def without_flock(request, monkeypatch):
    def unsupported(*_):
        raise OSError(request.param, "no flock here")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(locking, "HEARTBEAT", 0.2)


def test_the_lock_ends_with_a_killed_process(tmp_path):
    lock = tmp_path / "lock"
    command = [sys.executable, "-c", HOLDER, lock]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder:
        assert holder.stdout.readline() == "held\n"
        assert_refused(lock)
        holder.kill()
    with locking.locked(lock, tmp_path):
        pass


def test_a_file_system_without_flock(tmp_path, without_flock):
    lock = written(tmp_path / "lock", "left by a run that was killed on another node")
    with locking.locked(lock, tmp_path):
        assert_refused(lock)
    assert lock.read_text() == ""


def test_without_flock_the_holder_keeps_changing_the_content(tmp_path, without_flock):
    """That is all that ecgjax 0.1.0 looks at."""
    lock = tmp_path / "lock"
    deadline = time.monotonic() + 10
    with locking.locked(lock, tmp_path):
        first = lock.read_bytes()
        while lock.read_bytes() == first and time.monotonic() < deadline:
            time.sleep(0.05)
        assert first and lock.read_bytes() not in (first, b"")
