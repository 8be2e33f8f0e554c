"""States from bases as they are, given or stored."""

import warnings

from ..core.activity import activity
from ..core.errors import EcgWarning, located
from ..formats import library
from ..formats.record import Record
from ..formats.text import PathLike
from ..system import options
from ..system.basis import Basis, as_basis
from ..system.levels import Level, Sign, Spins, sector_for
from ..system.system import System, as_system
from .state import State, states_of

_ROUNDING = 1e-9  # hartree, by which a larger basis may lie above the energy that its file claims
_AGREEMENT = 1e-8  # with that energy, as a share of it


def evaluate(
    system: System | str,
    basis: Basis,
    *,
    L: int | str = 0,
    spins: Spins = None,
    root: int = 0,
    parity: Sign = None,
    charge_parity: Sign = None,
) -> State:
    """Solve the linear problem in `basis` as it is. The level is named as for `solve`, with all its spins."""
    level = Level(L, spins, parity=parity, charge_parity=charge_parity)
    sector = sector_for(as_system(system), level)
    record = Record(sector, as_basis(basis, sector))
    return states_of(record, [options.ROOT.checked(root)])[0]


@activity("loading a state")
def load(path: PathLike) -> State:
    """A basis file, ECGPACK's inout.txt, or a shipped state by name. The energy is computed anew, never read."""
    return state_of_stored(library.read(path))


def state_of_stored(stored: library.Stored, name: str | None = None) -> State:
    with located(str(stored.path)):
        (state,) = states_of(stored.record, [stored.record.root], [name or stored.path.stem])
    note = _note_on_the_claim(stored, state.energy)
    if note:
        warnings.warn(note, EcgWarning, stacklevel=3)
    return state


def _note_on_the_claim(stored: library.Stored, energy: float) -> str | None:
    """ECGPACK's files say which energy their basis gives."""
    if stored.claimed is None:
        return None
    if stored.split and energy < stored.claimed + _ROUNDING:
        return (
            f"{stored.path}: {stored.split} D functions with unequal indices were each split in two. The larger basis "
            f"gives {energy:.10f}, which is below the stored energy of {stored.claimed:.10f}"
        )
    if abs(energy - stored.claimed) > _AGREEMENT * max(1, abs(energy)):
        return (
            f"{stored.path}: its basis gives {energy:.10f}, but CURRENT_ENERGY is {stored.claimed:.10f}. Check "
            "MASSES, SYMMETRY and WHICH_EIGENVALUE, which ECGPACK's inverse iteration ignores"
        )
    return None
