"""Pictures of a level in fields: its polarisability in light, and its components in a magnetic field."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .. import units
from ..core.arrays import Reals
from ..core.errors import EcgError, choice, listed, positive, shown
from ..formats.text import PathLike
from ..properties.polarisation import Response, polarising
from ..properties.responding import as_response
from ..runs.run import started_run
from ..second_order.magic import checked_wavelengths, photon_energy
from ..spins.result import Structure
from ..spins.zeeman import components_in_field
from ..states.state import State
from .figures import Size, figure_with_axes, finished
from .style import SMALL_FONT, axis_label, dashes, literal, position_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WAVELENGTHS = 2000
_FIELDS = 101
_FIELD_TICKS = 4
_LEFT_TO_THE_LINES = 5  # per cent of the values at either end may lie outside the picture
_MARGIN = 0.3  # as a share of the range of the others
_LONGEST_LEGEND = 12


def polarizability(
    levels: State | Response | Sequence[State | Response],
    path: PathLike | None = None,
    *,
    between: Sequence[float],
    ax: "Axes | None" = None,
    size: Size = None,
    progress: bool = True,
) -> "Figure":
    """The scalar polarisability of each level against the wavelength, `between` two values in nm.

    The bands are the estimated errors.
    """
    given = [levels] if isinstance(levels, State | Response) else listed(levels, "levels")
    if not given:
        raise EcgError("levels is empty; give a state or its response")
    shortest, longest = checked_wavelengths(between, "between")
    figure, axes = figure_with_axes(path, ax, size)
    with started_run(progress) as run:
        responses = [as_response(level, photon_energy(shortest), run) for level in given]

    wavelengths = np.geomspace(shortest, longest, _WAVELENGTHS)
    curves = []
    for k, response in enumerate(responses):
        values, errors = _broken_at_lines(response, photon_energy(wavelengths))
        axes.fill_between(wavelengths, values - errors, values + errors, alpha=0.25, linewidth=0)
        curves += axes.plot(wavelengths, values, linestyle=dashes(k))
    low, high = np.nanpercentile(
        [curve.get_ydata() for curve in curves], [_LEFT_TO_THE_LINES, 100 - _LEFT_TO_THE_LINES]
    )
    margin = _MARGIN * (high - low) or 1.0
    axes.axhline(0, color="k", linewidth=0.5)
    axes.set(
        xlabel=position_label("nm"),
        ylabel=r"polarisability $\alpha$ (a.u.)",
        xlim=(shortest, longest),
        ylim=(low - margin, high + margin),
    )
    axes.legend(curves, [literal(response.state.title) for response in responses], frameon=False)
    return finished(figure, path)


def _broken_at_lines(response: Response, omegas: Reals) -> tuple[Reals, Reals]:
    """Values and errors. The first value past a line is no number, so that no stroke joins the two sides."""
    g = polarising(omegas**2)
    values = response.spectrum.mean(g)
    lines_below = np.searchsorted(np.sort(abs(response.spectrum.gaps)), omegas)
    is_past_a_line = np.diff(lines_below, prepend=lines_below[0]) != 0
    values[is_past_a_line] = np.nan
    return values, response.spectrum.errors(g).total


def zeeman(
    structure: Structure,
    path: PathLike | None = None,
    *,
    up_to: float,
    unit: str = "MHz",
    ax: "Axes | None" = None,
    size: Size = None,
) -> "Figure":
    """The components of a fine or hyperfine `structure` against the magnetic field, from 0 `up_to` so many tesla."""
    if not isinstance(structure, Structure):
        raise EcgError(f"expected the result of fine_structure or hyperfine_structure, got {shown(structure)}")
    unit = choice(unit, units.ENERGIES, "unit")
    strongest = structure.in_field(positive(up_to, "up_to in tesla"))  # which warns if that is too strong
    figure, axes = figure_with_axes(path, ax, size)

    fields = np.linspace(0, strongest.field, _FIELDS)
    shifts: dict[str, list[float]] = {component.label: [] for component in strongest}
    for field in fields:
        for component in components_in_field(structure.sublevels, structure.magnetism, field):
            shifts[component.label].append(units.convert(component.shift, unit))

    one_curve_of = {}
    for component in strongest:
        k = structure.sublevels.index(component.sublevel)
        (one_curve_of[k],) = axes.plot(fields, shifts[component.label], color=f"C{k}", linestyle=dashes(k), linewidth=1)
    axes.set(
        xlabel="magnetic field $B$ (T)",
        ylabel=axis_label("shift", unit),
        title=literal(structure.name),
        xlim=(0, strongest.field),
    )
    axes.locator_params(axis="x", nbins=_FIELD_TICKS)
    if len(one_curve_of) <= _LONGEST_LEGEND:
        highest_first = sorted(one_curve_of, reverse=True)
        curves = [one_curve_of[k] for k in highest_first]
        labels = [literal(structure.sublevels[k].label) for k in highest_first]
        axes.legend(curves, labels, frameon=False, fontsize=SMALL_FONT, loc="center left", bbox_to_anchor=(1, 0.5))
    return finished(figure, path)
