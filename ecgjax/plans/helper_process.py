"""A helper process, and the pickles that go through its pipes.

It is sent its cache folder and its Share, and answers None once it has started. Then it is sent a pickled Errand, or
the number of a signal. For each errand it reports the updates of its bars, and at last the Delivery.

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
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

import jax

from ..device.backends import backend, leaving_cores, on_devices
from ..device.cache import cache_programs
from ..runs.progress import relay_to
from ..runs.run import Run
from ..runs.signals import Signals
from .errands import Delivery, Errand

_STDOUT = 1
_STDERR = 2


@contextmanager
def started_helper() -> Iterator[subprocess.Popen[bytes]]:
    """In a session of its own, so that a terminal's Ctrl-C reaches it only through the caller."""
    search_path = [str(entry) for entry in sys.path]
    code = f"import sys; sys.path[:] = {search_path!r}; from {__name__} import serve; serve()"
    process = subprocess.Popen(
        [sys.executable, "-c", code],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    with suppress(BrokenPipeError), process:
        try:
            yield process
        finally:
            process.kill()


def send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def serve() -> None:
    """The life of a helper."""
    reports = os.fdopen(os.dup(_STDOUT), "wb")
    os.dup2(_STDERR, _STDOUT)  # so that nothing that is printed gets among the reports
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a scheduler may send it to every process
    cache_folder, share = pickle.load(sys.stdin.buffer)
    if cache_folder is not None:
        cache_programs(cache_folder)
    relay_to(lambda update: send(reports, update))
    errands: queue.Queue[Errand] = queue.Queue()
    signals = Signals()
    with signals.deferred(), on_devices(share.devices), leaving_cores(backend().cores - share.cores):
        jax.config.update("jax_default_device", backend().local_device)
        threading.Thread(target=_listen, args=(errands, signals), daemon=True).start()
        send(reports, None)
        while True:
            send(reports, _carried_out(errands.get(), signals))


def _listen(errands: queue.Queue[Errand], signals: Signals) -> None:
    """The helper ends at once with its caller, who holds the lock on the folder."""
    try:
        while True:
            order = pickle.load(sys.stdin.buffer)
            if isinstance(order, int):
                signals.add(order)
            else:
                errands.put(pickle.loads(order))
    finally:
        os._exit(1)


def _carried_out(errand: Errand, signals: Signals) -> Delivery:
    began = time.monotonic()
    run = Run(errand.progress, errand.folder, signals=signals).limited_to(errand.plan.request.time_limit)
    record = errand.plan.run(errand.label, errand.checkpoint, run)
    return Delivery(record, time.monotonic() - began)
