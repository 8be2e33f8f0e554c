"""The diagram of levels, with the lines between them."""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from .. import units
from ..core.errors import choice
from ..formats.text import PathLike
from ..spectra.level_kinds import AnyLevel
from ..spectra.line_list import LineList
from ..spectra.transitions import forbidding_rule
from ..system.bonds import bonds
from .figures import Size, figure_with_axes, finished
from .style import ABOVE, SMALL_FONT, axis_label, legend_above, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

_SMALL_DIAGRAM = 8  # levels; a larger one has no room for forbidden lines, or for a molecule's whole labels
_HALF_WIDTH = 0.25  # of a level, in columns
_MOST_OPAQUE_LINES = 6  # more are drawn ever fainter
_FAINTEST = 0.35
_NARROW_FIGURE = 5  # inches
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0}  # of a label that lines may cross


class _Spot(NamedTuple):
    column: int
    energy: float


class _Link(NamedTuple):
    """A line of the diagram. `kind` is its entry in the legend."""

    start: AnyLevel
    end: AnyLevel
    kind: str
    dashes: str
    opacity: float


def levels(
    states: LineList | Sequence[AnyLevel],
    path: PathLike | None = None,
    *,
    unit: str = "hartree",
    relative: bool = False,
    ax: "Axes | None" = None,
    size: Size = None,
) -> "Figure":
    """Levels in a column for each symmetry; if `relative`, above the lowest one.

    Allowed lines are solid. In a small diagram, forbidden ones are dotted.
    """
    listing = states if isinstance(states, LineList) else LineList(states)
    unit = choice(unit, units.ENERGIES, "unit")
    figure, axes = figure_with_axes(path, ax, size)
    everything = [*listing.levels, *listing.unbound]
    columns = sorted({_column(state) for state in everything})
    zero = listing.energy(everything[0]) if relative else 0.0
    spots = {}
    for state in everything:
        energy = units.convert(listing.energy(state) - zero, unit)
        spots[state] = _Spot(columns.index(_column(state)), energy)

    legend = _draw_levels(axes, spots, listing.unbound)
    legend |= _draw_links(axes, _allowed_links(listing) + _forbidden_links(listing), spots)

    axes.set_xticks(range(len(columns)), [heading for _, heading in columns])
    axes.set(ylabel=axis_label("$E - E_0$" if relative else "$E$", unit), xlim=(-0.5, len(columns) - 0.5))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.margins(y=0.08)
    is_wide = figure.get_figwidth() > _NARROW_FIGURE
    legend_above(axes, columns=3 if is_wide else 2, handles=list(legend.values()), labels=list(legend))
    return finished(figure, path)


def _column(state: AnyLevel) -> tuple[int, str]:
    """L, by which the columns are sorted, and the heading."""
    letter = "J" if bonds(state.system) else "L"
    heading = [f"${letter}={state.L}$"]
    if state.sector.unnatural:
        heading.append(f"parity ${state.parity:+d}$")
    if state.sector.charge_parity:
        heading.append(f"$C={state.sector.charge_parity:+d}$")
    heading += [f"$S$({literal(name)}) = {Fraction(spin)}" for name, spin in state.spins.items()]
    return state.L, "\n".join(heading)


def _draw_levels(axes: "Axes", spots: dict[AnyLevel, _Spot], unbound: Sequence[AnyLevel]) -> dict[str, "Line2D"]:
    """Returns their entries for the legend."""
    legend = {}
    for state, (column, energy) in spots.items():
        left = column - _HALF_WIDTH
        right = column + _HALF_WIDTH
        (bar,) = axes.plot([left, right], [energy, energy], zorder=3, color="k", linestyle="-")
        if state in unbound:
            bar.set(color="tab:red", linestyle="--")
            legend["above its threshold"] = bar
        else:
            legend["level"] = bar
        is_crowded_molecule = len(spots) > _SMALL_DIAGRAM and bonds(state.system)
        label = f"$v={state.root}$" if is_crowded_molecule else literal(state.title)
        axes.annotate(label, (left, energy), ABOVE, textcoords="offset points", fontsize=SMALL_FONT, bbox=_BACKING)
    return legend


def _allowed_links(listing: LineList) -> list[_Link]:
    if not listing.lines:
        return []
    opacity = max(_FAINTEST, min(1, _MOST_OPAQUE_LINES / len(listing.lines)))
    allowed = [line for line in listing.lines if not line.forbidden]
    return [_Link(line.upper, line.lower, f"allowed, {line.multipole}", "-", opacity) for line in allowed]


def _forbidden_links(listing: LineList) -> list[_Link]:
    if len(listing.levels) > _SMALL_DIAGRAM:
        return []
    allowed = [(line.lower, line.upper) for line in listing.lines if not line.forbidden]
    links = []
    for lower, upper in itertools.combinations(listing.levels, 2):
        if (lower, upper) in allowed:
            continue
        if rule := forbidding_rule(lower, upper):
            links.append(_Link(lower, upper, f"forbidden by {rule}", ":", opacity=1))
    return links


def _draw_links(axes: "Axes", links: list[_Link], spots: dict[AnyLevel, _Spot]) -> dict[str, "Line2D"]:
    """Each kind has a colour. Returns their entries for the legend."""
    kinds = list(dict.fromkeys(link.kind for link in links))
    legend = {}
    for link in links:
        start = spots[link.start]
        end = spots[link.end]
        (legend[link.kind],) = axes.plot(
            [start.column, end.column],
            [start.energy, end.energy],
            linewidth=1,
            linestyle=link.dashes,
            color=f"C{kinds.index(link.kind)}",
            alpha=link.opacity,
        )
    return legend
