"""What a physicist calls a level: 2p, 2³P, or X (v=0, J=1)."""

from .bonds import bonds, is_atom
from .symmetry import Sector
from .terms import LETTERS, electronic_state, has_shuffled_shells, lowest_n

RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def level_label(sector: Sector, root: int) -> str:
    if is_atom(sector.system) and len(LETTERS) > sector.L:
        return _atomic(sector, root)
    if len(bonds(sector.system)) == 1:
        return f"{electronic_state(sector)} (v={root}, J={sector.L})".strip()
    return _with_root(sector.label, root)


def _atomic(sector: Sector, root: int) -> str:
    letter = LETTERS[sector.L]
    if len(sector.system) == 2:
        return f"{sector.L + 1 + root}{letter.lower()}"
    (spin,) = dict(sector.spins).values()
    term = f"{2 * spin + 1:g}".translate(RAISED) + letter
    n = lowest_n(len(sector.system) - 1, sector.L, spin, sector.unnatural)
    root_tells_n = root == 0 or not has_shuffled_shells(sector.system)
    if n is not None and root_tells_n:
        return f"{n + root}{term}"
    term += "ᵉ" if sector.parity > 0 else "ᵒ"
    return _with_root(term, root)


def _with_root(label: str, root: int) -> str:
    return f"{label}, root {root}" if root else label
