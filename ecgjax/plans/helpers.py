"""Independent plans side by side, in helper processes. Threads would not do, as a run spends much time in Python.

The calling process works through the plans from the first, and the helpers from the last. A plan gives the same record
wherever it runs, so one that a helper fails to deliver is simply left to the caller.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

import jax

from ..device.backends import backend, leaving_cores, on_devices
from ..device.cache import cache_folder, cache_programs
from ..device.resources import runs_that_fit
from ..formats.record import Record
from ..runs import progress
from ..runs.run import Run
from ..runs.signals import Signals
from .planning import Plan

SMALLEST_SIZE = 60  # a smaller run is over before a helper has started


class Errand(NamedTuple):
    """A plan, with the arguments of its `run`. Of the caller's Run it has what another process can use."""

    plan: Plan
    label: str
    checkpoint: Path | None
    progress: bool
    folder: Path | None


class Delivery(NamedTuple):
    record: Record
    seconds: float


class Share(NamedTuple):
    """What one run may use. None stands for all devices."""

    cores: int
    devices: range | None


class Helpers:
    def __init__(self, errands: Mapping[str, Errand], run: Run) -> None:
        self._signals = run.signals.received
        self.threads: list[threading.Thread] = []
        self._open: queue.LifoQueue[tuple[bytes, Future[Delivery | None]]] = queue.LifoQueue()
        self._futures: dict[str, Future[Delivery | None]] = {}
        for name, errand in errands.items():
            with suppress(pickle.PicklingError, AttributeError, TypeError):  # a user's optimiser stays here
                message = pickle.dumps(errand)
                self._futures[name] = Future()
                self._open.put((message, self._futures[name]))

    def delivery(self, name: str) -> Delivery | None:
        """Waits if a helper has begun this errand. With None, the caller has to do it."""
        future = self._futures.get(name)
        return None if future is None or future.cancel() else future.result()

    @property
    def idle(self) -> bool:
        """Whether all helpers have finished, failed or stopped."""
        return not any(thread.is_alive() for thread in self.threads)

    def finished(self) -> dict[str, Delivery]:
        """What has been delivered so far."""
        ended = {name: future.result() for name, future in self._futures.items() if future.done()}
        return {name: delivery for name, delivery in ended.items() if delivery is not None}

    def cancel(self) -> None:
        for future in self._futures.values():
            future.cancel()

    def direct(self, process: subprocess.Popen[bytes], share: Share) -> None:
        """Keep one helper at work until no errand is left."""
        assert process.stdin is not None and process.stdout is not None
        with suppress(OSError, EOFError, queue.Empty, pickle.UnpicklingError):
            _send(process.stdin, (cache_folder(), share))
            pickle.load(process.stdout)  # it has started
            while not self._signals:
                errand, future = self._open.get_nowait()
                if not future.set_running_or_notify_cancel():
                    return
                delivery = None
                try:
                    with leaving_cores(share.cores):
                        _send(process.stdin, errand)
                        delivery = self._followed(process.stdin, process.stdout)
                finally:
                    future.set_result(delivery)

    def _followed(self, orders: IO[bytes], reports: IO[bytes]) -> Delivery:
        """Shows the helper's progress, and passes on the signals that arrive meanwhile."""
        with closing(progress.Mirror()) as bars:
            while not isinstance(report := pickle.load(reports), Delivery):
                bars.show(report)
                if self._signals:
                    _send(orders, int(self._signals[0]))
        return report


@contextmanager
def helping(errands: Mapping[str, Errand], run: Run) -> Iterator[Callable[[str], Delivery | None]]:
    """On the cores and devices, and in the memory, that this host has. Gives `Helpers.delivery`."""
    long = worth_a_helper(errands)
    own, *others = shares_for(long)
    with on_devices(own.devices), at_work(dict(list(long.items())[1:]), others, run) as helpers:
        yield helpers.delivery


def worth_a_helper(errands: Mapping[str, Errand]) -> dict[str, Errand]:
    return {name: errand for name, errand in errands.items() if errand.plan.largest_size >= SMALLEST_SIZE}


def shares_for(errands: Mapping[str, Errand]) -> list[Share]:
    """One for each run that can go at a time."""
    largest = max((errand.plan.largest_size for errand in errands.values()), default=1)
    return _shares(max(1, min(backend().most_runs, len(errands), runs_that_fit(largest))))


def _shares(runs: int) -> list[Share]:
    cores, count = backend().cores // runs, len(backend().local_devices)
    if count == 1 or runs == 1:
        return [Share(cores, None)] * runs
    return [Share(cores, range(k * count // runs, (k + 1) * count // runs)) for k in range(runs)]


@contextmanager
def at_work(errands: Mapping[str, Errand], shares: Sequence[Share], run: Run) -> Iterator[Helpers]:
    """With one helper for each share."""
    helpers = Helpers(errands if shares else {}, run)
    with ExitStack() as stack:
        for share in shares:
            with suppress(OSError):
                process = stack.enter_context(_started())
                helpers.threads.append(threading.Thread(target=helpers.direct, args=(process, share), daemon=True))
                helpers.threads[-1].start()
        yield helpers
        helpers.cancel()
        for thread in helpers.threads if run.signals.received else []:  # they are saving their runs
            thread.join()


@contextmanager
def _started() -> Iterator[subprocess.Popen[bytes]]:
    """In a session of its own, so that a terminal's Ctrl-C reaches it only through the caller."""
    code = f"import sys; sys.path[:] = {list(map(str, sys.path))!r}; from {__name__} import serve; serve()"
    pipe, command = subprocess.PIPE, [sys.executable, "-c", code]
    process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, start_new_session=True)
    with suppress(BrokenPipeError), process:
        try:
            yield process
        finally:
            process.kill()


def serve() -> None:
    """The life of a helper. It ends at once with its caller, who holds the lock on the folder."""
    reports = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a scheduler may send it to every process
    folder, share = pickle.load(sys.stdin.buffer)
    if folder is not None:
        cache_programs(folder)
    progress.relay_to(lambda update: _send(reports, update))
    errands: queue.Queue[Errand] = queue.Queue()

    def listen(signals: list[int]) -> None:
        try:
            while True:
                order = pickle.load(sys.stdin.buffer)
                if isinstance(order, int):
                    signals.append(order)
                else:
                    errands.put(pickle.loads(order))
        finally:
            os._exit(1)

    signals = Signals()
    with signals.deferred(), on_devices(share.devices), leaving_cores(backend().cores - share.cores):
        jax.config.update("jax_default_device", backend().local_device)
        threading.Thread(target=listen, args=(signals.received,), daemon=True).start()
        _send(reports, None)
        while True:
            errand = errands.get()
            began = time.monotonic()
            run = Run(errand.progress, errand.folder, signals=signals).limited_to(errand.plan.request.time_limit)
            record = errand.plan.run(errand.label, errand.checkpoint, run)
            _send(reports, Delivery(record, time.monotonic() - began))


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()
