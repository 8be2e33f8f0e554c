"""Independent plans side by side, in helper processes. Threads would not do, as a run spends much time in Python.

The calling process works through the plans from the first, and the helpers from the last. A plan gives the same record
wherever it runs, so one that a helper fails to deliver is left to the caller, with a warning.
"""

import pickle
import queue
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import NamedTuple, cast

import jax

from ..core.errors import EcgWarning
from ..device.backends import leaving
from ..device.cache import cache_folder
from ..device.settings import jax_settings
from ..runs.progress import Mirror, Update
from ..runs.run import Run
from .errands import Delivery, Errand, Share, shares_for, worth_a_helper
from .helper_process import Briefing, Helper

_BROKEN_LINK = (OSError, EOFError, pickle.UnpicklingError)
# In seconds.
_TICK = 0.1
_TIME_TO_SAVE = 10.0  # after a signal; a helper that takes longer is killed, and its last checkpoint stands


class _Order(NamedTuple):
    name: str
    errand: bytes
    future: Future[Delivery | None]


class Helpers:
    """The errands that are open to helpers, and a thread that directs the helper of each share."""

    def __init__(self, errands: Mapping[str, Errand], run: Run) -> None:
        self._signals = run.signals
        self._threads: list[threading.Thread] = []
        self._helpers: list[Helper] = []
        self._are_dismissed = threading.Event()
        self._failures: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._open: queue.LifoQueue[_Order] = queue.LifoQueue()
        self._futures: dict[str, Future[Delivery | None]] = {}
        for name, errand in errands.items():
            with suppress(pickle.PicklingError, AttributeError, TypeError):  # a user's optimiser stays here
                order = _Order(name, pickle.dumps(errand), Future())
                self._futures[name] = order.future
                self._open.put(order)
        threading.Thread(target=self._pass_on_signal, daemon=True).start()

    def employ(self, share: Share, devices: Sequence[jax.Device]) -> None:
        """The caller does without these `devices` until that share has no helper any more."""
        loan = ExitStack()
        loan.enter_context(leaving(devices=devices))
        briefing = Briefing(cache_folder(), jax_settings(), share)
        thread = threading.Thread(target=self._direct, args=(briefing, loan), daemon=True)
        self._threads.append(thread)
        thread.start()

    def delivery(self, name: str) -> Delivery | None:
        """Waits if a helper has begun this errand. With None, the caller has to do it."""
        future = self._futures.get(name)
        found = None if future is None or future.cancel() else future.result()
        self.warn_of_failures()
        return found

    @property
    def idle(self) -> bool:
        """Whether all helpers have finished, failed or stopped."""
        return not any(thread.is_alive() for thread in self._threads)

    def finished(self) -> dict[str, Delivery]:
        """What has been delivered so far."""
        ended = {name: future.result() for name, future in self._futures.items() if future.done()}
        return {name: delivery for name, delivery in ended.items() if delivery is not None}

    def warn_of_failures(self) -> None:
        """From the caller's thread, where its filters for warnings hold."""
        while not self._failures.empty():
            warnings.warn(self._failures.get(), EcgWarning, stacklevel=2)

    def dismiss(self) -> None:
        """After a signal, it first waits while the helpers save their runs."""
        try:
            while self._signals.has_any and not self._signals.are_urgent and not self.idle:
                time.sleep(_TICK)
        finally:
            self._are_dismissed.set()
            while not self.idle:  # a thread may just be starting a helper
                self._kill_all()
                time.sleep(_TICK / 10)

    def _kill_all(self) -> None:
        for helper in self._helpers:
            helper.kill()

    def _pass_on_signal(self) -> None:
        while not self._signals.has_any:
            if self._are_dismissed.wait(_TICK):
                return
        limit = threading.Timer(_TIME_TO_SAVE, self._kill_all)
        limit.daemon = True
        limit.start()
        for helper in self._helpers:
            with suppress(OSError, ValueError):  # it has ended
                helper.send(self._signals.first)

    @property
    def _is_over(self) -> bool:
        return self._signals.has_any or self._are_dismissed.is_set()

    def _direct(self, briefing: Briefing, loan: ExitStack) -> None:
        """Keep a helper at work until no errand is left. One that dies in an errand is replaced."""
        with loan:
            needs_a_helper = True
            while needs_a_helper and not self._open.empty() and not self._is_over:
                needs_a_helper = self._run_helper(briefing)

    def _run_helper(self, briefing: Briefing) -> bool:
        """Returns whether it has to be replaced."""
        try:
            helper = Helper()
        except OSError as error:
            self._note_failure("a helper process could not start", str(error))
            return False
        with closing(helper):
            try:
                helper.send(briefing)
                self._helpers.append(helper)  # only now may it be sent a signal
                helper.receive()
            except _BROKEN_LINK:
                self._note_failure("a helper process could not start", helper.cause_of_death())
                return False
            while order := self._next_order():
                delivery = None
                try:
                    delivery = _carried_out(helper, order.errand, briefing.share)
                except _BROKEN_LINK:
                    self._note_failure(f"the helper process for {order.name} has died", helper.cause_of_death())
                    return True
                finally:
                    order.future.set_result(delivery)
        return False

    def _next_order(self) -> _Order | None:
        if self._is_over:
            return None
        with suppress(queue.Empty):
            order = self._open.get_nowait()
            if order.future.set_running_or_notify_cancel():  # or else the caller has come this far
                return order
        return None

    def _note_failure(self, what: str, cause: str) -> None:
        if not self._is_over:
            self._failures.put(f"{what}: {cause}. The other processes do its work")


def _carried_out(helper: Helper, errand: bytes, share: Share) -> Delivery | None:
    """Shows the helper's progress meanwhile."""
    with leaving(share.cores), closing(Mirror()) as bars:
        helper.send(errand)
        while True:
            report = helper.receive()
            if not isinstance(report, Update):
                return cast(Delivery | None, report)
            bars.show(report)


@contextmanager
def helping(errands: Mapping[str, Errand], run: Run) -> Iterator[Callable[[str], Delivery | None]]:
    """On this host. The caller keeps the first long errand and the first share. Gives `Helpers.delivery`."""
    long = worth_a_helper(errands)
    shares = shares_for(long)
    later = {name: long[name] for name in list(long)[1:]}
    with at_work(later, shares[1:], run, lends_devices=True) as helpers:
        yield helpers.delivery


@contextmanager
def at_work(
    errands: Mapping[str, Errand], shares: Sequence[Share], run: Run, lends_devices: bool = False
) -> Iterator[Helpers]:
    """With one helper for each share. A caller that computes meanwhile `lends_devices` to them."""
    helpers = Helpers(errands if shares else {}, run)
    lent = [share.own_devices() if lends_devices else [] for share in shares]
    try:
        for share, devices in zip(shares, lent):
            helpers.employ(share, devices)
        yield helpers
    finally:
        helpers.dismiss()
    helpers.warn_of_failures()
