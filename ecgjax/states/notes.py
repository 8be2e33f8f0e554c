"""Sentences on a level that needs a second look."""

from collections.abc import Sequence

from ..core.errors import EcgError
from ..runs.run import Run
from ..system.bonds import electrons, why_no_open_bond
from ..system.symmetry import Sector
from ..system.terms import electronic_state
from .state import State

_PLAINLY_OFF = 0.3  # of the virial ratio; chosen by trial

# From either of these on, a molecule's levels are better had all at once. Chosen by trial.
_HIGH_ROOT = 4
_MANY_LEVELS = 20
_MOST_ELECTRONS = 2  # for which a whole spectrum is known to be the more accurate


def doubt_note(state: State, effort: str, run: Run) -> str | None:
    """On a level that is unbound, or else plainly unconverged."""
    is_unbound = state.binding(effort, run).bound is False
    note = binding_note(state, effort) if is_unbound else _convergence_note(state, run)
    hint = whole_spectrum_hint([(state.sector, [state.root])])
    return f"{note}. Or else: {hint}" if note and hint else note


def whole_spectrum_hint(blocks: Sequence[tuple[Sector, Sequence[int]]]) -> str | None:
    """If the roots that are wanted of these symmetries are many or high, and `rovibrational_levels` has them."""
    roots = [root for sector, own in blocks if _is_in_a_whole_spectrum(sector) for root in own]
    if len(roots) < _MANY_LEVELS and max(roots, default=0) < _HIGH_ROOT:
        return None
    return (
        "for many or high levels of this molecule, rovibrational_levels or the command `ecgjax spectrum` is faster "
        "and more accurate, and gives all of them at once"
    )


def _is_in_a_whole_spectrum(sector: Sector) -> bool:
    system = sector.system
    if why_no_open_bond(system) or len(electrons(system)) > _MOST_ELECTRONS:
        return False
    return electronic_state(sector) in ("", "X")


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
    sign = sign_of_no_convergence(state, run)
    return sign and f"{state.name} is far from converged: {sign}. Solve it with a larger size"


def sign_of_no_convergence(state: State, run: Run) -> str | None:
    """Of a basis that is plainly unconverged."""
    depth = state.binding("none", run).lowest.energy - state.energy
    error = state.estimated_error or 0.0
    serves_the_root_below = state.root - 1 in state.record.roots
    if state.virial > _PLAINLY_OFF:
        return f"its virial ratio is off by {state.virial:.2g}, where a converged basis gives 0"
    if state.gap_below < error and not serves_the_root_below:
        return "the root below lies within its estimated error, so the two may mix, which spoils lines and properties"
    if 0 < depth < error:
        return f"its estimated error of {error:.0e} hartree is more than its distance from the threshold"
    return None
