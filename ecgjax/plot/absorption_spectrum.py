"""The absorption spectrum of a list of lines, at a temperature and with a line width."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .. import units
from ..core.arrays import Reals
from ..core.errors import EcgError, choice, listed, number, positive, shown
from ..formats.text import PathLike
from ..spectra.level_kinds import AnyLevel
from ..spectra.line_list import LineList
from .figures import Size, figure_with_axes, finished
from .listing import listing_of
from .style import axis_label, legend_above, position_label, typeset

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DECADES = 10  # that the axis shows below the highest peak
_NEGLIGIBLE = 10.0 ** -(_DECADES + 3)  # a line's intensity over the strongest one's
_WIDTHS_IN_A_PICTURE = 2000  # for the default width
_POINTS_IN_A_WIDTH = 6
_REACH = 4  # of a line to each side, in widths; it has fallen to 5e-20 there
_NARROWEST = 1e-13  # a width over a position, below which doubles cannot resolve the profile


def absorption(
    states: LineList | Sequence[AnyLevel],
    path: PathLike | None = None,
    *,
    temperature: float = 296.0,
    width: float | None = None,
    between: tuple[float, float] | None = None,
    unit: str = "cm-1",
    scale: str = "log",
    ax: "Axes | None" = None,
    size: Size = None,
) -> "Figure":
    """The cross section of absorption in cm² a molecule, for a gas at `temperature` in kelvin.

    Each line is a Gaussian, whose full `width` at half its height is by default 1/2000 of the range shown. That range
    is `between` two positions, or else takes in all lines that show. Both are in `unit`, which is one of energy.
    `scale` is "log" or "linear".
    """
    unit = choice(unit, units.ENERGIES, "unit")
    scale = choice(scale, ("log", "linear"), "scale")
    temperature = positive(temperature, "temperature")
    width = None if width is None else positive(width, "width")
    window = None if between is None else _window(between)
    figure, axes = figure_with_axes(path, ax, size)
    listing = listing_of(states)
    if not listing.lines:
        raise EcgError(listing.hint or "these states have no allowed line; give bound states whose L differ by 1")
    listing.warn_if_too_hot(temperature)

    one_wavenumber = units.convert(1 / units.WAVENUMBER, unit)
    positions = listing.gas.wavenumbers * one_wavenumber
    areas = listing.gas.intensities(temperature) * one_wavenumber
    if not areas.any():
        raise EcgError(f"at {temperature:g} K no line of this list absorbs; give a higher temperature")
    low, high = window or (0.0, float(positions[areas > areas.max() * 10.0**-_DECADES].max()))
    width = width or (high - low) / _WIDTHS_IN_A_PICTURE
    if width < _NARROWEST * high:
        raise EcgError(f"a width of {width:g} is lost in the rounding of positions up to {high:g}; give a larger one")
    if window is None:
        high += _REACH * width

    is_near = (positions > low - _REACH * width) & (positions < high + _REACH * width)
    is_drawn = is_near & (areas > _NEGLIGIBLE * areas[is_near].max(initial=0))
    if not is_drawn.any():
        raise EcgError(
            f"no line absorbs between {low:g} and {high:g} {unit}; the list runs from {positions.min():g} to "
            f"{positions.max():g}"
        )
    x, cross_section = _broadened(positions[is_drawn], areas[is_drawn], width)
    label = f"$T$ = {temperature:g} K, width {width:.3g} {typeset(unit)}"
    axes.plot(x, cross_section, linewidth=0.6, label=label)

    # A second spectrum in the same axes must not hide the first.
    peak = max(float(np.max(curve.get_ydata())) for curve in axes.lines)
    right = high if window or len(axes.lines) == 1 else max(high, axes.get_xlim()[1])
    heights = (peak * 10.0**-_DECADES, 3 * peak) if scale == "log" else (0, 1.05 * peak)
    axes.set(yscale=scale, xlim=(low, right), ylim=heights)
    axes.set(xlabel=position_label(unit), ylabel=axis_label(r"cross section $\sigma$", r"$\mathrm{cm}^2$ / molecule"))
    axes.ticklabel_format(axis="x", useOffset=False)
    legend_above(axes, columns=2)
    return finished(figure, path)


def _window(between: object) -> tuple[float, float]:
    ends = [number(end, "each end of between") for end in listed(between, "between")]
    if len(ends) != 2 or not 0 <= ends[0] < ends[1]:
        raise EcgError(f"between is two positions from zero up, the lower one first; got {shown(between)}")
    return ends[0], ends[1]


def _broadened(positions: Reals, areas: Reals, width: float) -> tuple[Reals, Reals]:
    """On those points of an even grid that some line reaches, so narrow lines cost no more than wide ones."""
    step = width / _POINTS_IN_A_WIDTH
    reach = _REACH * _POINTS_IN_A_WIDTH
    places = np.rint(positions / step)[:, None] + np.arange(-reach, reach + 1)
    deviation = width / math.sqrt(8 * math.log(2))
    distances = (places * step - positions[:, None]) / deviation
    profiles = np.exp(-(distances**2) / 2) / (deviation * math.sqrt(2 * math.pi))
    reached, slots = np.unique(places.ravel(), return_inverse=True)
    summed = np.zeros(len(reached))
    np.add.at(summed, slots, (areas[:, None] * profiles).ravel())
    return (reached * step).astype(float), summed
