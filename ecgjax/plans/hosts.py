"""Independent plans side by side on several hosts.

Each host gives its share of them to its own helpers, and meanwhile trades news with the others. So the leader still
shows all progress and writes all checkpoints, and the hosts need no common file system.
"""

import json
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import jax

from ..device.processes import from_everyone, is_leader, on_leader
from ..formats import basis_file
from ..formats.text import write_atomically
from ..runs.progress import Mirror, Update, relay_to
from ..runs.run import Run
from .errands import Delivery, Errand, shares_for, worth_a_helper
from .helpers import Helpers, at_work

_INTERVAL = 0.5  # seconds between two exchanges


class _News(NamedTuple):
    """What has happened on one host since the last exchange. A checkpoint is the text of its file."""

    deliveries: dict[str, Delivery]
    checkpoints: dict[str, str]
    updates: list[Update]
    signal: int | None
    done: bool

    def encoded(self) -> bytes:
        deliveries = {}
        for name, (record, seconds) in self.deliveries.items():
            deliveries[name] = basis_file.dumps(record, {}), seconds
        return json.dumps(self._asdict() | {"deliveries": deliveries}).encode()

    @staticmethod
    def decoded(message: bytes) -> "_News":
        fields = json.loads(message)
        deliveries = {}
        for name, (text, seconds) in fields["deliveries"].items():
            deliveries[name] = Delivery(basis_file.loads(text), seconds)
        updates = [Update(*entry) for entry in fields["updates"]]
        return _News(deliveries, fields["checkpoints"], updates, fields["signal"], fields["done"])


def delivered_by_hosts(errands: Mapping[str, Errand], run: Run) -> dict[str, Delivery]:
    """It returns when all helpers are through. With fewer long plans than hosts nothing is dealt out, since all hosts
    can then share the tiles of each plan."""
    long = worth_a_helper(errands)
    if len(long) < jax.process_count():
        return {}
    deliveries: dict[str, Delivery] = {}
    with _own_share(long, run) as host, closing(Mirror()) as bars:
        done = False
        while not done:
            time.sleep(_INTERVAL)
            everyone = [_News.decoded(message) for message in from_everyone(host.news().encoded())]
            for news in everyone:
                deliveries |= news.deliveries
                _act_on(news, long, bars, run)
            done = all(news.done for news in everyone)
    return deliveries


def _act_on(news: _News, errands: Mapping[str, Errand], bars: Mirror, run: Run) -> None:
    if news.checkpoints:
        on_leader(lambda: _write(news.checkpoints, errands))
    if is_leader():
        for update in news.updates:
            bars.show(update)
    if news.signal is not None and not run.signals.has_any:
        run.signals.add(news.signal)


def _write(checkpoints: Mapping[str, str], errands: Mapping[str, Errand]) -> None:
    for name, text in checkpoints.items():
        path = errands[name].checkpoint
        if path is not None:
            write_atomically(path, text)


class _Host:
    """Collects the news of this host's helpers, which leave their checkpoints in the `outbox`."""

    def __init__(self, helpers: Helpers, outbox: Path, updates: list[Update], run: Run) -> None:
        self._helpers = helpers
        self._outbox = outbox
        self._updates = updates
        self._run = run
        self._told: set[str] = set()

    def news(self) -> _News:
        # In this order, so that a run's last checkpoint is never later than its delivery.
        done = self._helpers.idle
        deliveries = self._fresh_deliveries()
        checkpoints = self._fresh_checkpoints()
        # One by one, since other threads add to them meanwhile.
        updates = [self._updates.pop(0) for _ in range(len(self._updates))]
        return _News(deliveries, checkpoints, updates, self._run.signals.first, done)

    def _fresh_deliveries(self) -> dict[str, Delivery]:
        fresh = {name: found for name, found in self._helpers.finished().items() if name not in self._told}
        self._told.update(fresh)
        return fresh

    def _fresh_checkpoints(self) -> dict[str, str]:
        # Renamed, so that each is sent once and none that arrives meanwhile is lost.
        taken = [path.replace(path.with_suffix(".taken")) for path in self._outbox.glob("*.json")]
        return {path.stem: path.read_text("utf-8") for path in taken}


@contextmanager
def _own_share(errands: Mapping[str, Errand], run: Run) -> Iterator[_Host]:
    names = list(errands)[jax.process_index() :: jax.process_count()]
    own = {name: errands[name] for name in names}
    updates: list[Update] = []
    with ExitStack() as stack:
        outbox = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ecgjax-")))
        if not is_leader():
            for name in names:
                own[name] = own[name]._replace(checkpoint=outbox / f"{name}.json", folder=None)
            relay_to(updates.append)
            stack.callback(relay_to, None)
        helpers = stack.enter_context(at_work(own, shares_for(own), run))
        yield _Host(helpers, outbox, updates, run)
