"""The diagram of levels, with the lines between them."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import units
from ..core.errors import choice
from ..formats.text import PathLike
from ..spectra.level_kinds import AnyLevel, excited_term
from ..spectra.line_list import LineList
from ..spectra.transitions import forbidding_rule
from ..system.bonds import bonds
from .figures import Size, figure_with_axes, finished
from .listing import listing_of
from .style import ABOVE, SMALL_FONT, axis_label, legend_above, literal

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SMALL_DIAGRAM = 8  # levels; a larger one has no room for forbidden lines, or for a molecule's whole labels
_CROWDED = 40  # levels of a whole spectrum; more have no room for a label each, or for all lines
_LABEL_HEIGHT = 0.03  # as a share of the diagram's
_LABEL_WIDTH = 0.11  # as a share of the columns'
_MOST_TICKS = 9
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

    Allowed lines are solid. In a small diagram, forbidden ones are dotted. A whole spectrum of many levels has a column
    for each J, and shows the fastest decay of each level.
    """
    listing = listing_of(states)
    unit = choice(unit, units.ENERGIES, "unit")
    figure, axes = figure_with_axes(path, ax, size)
    everything = [*listing.levels, *listing.unbound]
    zero = listing.energy(everything[0]) if relative else 0.0
    energies = {state: units.convert(listing.energy(state) - zero, unit) for state in everything}
    is_crowded = listing.is_whole_spectrum and len(everything) > _CROWDED
    draw = _draw_whole_spectrum if is_crowded else _draw_by_symmetry
    legend = draw(axes, listing, energies)

    axes.set_ylabel(axis_label("$E - E_0$" if relative else "$E$", unit))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.margins(y=0.08)
    is_wide = figure.get_figwidth() > _NARROW_FIGURE
    legend_above(axes, columns=3 if is_wide else 2, handles=list(legend.values()), labels=list(legend))
    return finished(figure, path)


def _draw_by_symmetry(axes: "Axes", listing: LineList, energies: dict[AnyLevel, float]) -> dict[str, "Artist"]:
    """Returns the entries for the legend, as all that draw here do."""
    columns = sorted({_column(state) for state in energies})
    spots = {state: _Spot(columns.index(_column(state)), energy) for state, energy in energies.items()}
    legend = _draw_levels(axes, spots, listing.unbound)
    legend |= _draw_links(axes, _allowed_links(listing) + _forbidden_links(listing), spots)
    axes.set_xticks(range(len(columns)), [heading for _, heading in columns])
    axes.set_xlim(-0.5, len(columns) - 0.5)
    return legend


def _draw_whole_spectrum(axes: "Axes", listing: LineList, energies: dict[AnyLevel, float]) -> dict[str, "Artist"]:
    momenta = np.array([level.L for level in energies])
    bars = axes.hlines(list(energies.values()), momenta - _HALF_WIDTH, momenta + _HALF_WIDTH, "k", lw=1, zorder=3)
    spots = {level: _Spot(level.L, energy) for level, energy in energies.items()}
    links = _draw_links(axes, _fastest_decays(listing), spots)

    # Each v is named in the first column, as far as the labels do not collide.
    room = _LABEL_HEIGHT * (max(energies.values()) - min(energies.values()))
    first = momenta.min()
    last_labelled = -math.inf
    for level, (column, energy) in spots.items():
        if column == first and energy > last_labelled + room:
            axes.text(
                first - 0.5,
                energy,
                f"{excited_term(level)}$v={level.root}$",
                fontsize=SMALL_FONT,
                ha="right",
                va="center",
            )
            last_labelled = energy
    width = np.ptp(momenta) + 1
    axes.set(xlabel="$J$", xlim=(first - 0.5 - _LABEL_WIDTH * width, momenta.max() + 0.5))
    axes.set_xticks(range(first, momenta.max() + 1, math.ceil(width / _MOST_TICKS)))
    return {"level": bars, **links}


def _fastest_decays(listing: LineList) -> list[_Link]:
    by_rising_rate = sorted(listing.lines, key=lambda line: line.einstein_a)
    fastest = {line.upper: line for line in by_rising_rate}.values()
    return [_Link(line.upper, line.lower, f"fastest decay, {line.multipole}", "-", _FAINTEST) for line in fastest]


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


def _draw_levels(axes: "Axes", spots: dict[AnyLevel, _Spot], unbound: Sequence[AnyLevel]) -> dict[str, "Artist"]:
    legend: dict[str, Artist] = {}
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
        label = f"{excited_term(state)}$v={state.root}$" if is_crowded_molecule else literal(state.title)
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


def _draw_links(axes: "Axes", links: list[_Link], spots: dict[AnyLevel, _Spot]) -> dict[str, "Artist"]:
    """Each kind has a colour."""
    kinds = list(dict.fromkeys(link.kind for link in links))
    legend: dict[str, Artist] = {}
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
