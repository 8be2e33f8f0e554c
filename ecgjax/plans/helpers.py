"""Independent plans side by side, in helper processes. Threads would not do, as a run spends much time in Python.

The calling process works through the plans from the first, and the helpers from the last. A plan gives the same record
wherever it runs, so one that a helper fails to deliver is simply left to the caller.
"""

import pickle
import queue
import subprocess
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import IO

from ..device.backends import leaving_cores, on_devices
from ..device.cache import cache_folder
from ..runs.progress import Mirror
from ..runs.run import Run
from .errands import Delivery, Errand, Share, shares_for, worth_a_helper
from .helper_process import send, started_helper

_BROKEN_LINK = (OSError, EOFError, pickle.UnpicklingError)


class Helpers:
    """The errands that are open to helpers, and a thread that directs each helper."""

    def __init__(self, errands: Mapping[str, Errand], run: Run) -> None:
        self._signals = run.signals
        self._threads: list[threading.Thread] = []
        self._open: queue.LifoQueue[tuple[bytes, Future[Delivery | None]]] = queue.LifoQueue()
        self._futures: dict[str, Future[Delivery | None]] = {}
        for name, errand in errands.items():
            with suppress(pickle.PicklingError, AttributeError, TypeError):  # a user's optimiser stays here
                message = pickle.dumps(errand)
                self._futures[name] = Future()
                self._open.put((message, self._futures[name]))

    def employ(self, process: subprocess.Popen[bytes], share: Share) -> None:
        thread = threading.Thread(target=self._direct, args=(process.stdin, process.stdout, share), daemon=True)
        self._threads.append(thread)
        thread.start()

    def dismiss(self) -> None:
        """No errand is begun from now on. After a signal, it waits while the helpers save their runs."""
        for future in self._futures.values():
            future.cancel()
        if self._signals.has_any:
            for thread in self._threads:
                thread.join()

    def delivery(self, name: str) -> Delivery | None:
        """Waits if a helper has begun this errand. With None, the caller has to do it."""
        future = self._futures.get(name)
        if future is None or future.cancel():
            return None
        return future.result()

    @property
    def idle(self) -> bool:
        """Whether all helpers have finished, failed or stopped."""
        return not any(thread.is_alive() for thread in self._threads)

    def finished(self) -> dict[str, Delivery]:
        """What has been delivered so far."""
        ended = {name: future.result() for name, future in self._futures.items() if future.done()}
        return {name: delivery for name, delivery in ended.items() if delivery is not None}

    def _direct(self, orders: IO[bytes], reports: IO[bytes], share: Share) -> None:
        """Keep one helper at work until no errand is left."""
        with suppress(queue.Empty, *_BROKEN_LINK):
            send(orders, (cache_folder(), share))
            pickle.load(reports)  # it has started
            while not self._signals.has_any:
                errand, future = self._open.get_nowait()
                if not future.set_running_or_notify_cancel():  # the caller has come this far
                    return
                delivery = None
                try:
                    with leaving_cores(share.cores):
                        send(orders, errand)
                        delivery = self._followed(orders, reports)
                finally:
                    future.set_result(delivery)

    def _followed(self, orders: IO[bytes], reports: IO[bytes]) -> Delivery:
        """Shows the helper's progress, and passes on the signals that arrive meanwhile."""
        with closing(Mirror()) as bars:
            while True:
                report = pickle.load(reports)
                if isinstance(report, Delivery):
                    return report
                bars.show(report)
                if self._signals.has_any:
                    send(orders, self._signals.first)


@contextmanager
def helping(errands: Mapping[str, Errand], run: Run) -> Iterator[Callable[[str], Delivery | None]]:
    """On this host. The caller keeps the first long errand and the first share. Gives `Helpers.delivery`."""
    long = worth_a_helper(errands)
    shares = shares_for(long)
    later = {name: long[name] for name in list(long)[1:]}
    with on_devices(shares[0].devices), at_work(later, shares[1:], run) as helpers:
        yield helpers.delivery


@contextmanager
def at_work(errands: Mapping[str, Errand], shares: Sequence[Share], run: Run) -> Iterator[Helpers]:
    """With one helper for each share."""
    helpers = Helpers(errands if shares else {}, run)
    with ExitStack() as stack:
        for share in shares:
            with suppress(OSError):
                helpers.employ(stack.enter_context(started_helper()), share)
        yield helpers
        helpers.dismiss()
