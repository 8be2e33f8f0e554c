"""From a request to a checked plan: from nothing, from a start, or from a checkpoint."""

from ..formats.record import Record
from ..runs.driver import placeholder
from .plan import Plan, plan_from
from .request import Request
from .resuming import resumed_plan
from .starts import adapted


def make_plan(request: Request, start: Record | None = None, checkpoint: Record | None = None) -> Plan:
    """A `checkpoint`, the record of an earlier run of this problem, comes before `start`. Nothing is compiled here."""
    if checkpoint is not None:
        return resumed_plan(request, checkpoint)
    settings = request.settings()
    if start is None:
        first = Record(request.sector, placeholder(request.sector))
        settled = False
    else:
        first = adapted(start, request)
        settled = bool(first.history) and start.settings.get("partners") == settings["partners"]
    return plan_from(first, request, settings | {"settled": settled})


def check_plan(request: Request, start: Record | None = None) -> None:
    """Refuses now what `make_plan` would refuse when the work begins."""
    make_plan(request, start)
