"""Independent plans side by side, on one host or on several."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from ..device.processes import is_alone
from ..runs.run import Run
from .errands import Delivery, Errand
from .helpers import helping
from .hosts import delivered_by_hosts


@contextmanager
def side_by_side(errands: Mapping[str, Errand], run: Run) -> Iterator[Callable[[str], Delivery | None]]:
    """Gives the function that tells the delivery of an errand by its name, or None if the caller has to do it."""
    if is_alone():
        with helping(errands, run) as delivery:
            yield delivery
    else:
        yield delivered_by_hosts(errands, run).get
