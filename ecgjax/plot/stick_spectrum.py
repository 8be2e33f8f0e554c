"""The stick spectrum of a list of lines."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import units
from ..core.arrays import Reals
from ..core.errors import EcgError
from ..formats.text import PathLike
from ..spectra.level_kinds import AnyLevel, excited_term
from ..spectra.line_list import LineList
from ..spectra.transitions import Transition
from ..system.bonds import bonds
from .figures import Size, figure_with_axes, finished
from .listing import listing_of
from .style import ABOVE, dashes, legend_above, literal, position_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BRANCHES = {-2: "O", -1: "P", 0: "Q", 1: "R", 2: "S"}  # by the step of L
_MOST_STICKS = 500  # more would merge into one area, so only their tips are drawn
_MARKERS = "os^vD"  # one for each branch
_MOST_LABELS = 8
_LABEL_WIDTH = 0.035  # as a share of the spectrum's width
_HEADROOM = 0.45  # for the labels, as a share of the sticks' height on the logarithmic axis


class _Stick(NamedTuple):
    energy: float
    strength: float
    step: int  # of L, from the lower level to the upper
    name: str


def sticks(
    states: LineList | Sequence[AnyLevel],
    path: PathLike | None = None,
    unit: str = "cm-1",
    *,
    ax: "Axes | None" = None,
    size: Size = None,
) -> "Figure":
    """The oscillator strength of each line against its position, in a unit of energy or of wavelength.

    The strongest lines are labelled, as far as the labels do not collide. A resolved list shows its components.
    Of more than 500 lines only the tips are drawn.
    """
    unit = units.photon_unit(unit)
    listing = listing_of(states)
    drawn = []
    for line in listing.lines:
        drawn += [stick for stick in _sticks_of(line) if stick.strength > 0]
    if not drawn:
        raise EcgError(listing.hint or "these states have no allowed line; give bound states whose L differ by 1")
    figure, axes = figure_with_axes(path, ax, size)
    positions = np.array([units.convert(stick.energy, unit) for stick in drawn])
    strengths = np.array([stick.strength for stick in drawn])
    steps = np.array([stick.step for stick in drawn])
    bottom = strengths.min() / 10
    top = strengths.max() * (strengths.max() / bottom) ** _HEADROOM

    for k, step in enumerate(sorted(set(steps.tolist()), reverse=True)):
        in_branch = steps == step
        x, y = positions[in_branch], strengths[in_branch]
        label = _branch_label(step)
        if len(drawn) > _MOST_STICKS:
            axes.scatter(x, y, s=3, color=f"C{k}", marker=_MARKERS[k], linewidths=0, label=label)
        else:
            axes.vlines(x, bottom, y, colors=f"C{k}", linestyle=dashes(k), label=label, lw=1)
    for k in _labelled(positions, strengths):
        tip = (positions[k], strengths[k])
        axes.annotate(drawn[k].name, tip, ABOVE, textcoords="offset points", fontsize=7, rotation=90, ha="center")

    axes.set(xlabel=position_label(unit), ylabel="oscillator strength $f$", yscale="log")
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_ylim(bottom, top)
    legend_above(axes, columns=3, markerscale=3)
    return finished(figure, path)


def _sticks_of(line: Transition) -> list[_Stick]:
    step = line.upper.L - line.lower.L
    if line.multiplet is None:
        if not line.wavelength:  # between degenerate levels
            return []
        return [_Stick(abs(line.delta_e), line.oscillator_strength, step, _line_name(line))]
    components = []
    for part in line.multiplet:
        name = f"{_line_name(line)}, {Fraction(part.upper.F)}–{Fraction(part.lower.F)}"
        components.append(_Stick(abs(part.delta_e), part.oscillator_strength, step, name))
    return components


def _line_name(line: Transition) -> str:
    if bonds(line.upper.system):
        branch = _BRANCHES[line.upper.L - line.lower.L]
        return f"{excited_term(line.upper)}{line.upper.root}–{line.lower.root} {branch}({line.lower.L})"
    return literal(f"{line.upper.title} – {line.lower.title}")


def _branch_label(step: int) -> str:
    signed = f"{step:+d}" if step else "0"
    return rf"$\Delta L = {signed}$ ({_BRANCHES[step]})"


def _labelled(positions: Reals, strengths: Reals) -> list[int]:
    """The strongest sticks, but for those that stand too near to a stronger one's label."""
    room = _LABEL_WIDTH * np.ptp(positions)
    chosen: list[int] = []
    for k in np.argsort(-strengths):
        has_room = all(abs(positions[k] - positions[other]) > room for other in chosen)
        if has_room and len(chosen) < _MOST_LABELS:
            chosen.append(k)
    return chosen
