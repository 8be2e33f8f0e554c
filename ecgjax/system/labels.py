"""What a physicist calls a level: 2p, 2³P, or X (v=0, J=1)."""

from .bonds import bonds, is_atom
from .levels import LETTERS, electronic_state, lowest_n
from .symmetry import Sector

RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def level_label(sector: Sector, root: int) -> str:
    if is_atom(sector.system) and len(LETTERS) > sector.L:
        return _atomic(sector, root)
    if len(bonds(sector.system)) == 1:
        return f"{electronic_state(sector)} (v={root}, J={sector.L})".strip()
    return f"{sector.label}, root {root}" if root else sector.label


def _atomic(sector: Sector, root: int) -> str:
    letter = LETTERS[sector.L]
    if len(sector.system) == 2:
        return f"{sector.L + 1 + root}{letter.lower()}"
    ((_, spin),) = sector.spins
    term = f"{2 * spin + 1:g}".translate(RAISED) + letter
    n = lowest_n(len(sector.system) - 1, sector.L, spin, sector.unnatural)
    # In an ion with four electrons, levels with both outer ones excited come between the others.
    if n is not None and not (root and len(sector.system) == 5 and sector.system.charges.sum() > 0):
        return f"{n + root}{term}"
    term += "ᵉ" if sector.parity > 0 else "ᵒ"
    return f"{term}, root {root}" if root else term
