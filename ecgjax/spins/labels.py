"""The labels of sublevels, which name those quantum numbers that are good enough."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..core.arrays import Reals
from ..system.bonds import bonds, is_atom
from ..system.labels import RAISED, level_label
from ..system.symmetry import Sector
from ..system.terms import LETTERS
from .momenta import ORBITAL, AngularMomenta, MomentumSum

_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_PURE = 0.7  # the share of a sublevel that must have a quantum number, for its label to name it; a judgement
_PARTIAL_SUMS = ("F", "S")  # of a molecule's spins


def sublevel_label(sector: Sector, root: int, momenta: AngularMomenta, F: float, state: Reals) -> str:
    if bonds(sector.system):
        return _with_a_bond(sector, root, momenta, F, state)
    return _without_a_bond(sector, root, momenta, F, state)


def _without_a_bond(sector: Sector, root: int, momenta: AngularMomenta, F: float, state: Reals) -> str:
    light = momenta.light
    S = _quantum_number(momenta, light, state)
    J = _quantum_number(momenta, [ORBITAL, *light], state)

    label = level_label(sector, root)
    needs_its_own_term = len(light) > 1 and len(LETTERS) > sector.L  # as in positronium, whose level has no S
    if needs_its_own_term and S is not None:
        label = _term_symbol(sector, root, S)
    if J is None:
        return f"{label} F={Fraction(F)}"

    is_term = is_atom(sector.system) and "root" not in label
    label += str(Fraction(J)).translate(_LOWERED) if is_term else f" J={Fraction(J)}"
    return f"{label} F={Fraction(F)}" if momenta.heavy else label


def _term_symbol(sector: Sector, root: int, S: float) -> str:
    n = sector.L + root + 1 if len(sector.system) == 2 else ""
    multiplicity = f"{2 * S + 1:g}".translate(RAISED)
    return f"{n}{multiplicity}{LETTERS[sector.L]}"


def _with_a_bond(sector: Sector, root: int, momenta: AngularMomenta, total: float, state: Reals) -> str:
    """The spins couple one after another, and the rotation last. For HD⁺ that is the usual (F, S, J)."""
    level = level_label(sector, root)
    if not momenta.spins:
        return level
    names = list(momenta.spins)
    partial = [_quantum_number(momenta, names[:count], state) for count in range(2, len(names) + 1)]
    good = [value for value in partial if value is not None]
    is_open_shell = bool(momenta.light)
    can_name_all = len(good) == len(partial) <= len(_PARTIAL_SUMS)
    if not (is_open_shell and can_name_all):
        return f"{level} F={Fraction(total)}"

    rotation = level.replace("J=", "N=")
    if not good:
        return f"{rotation} J={Fraction(total)}"
    symbols = ", ".join([*_PARTIAL_SUMS[: len(good)], "J"])
    values = ", ".join(str(Fraction(value)) for value in [*good, total])
    return f"{rotation} ({symbols})=({values})"


def _quantum_number(momenta: AngularMomenta, momentum: MomentumSum, state: Reals) -> float | None:
    for j, states in momenta.eigenspaces(momentum).items():
        share = np.sum((state @ states) ** 2)
        if share > _PURE:
            return j
    return None


def told_apart(labels: Sequence[str]) -> list[str]:
    """Equal labels, as of sublevels that mix, are numbered in their order."""
    counts = Counter(labels)
    seen: Counter[str] = Counter()
    unique = []
    for label in labels:
        seen[label] += 1
        unique.append(label if counts[label] == 1 else f"{label} #{seen[label]}")
    return unique
