"""One sublevel, its distance from another, and how such energies are printed."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field

from .. import units
from ..core.arrays import Reals
from ..core.estimate import Estimate
from ..core.tables import cell, rounded

_MHZ_DECIMALS = 6


@dataclass(frozen=True)
class Sublevel:
    """`F` is the total angular momentum of all that is coupled, so in a fine structure it is J.

    `shift` is in hartree, from the level's spin-averaged energy. It includes `mixing_shift`, which levels of other
    total spins cause. `degeneracy` is 2F + 1. `g_factor` is Landé's, in E = g μ_B B M. It is 0 for F = 0, and None if
    a magnetic moment is not known.
    """

    F: float
    shift: float
    estimated_error: float
    degeneracy: int
    label: str
    mixing_shift: float
    _states: Reals = field(repr=False, compare=False)  # a column for each M from F down, over |M_L, spins⟩
    _doubts: Reals = field(repr=False, compare=False)  # how far the error of each kind of term may move it
    _: KW_ONLY
    _admixed: float = field(default=0.0, repr=False, compare=False)  # the share that other total spins have of it
    g_factor: float | None = None
    g_factor_error: float | None = None


def interval_between(a: Sublevel, b: Sublevel) -> Estimate:
    """Of one structure, in hartree. An error that moves both alike cancels."""
    return Estimate(a.shift - b.shift, float(abs(a._doubts - b._doubts).sum()))


def finest_error(sublevel: Sublevel, others: Iterable[Sublevel]) -> float:
    """Of its shift or of an interval to one of the `others`, whichever is least. That sets the digits to print."""
    errors = [interval_between(sublevel, other).estimated_error for other in others if other != sublevel]
    return min([sublevel.estimated_error, *errors])


def MHz_text(energy: float | None, error: float | None) -> str:
    return rounded(_in_MHz(energy), _in_MHz(error), _MHZ_DECIMALS)


def MHz_error_text(error: float | None) -> str:
    return cell(_in_MHz(error), ".0e")


def _in_MHz(energy: float | None) -> float | None:
    return None if energy is None else units.convert(energy, "MHz")
