"""The labels of sublevels, which name those quantum numbers that are good enough."""

import itertools
from fractions import Fraction

import numpy as np

from ..core.arrays import Reals
from ..system.bonds import bonds, is_atom, light_groups
from ..system.labels import RAISED, level_label
from ..system.symmetry import Sector
from ..system.terms import LETTERS
from .momenta import AngularMomenta
from .tensors import Tensor, eigenspaces

_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_PURE = 0.7  # the share of a sublevel that must have a quantum number, for its label to name it; a judgement
_PARTIAL_SUMS = ("F", "S")  # of a molecule's spins


def sublevel_label(sector: Sector, root: int, momenta: AngularMomenta, F: float, state: Reals) -> str:
    if bonds(sector.system):
        return _with_a_bond(sector, root, momenta, F, state)
    return _without_a_bond(sector, root, momenta, F, state)


def _without_a_bond(sector: Sector, root: int, momenta: AngularMomenta, F: float, state: Reals) -> str:
    light = _light_spins(sector, momenta)
    S = _quantum_number(sum(light, np.zeros_like(momenta.L)), state)
    J = _quantum_number(sum(light, momenta.L), state)

    label = level_label(sector, root)
    needs_its_own_term = len(light) > 1 and len(LETTERS) > sector.L  # as in positronium, whose level has no S
    if needs_its_own_term and S is not None:
        label = _term_symbol(sector, root, S)
    if J is None:
        return f"{label} F={Fraction(F)}"

    is_term = is_atom(sector.system) and "root" not in label
    label += str(Fraction(J)).translate(_LOWERED) if is_term else f" J={Fraction(J)}"
    has_nuclear_spin = len(light) < len(momenta.spins)
    return f"{label} F={Fraction(F)}" if has_nuclear_spin else label


def _term_symbol(sector: Sector, root: int, S: float) -> str:
    n = sector.L + root + 1 if len(sector.system) == 2 else ""
    multiplicity = f"{2 * S + 1:g}".translate(RAISED)
    return f"{n}{multiplicity}{LETTERS[sector.L]}"


def _with_a_bond(sector: Sector, root: int, momenta: AngularMomenta, total: float, state: Reals) -> str:
    """The spins couple one after another, and the rotation last. For HD⁺ that is the usual (F, S, J)."""
    level = level_label(sector, root)
    if not momenta.spins:
        return level
    sums = list(itertools.accumulate(momenta.spins.values()))[1:]
    partial = [_quantum_number(spin, state) for spin in sums]
    good = [value for value in partial if value is not None]
    is_open_shell = bool(_light_spins(sector, momenta))
    can_name_all = len(good) == len(partial) <= len(_PARTIAL_SUMS)
    if not (is_open_shell and can_name_all):
        return f"{level} F={Fraction(total)}"

    rotation = level.replace("J=", "N=")
    if not good:
        return f"{rotation} J={Fraction(total)}"
    names = ", ".join([*_PARTIAL_SUMS[: len(good)], "J"])
    values = ", ".join(str(Fraction(value)) for value in [*good, total])
    return f"{rotation} ({names})=({values})"


def _light_spins(sector: Sector, momenta: AngularMomenta) -> list[Tensor]:
    return [spin for name, spin in momenta.spins.items() if name in light_groups(sector.system)]


def _quantum_number(momentum: Tensor, state: Reals) -> float | None:
    for j, states in eigenspaces(momentum).items():
        share = np.sum((state @ states) ** 2)
        if share > _PURE:
            return j
    return None
