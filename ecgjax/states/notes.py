"""Sentences on a level that needs a second look."""

from ..core.errors import EcgError
from ..runs.run import Run
from .state import State

_PLAINLY_OFF = 0.3  # of the virial ratio; chosen by trial


def doubt_note(state: State, effort: str, run: Run) -> str | None:
    """On a level that is unbound, or else plainly unconverged."""
    if state.binding(effort, run).bound is False:
        return binding_note(state, effort)
    return _convergence_note(state, run)


def binding_note(state: State, effort: str) -> str | None:
    """On a level that is not known to be bound."""
    found = state.binding(effort)
    if found.bound is None:
        return f"{state.name}: its breakup threshold is not known well enough to say that it is bound"
    if found.bound:
        return None
    note = (
        f"{state.name} is not bound: its energy {state.energy:.8f} lies above the breakup threshold "
        f"{found.lowest.energy:.8f} of {found.lowest.channel}. Either there is no bound state of this symmetry "
        "and root, or the basis is too small to find it. Above a threshold, resonances finds the levels that decay"
    )
    settings = state.record.settings
    if not settings:
        return note
    tried = ["random functions"]
    if state.root:
        tried.append("a climb through the lower roots")
    if settings.get("deepened"):
        tried.append("a second start from a more deeply bound problem")
    return f"{note}. Tried: {', '.join(tried)}"


def require_bound(state: State, run: Run, wanted: str) -> None:
    """`wanted` is what only a bound level has."""
    if state.is_unbound(run):
        raise EcgError(f"{binding_note(state, 'needed')}. Only a bound level has {wanted}")


def _convergence_note(state: State, run: Run) -> str | None:
    """On a basis that is plainly unconverged."""
    depth = state.binding("none", run).lowest.energy - state.energy
    error = state.estimated_error or 0.0
    serves_the_root_below = state.root - 1 in state.record.roots
    if state.virial > _PLAINLY_OFF:
        sign = f"its virial ratio is off by {state.virial:.2g}, where a converged basis gives 0"
    elif state.gap_below < error and not serves_the_root_below:
        sign = "the root below lies within its estimated error, so the two may mix, which spoils lines and properties"
    elif 0 < depth < error:
        sign = f"its estimated error of {error:.0e} hartree is more than its distance from the threshold"
    else:
        return None
    return f"{state.name} is far from converged: {sign}. Solve it with a larger size"
