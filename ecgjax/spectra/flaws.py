"""Whether the levels of a list are unfinished or unconverged, which each of its files then says."""

from collections.abc import Sequence

from ..core import stops
from ..core.results import Flaw
from ..rovibration.factors import why_stopped
from ..runs.run import Run
from ..states.notes import sign_of_no_convergence
from ..states.state import State
from .level_kinds import AnyLevel


def flaw_of(levels: Sequence[AnyLevel], unbound: Sequence[State], run: Run) -> Flaw | None:
    for level in [*levels, *unbound]:
        stopped = level.stopped if isinstance(level, State) else why_stopped(level.solution.records)
        if stopped not in stops.USUAL:
            return Flaw("unfinished", f"its optimisation ended by {stopped!r}")
    for level in levels:
        sign = sign_of_no_convergence(level, run) if isinstance(level, State) else None
        if sign:
            return Flaw("unconverged", f"{level.name} is far from converged: {sign}")
    return None
