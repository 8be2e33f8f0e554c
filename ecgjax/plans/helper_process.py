"""A helper process, and the pickles that go through its pipes.

It is sent its Briefing, and answers None once it has started. Then it is sent a pickled Errand, or
the number of a signal. For each errand it reports the updates of its bars, and at last the Delivery or None.

No library's pool does this job:

- `multiprocessing` and `concurrent.futures` cannot fork once JAX has threads. Their other start methods import the
  user's script again, which would need an `if __name__ == "__main__"` around each call. loky is free of that.
- In loky, as in `concurrent.futures`, a worker that dies breaks the pool and ends all the other runs.
- A running task has no channel of its own there, for progress out and a request to stop in.
- Their workers do not watch the caller, so they would go on writing to a folder whose lock has gone. And they start in
  its session, where a terminal's Ctrl-C reaches them directly.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

from ..core.errors import EcgError
from ..device.backends import backend, leaving
from ..device.cache import cache_programs
from ..device.settings import take_over
from ..runs.progress import relay_to
from ..runs.run import Run
from ..runs.signals import Signals, Stop
from .errands import Delivery, Errand, Share

_STDOUT = 1
_STDERR = 2
_TIME_TO_DIE = 2.0  # seconds
# Or each process would ask for three quarters of a card that it may have to share with its caller.
_WITHOUT_PREALLOCATION = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}


class Briefing(NamedTuple):
    """What a helper needs to compute as its caller would."""

    cache_folder: Path | None
    jax_settings: dict[str, object]
    share: Share


class Helper:
    """The caller's end. The process has a session of its own, so a terminal's Ctrl-C reaches it only by `send`."""

    def __init__(self) -> None:
        search_path = [str(entry) for entry in sys.path]
        code = f"import sys; sys.path[:] = {search_path!r}; from {__name__} import serve; serve()"
        self._complaints = tempfile.TemporaryFile()  # noqa: SIM115
        self._sending = threading.Lock()
        self._process = subprocess.Popen(
            [sys.executable, "-c", code],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._complaints,
            env=_WITHOUT_PREALLOCATION | os.environ,
            start_new_session=True,
        )

    def send(self, message: object) -> None:
        assert self._process.stdin is not None
        with self._sending:
            _send(self._process.stdin, message)

    def receive(self) -> object:
        assert self._process.stdout is not None
        return pickle.load(self._process.stdout)

    def kill(self) -> None:
        self._process.kill()

    def cause_of_death(self) -> str:
        """Once its pipes have broken."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_TIME_TO_DIE)
        status = self._process.poll()
        if status is not None and status < 0:
            return f"it was ended by the signal {-status}"
        self._complaints.seek(0)
        lines = self._complaints.read().decode(errors="replace").strip().splitlines()
        return lines[-1] if lines else f"it ended with the status {status}"

    def close(self) -> None:
        with self._complaints, suppress(BrokenPipeError), self._process:
            self.kill()


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def serve() -> None:
    """The life of a helper. Its last words name the cause of its death."""
    try:
        _work()
    except Exception as error:
        print(f"{type(error).__name__}: {' '.join(str(error).split())}", file=sys.stderr, flush=True)
        os._exit(1)  # a usual exit would trip over the thread that is reading the pipe


def _work() -> None:
    reports = os.fdopen(os.dup(_STDOUT), "wb")
    os.dup2(_STDERR, _STDOUT)  # so that nothing that is printed gets among the reports
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a scheduler may send it to every process
    cache_folder, settings, share = pickle.load(sys.stdin.buffer)
    if cache_folder is not None:
        cache_programs(cache_folder)
    take_over(settings)
    relay_to(lambda update: _send(reports, update))
    errands: queue.Queue[bytes] = queue.Queue()
    signals = Signals()
    own = share.own_devices()
    others = [device for device in backend().local_devices if own and device not in own]
    with signals.deferred(), leaving(backend().cores - share.cores, others):
        threading.Thread(target=_listen, args=(errands, signals), daemon=True).start()
        _send(reports, None)
        while True:
            _send(reports, _carried_out(pickle.loads(errands.get()), signals))


def _listen(errands: queue.Queue[bytes], signals: Signals) -> None:
    """The helper ends at once with its caller, who holds the lock on the folder."""
    try:
        while True:
            order = pickle.load(sys.stdin.buffer)
            if isinstance(order, int):
                signals.add(order)
            else:
                errands.put(order)
    finally:
        os._exit(1)


def _carried_out(errand: Errand, signals: Signals) -> Delivery | None:
    """An errand that is refused or stopped too early goes back to the caller, who will find the same."""
    began = time.monotonic()
    run = Run(errand.progress, errand.folder, signals=signals).limited_to(errand.plan.request.time_limit)
    try:
        record = errand.plan.run(errand.label, errand.checkpoint, run)
    except (EcgError, Stop):
        return None
    return Delivery(record, time.monotonic() - began)
