"""The labels, legends and line styles that the pictures share."""

from typing import TYPE_CHECKING, Any

from .. import units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SMALL_FONT = 8  # points
ABOVE = (0, 3)  # how far a label stands from what it names, in points

_DASHES = ("-", "--", ":", "-.")
_TYPESET = {"cm-1": r"$\mathrm{cm}^{-1}$", "hartree": r"$E_\mathrm{h}$", "bohr": "$a_0$", "angstrom": r"$\mathrm{\AA}$"}


def dashes(curve: int) -> str:
    """So that curves can be told apart without colour."""
    return _DASHES[curve % len(_DASHES)]


def typeset(unit: str) -> str:
    return _TYPESET.get(unit.lower(), unit)


def axis_label(quantity: str, unit: str, prefix: str = "") -> str:
    return f"{quantity} ({prefix}{typeset(unit)})"


def position_label(unit: str) -> str:
    """For the axis along which lines stand."""
    if unit == "cm-1":
        return axis_label(r"wavenumber $\tilde\nu$", unit)
    if unit in units.WAVELENGTHS:
        return axis_label(r"wavelength $\lambda$", unit)
    if unit.endswith("Hz"):
        return axis_label(r"$\nu$", unit)
    return axis_label(r"$\Delta E$", unit)


def literal(text: str) -> str:
    """matplotlib would typeset what stands between dollar signs."""
    return text.replace("$", r"\$")


def legend_above(axes: "Axes", columns: int, **entries: Any) -> None:
    axes.legend(
        frameon=False, fontsize=SMALL_FONT, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, **entries
    )
