"""The line list that a picture shows."""

from collections.abc import Sequence

from ..runs.run import started_run
from ..spectra.level_kinds import AnyLevel
from ..spectra.line_list import LineList, LineOptions


def listing_of(states: LineList | Sequence[AnyLevel]) -> LineList:
    if isinstance(states, LineList):
        return states
    with started_run() as run:
        return LineList.within(states, LineOptions(two_photons=False), run)
