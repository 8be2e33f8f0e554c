"""The labels of sublevels, and the constants by which people describe their splittings."""

import itertools
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from ..core.arrays import Reals
from ..system.bonds import bonds, is_atom, light_groups
from ..system.labels import RAISED, level_label
from ..system.symmetry import Sector
from ..system.terms import LETTERS
from .space import Tensor, scalar_product

_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_PURE = 0.7  # the share of a sublevel that must have a quantum number, for its label to name it


def sublevel_label(sector: Sector, root: int, L: Tensor, spins: Mapping[str, Tensor], F: float, state: Reals) -> str:
    """`spins` are the total spins of the coupled groups, with the largest magnetic moment first."""
    level, active = level_label(sector, root), {name: spin for name, spin in spins.items() if spin.any()}
    light = [spin for name, spin in active.items() if name in light_groups(sector.system)]
    if bonds(sector.system):
        return _molecular(level, bool(light), list(active.values()), F, state)
    S, J = (_quantum_number(sum(light, start), state) for start in (0 * L, L))
    if len(light) > 1 and S is not None and len(LETTERS) > sector.L:
        n = sector.L + root + 1 if len(sector.system) == 2 else ""
        level = f"{n}{f'{2 * S + 1:g}'.translate(RAISED)}{LETTERS[sector.L]}"
    if J is not None:
        is_term = is_atom(sector.system) and "root" not in level
        level += str(Fraction(J)).translate(_LOWERED) if is_term else f" J={Fraction(J)}"
    return level if len(light) == len(active) and J is not None else f"{level} F={Fraction(F)}"


def _molecular(level: str, open_shell: bool, spins: list[Tensor], total: float, state: Reals) -> str:
    """The spins couple one after another, and the rotation last. For HD⁺ that is the usual (F, S, J)."""
    if not spins:
        return level
    partial = [_quantum_number(spin, state) for spin in itertools.accumulate(spins)][1:]
    if not open_shell or None in partial or len(partial) > 2:
        return f"{level} F={Fraction(total)}"
    names = ["F", "S"][: len(partial)] + ["J"]
    values = ", ".join(str(Fraction(value or 0)) for value in (*partial, total))
    rotation = level.replace("J=", "N=")
    return f"{rotation} ({', '.join(names)})=({values})" if partial else f"{rotation} J={values}"


def coupling_constants(sector: Sector, L: Tensor, spins: Mapping[str, Tensor], H: Reals) -> dict[str, float]:
    """The factors of the usual operators in `H`. Those are orthogonal, so each is a projection."""
    active = {name: spin for name, spin in spins.items() if spin.any()}
    operators = {f"contact {a} {b}": scalar_product(active[a], active[b]) for a, b in itertools.combinations(active, 2)}
    rotation = "spin-rotation" if bonds(sector.system) else "spin-orbit"
    operators |= {f"{rotation} {name}": scalar_product(L, spin) for name, spin in active.items()}
    nuclei = [name for name in active if name not in light_groups(sector.system)]
    if is_atom(sector.system) and nuclei:
        operators = _atomic_operators(
            sum((spin for name, spin in active.items() if name not in nuclei), L), active[nuclei[0]]
        )
    found = {name: float(np.sum(H * x) / np.sum(x * x)) for name, x in operators.items() if np.sum(x * x) > 1e-12}
    return {name: value for name, value in found.items() if abs(value) > 1e-13 * abs(H).max()}


def _atomic_operators(J: Tensor, nuclear: Tensor) -> dict[str, Reals]:
    """Those that A and B multiply, for each J."""
    operators, I = {}, float(nuclear[1].max())  # noqa: E741
    for j, states in eigenspaces(J).items():
        projector = states @ states.T
        product = projector @ scalar_product(nuclear, J)
        operators[f"A(J={Fraction(j)})"] = product
        if min(I, j) >= 1:
            above = 3 * product @ product + 1.5 * product - I * (I + 1) * j * (j + 1) * projector
            operators[f"B(J={Fraction(j)})"] = above / (2 * I * (2 * I - 1) * j * (2 * j - 1))
    return operators


def eigenspaces(momentum: Tensor) -> dict[float, Reals]:
    """For each value of an angular momentum, its states as columns."""
    squares, states = np.linalg.eigh(scalar_product(momentum, momentum))
    values = np.round(np.sqrt(1 + 4 * squares) - 1) / 2
    return {float(value): states[:, values == value] for value in np.unique(values)}


def _quantum_number(momentum: Tensor, state: Reals) -> float | None:
    return next((j for j, states in eigenspaces(momentum).items() if np.sum((state @ states) ** 2) > _PURE), None)
