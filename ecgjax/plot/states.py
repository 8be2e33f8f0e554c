"""Pictures of single states: how the energy converged, and how far apart the particles are."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .. import units
from ..core.errors import EcgError, choice, listed
from ..formats.text import PathLike
from ..properties.expectation import distinct_pairs, pair_distribution, pair_values
from ..spectra.level_kinds import AnyLevel
from ..states.state import State, require_state
from .figures import Size, figure_with_axes, figure_with_panels, finished
from .style import SMALL_FONT, axis_label, dashes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKERS = "osD^v<>"
_FULL_LEGEND_COLUMN = 9  # entries
_BOHR = {"bohr": 1.0, "angstrom": units.FEMTOMETRE / 1e5, "pm": units.FEMTOMETRE / 1e3, "fm": units.FEMTOMETRE}
_DEVIATIONS_SHOWN = 5  # a distribution is drawn so many standard deviations past its mean
_POINTS = 256


def convergence(
    states: State | Sequence[State],
    path: PathLike | None = None,
    *,
    unit: str = "hartree",
    ax: "Axes | Sequence[Axes] | None" = None,
    size: Size = None,
) -> "Figure":
    """The energy above its estimated limit, against the size of the basis and, with room for two axes, the time."""
    given = [states] if isinstance(states, AnyLevel) else listed(states, "states")
    chosen = [require_state(state, "each state") for state in given]
    unit = choice(unit, units.ENERGIES, "unit")
    for state in chosen:
        if state.estimated_error is None or not state.history:
            raise EcgError(f"{state.name!r} has too little history of growth to plot; solve it to a larger size")
    figure, panels = figure_with_panels(path, ax, size, columns=2)
    for k, state in enumerate(chosen):
        sizes, energies, seconds = np.array(state.history).T
        above_limit = energies - state.energy + (state.estimated_error or 0)
        errors = units.convert(np.abs(above_limit), unit)
        marker = _MARKERS[k % len(_MARKERS)]
        for axes, cost in zip(panels, (sizes, seconds)):
            axes.loglog(cost, errors, linestyle=dashes(k), marker=marker, markersize=4, fillstyle="none")
    first = panels[0]
    for axes, name in zip(panels, ("number of functions", "time (s)")):
        axes.set(xlabel=name, ylim=first.get_ylim())
        _plain_logarithmic_ticks(axes)
    first.set(ylabel=axis_label(r"estimated error of the energy, $E - E_\infty$", unit))
    names = [literal(state.title) for state in chosen]
    curves = first.lines[-len(names) :]  # the user's axes may hold earlier ones
    first.legend(curves, names, frameon=False, fontsize=SMALL_FONT, ncols=1 + len(names) // _FULL_LEGEND_COLUMN)
    return finished(figure, path)


def _plain_logarithmic_ticks(axes: "Axes") -> None:
    """10, 20, 50, 100 and so on, with a grid."""
    from matplotlib.ticker import LogLocator

    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.grid(linewidth=0.4, alpha=0.5)


def distributions(
    state: State, path: PathLike | None = None, *, unit: str = "bohr", ax: "Axes | None" = None, size: Size = None
) -> "Figure":
    """The distribution of the distance in each kind of pair. The `unit` is "bohr", "angstrom", "pm" or "fm"."""
    pairs = distinct_pairs(require_state(state, "state").system)
    unit = choice(unit, _BOHR, "unit of length")
    bohr = _BOHR[unit]
    figure, axes = figure_with_axes(path, ax, size)
    reaches = [_reach(state, a, b) for a, b in pairs]
    curves = []
    for k, (a, b) in enumerate(pairs):
        r = np.linspace(0, reaches[k], _POINTS)
        P = pair_distribution(state, a, b, r)
        curves += axes.plot(r * bohr, P / bohr, linestyle=dashes(k), linewidth=1.5, alpha=1)
    curves[0].set(linewidth=3.5, alpha=0.4)  # so that it shows beneath another
    title = state.label if state.title == state.label else f"{state.name}: {state.label}"
    axes.set(
        xlabel=axis_label("distance $r$", unit),
        ylabel=axis_label("probability $P(r)$", unit, prefix="per "),
        title=literal(title),
        xlim=(0, max(reaches) * bohr),
        ylim=(0, None),
    )
    axes.legend(curves, [literal(f"{a} – {b}") for a, b in pairs], frameon=False)
    return finished(figure, path)


def _reach(state: State, a: str, b: str) -> float:
    moments = pair_values(state, a, b).moments
    mean = moments[1]
    deviation = (moments[2] - mean**2) ** 0.5
    return mean + _DEVIATIONS_SHOWN * deviation
