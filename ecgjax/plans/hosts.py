"""Independent plans side by side on several hosts.

Each host gives its share of them to its own helpers, and meanwhile trades news with the others. So the leader still
shows all progress and writes all checkpoints, and the hosts need no common file system.
"""

import json
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import jax

from ..device.processes import from_everyone, is_leader, on_leader
from ..formats import basis_file
from ..formats.text import write_atomically
from ..runs import progress
from ..runs.run import Run
from .helpers import Delivery, Errand, Helpers, at_work, shares_for, worth_a_helper

_INTERVAL = 0.5  # seconds


class _News(NamedTuple):
    """What has happened on one host since the last exchange. Records travel as the text of their files."""

    deliveries: dict[str, tuple[str, float]]
    checkpoints: dict[str, str]
    bars: list[progress.Update]
    signals: list[int]
    done: bool


@contextmanager
def across_hosts(errands: Mapping[str, Errand], run: Run) -> Iterator[Callable[[str], Delivery | None]]:
    """Like `helping`, but the helpers are through when it begins. With fewer plans than hosts nothing is dealt out,
    since all hosts can then share the tiles of each plan."""
    long = worth_a_helper(errands)
    yield (_delivered(long, run) if len(long) >= jax.process_count() else {}).get


def _delivered(errands: Mapping[str, Errand], run: Run) -> dict[str, Delivery]:
    deliveries: dict[str, Delivery] = {}
    signals = run.signals.received
    with _own_share(errands, run) as host, closing(progress.Mirror()) as bars:
        while True:
            time.sleep(_INTERVAL)
            everyone = [_News(*json.loads(text)) for text in from_everyone(json.dumps(host.news()).encode())]
            for news in everyone:
                _save(news.checkpoints, errands)
                for name, (text, seconds) in news.deliveries.items():
                    deliveries[name] = Delivery(basis_file.loads(text), seconds)
                for bar, *state in news.bars if is_leader() else []:
                    bars.show(progress.Update(tuple(bar), *state))  # type: ignore[arg-type]
                if not signals:
                    signals += news.signals[:1]
            if all(news.done for news in everyone):
                return deliveries


def _save(checkpoints: Mapping[str, str], errands: Mapping[str, Errand]) -> None:
    def write() -> None:
        for name, text in checkpoints.items():
            if (path := errands[name].checkpoint) is not None:
                write_atomically(path, text)

    if checkpoints:
        on_leader(write)


class _Host:
    """Collects the news of this host's helpers, which leave their checkpoints in the `outbox`."""

    def __init__(self, helpers: Helpers, outbox: Path, bars: list[progress.Update], signals: list[int]) -> None:
        self._helpers, self._outbox, self._bars, self._signals = helpers, outbox, bars, signals
        self._told: set[str] = set()

    def news(self) -> _News:
        # In this order, so that a run's last checkpoint is never later than its delivery.
        done, finished = self._helpers.idle, self._helpers.finished()
        fresh = {name: found for name, found in finished.items() if name not in self._told}
        self._told |= set(fresh)
        deliveries = {name: (basis_file.dumps(record, {}), seconds) for name, (record, seconds) in fresh.items()}
        # Renamed, so that each is sent once and none that arrives meanwhile is lost.
        taken = [path.replace(path.with_suffix(".taken")) for path in self._outbox.glob("*.json")]
        checkpoints = {path.stem: path.read_text("utf-8") for path in taken}
        bars = [self._bars.pop(0) for _ in range(len(self._bars))]
        return _News(deliveries, checkpoints, bars, self._signals, done)


@contextmanager
def _own_share(errands: Mapping[str, Errand], run: Run) -> Iterator[_Host]:
    own = dict(list(errands.items())[jax.process_index() :: jax.process_count()])
    bars: list[progress.Update] = []
    with ExitStack() as stack:
        outbox = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ecgjax-")))
        if not is_leader():
            own = {name: x._replace(checkpoint=outbox / f"{name}.json", folder=None) for name, x in own.items()}
            progress.relay_to(bars.append)
            stack.callback(progress.relay_to, None)
        yield _Host(stack.enter_context(at_work(own, shares_for(own), run)), outbox, bars, run.signals.received)
