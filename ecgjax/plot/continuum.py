"""Pictures of the continuum: resonances in the complex plane, and cross sections."""

from typing import TYPE_CHECKING

import numpy as np

from .. import units
from ..continuum.cross_section_results import CrossSection
from ..continuum.resonance_results import Resonances
from ..core.errors import EcgError, choice, shown
from ..formats.text import PathLike
from .figures import Size, figure_with_axes, finished
from .style import axis_label, legend_above, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARGIN = 0.1  # as a share of the picture's width or depth
_RAY_LENGTH = 20  # in widths of the picture, so that a ray always leaves it
_DEPTH = 4  # of the picture, in depths of its deepest pole
_FEW_POINTS = 20  # a curve of fewer gets markers


def poles(
    found: Resonances,
    path: PathLike | None = None,
    *,
    unit: str = "hartree",
    ax: "Axes | None" = None,
    size: Size = None,
) -> "Figure":
    """The complex plane: the eigenvalues of the rotated Hamiltonian, the rays of its continua, and the resonances."""
    if not isinstance(found, Resonances):
        raise EcgError(f"expected the result of resonances, got {shown(found)}")
    unit = choice(unit, units.ENERGIES, "unit")
    factor = units.convert(1.0, unit)
    figure, axes = figure_with_axes(path, ax, size)
    low, high = np.array(found.between) * factor
    thresholds = {label: energy * factor for label, energy in found.thresholds.items()}
    eigenvalues = found.eigenvalues * factor
    resonances = np.array([pole.energy - 0.5j * pole.width for pole in found]) * factor

    # The picture takes in the thresholds that are nearer to the window than that is wide.
    window = high - low
    nearby = [energy for energy in thresholds.values() if low - window < energy < high + window]
    left = min([low, *nearby])
    right = max([high, *nearby])
    width = right - left

    axes.axvspan(low, high, color="0.93", label="window")
    for k, (label, energy) in enumerate(thresholds.items(), 1):
        if left <= energy <= right:
            ray = energy + np.array([0, _RAY_LENGTH * width]) * np.exp(-2j * found.angle)
            axes.plot(ray.real, ray.imag, linewidth=1, linestyle="--", color=f"C{k}", label=literal(label))
    axes.plot(eigenvalues.real, eigenvalues.imag, ".", color="0.4", markersize=4, label="eigenvalues")
    axes.plot(resonances.real, resonances.imag, "o", color="C0", fillstyle="none", markersize=9, label="resonances")

    margin = _MARGIN * width
    deepest = abs(resonances.imag).max(initial=0)
    depth = max(_DEPTH * deepest, margin)
    axes.set(
        xlabel=axis_label(r"Re $E$", unit),
        ylabel=axis_label(r"Im $E = -\Gamma/2$", unit),
        xlim=(left - margin, right + 2 * margin),
        ylim=(-depth, _MARGIN * depth),
    )
    axes.axhline(0, color="k", linewidth=0.5)
    legend_above(axes, columns=4)
    return finished(figure, path)


def cross_section(
    found: CrossSection, path: PathLike | None = None, *, unit: str = "eV", ax: "Axes | None" = None, size: Size = None
) -> "Figure":
    """Both gauges against the photon's energy or wavelength, as `unit` says. The band is the estimated error."""
    if not isinstance(found, CrossSection):
        raise EcgError(f"expected the result of cross_section, got {shown(found)}")
    unit = units.photon_unit(unit)
    figure, axes = figure_with_axes(path, ax, size)
    order = np.argsort(found.photon_energies.ravel())
    photons = units.convert(found.photon_energies.ravel()[order], unit)
    length = units.convert(found.length.ravel()[order], "Mb")
    velocity = units.convert(found.velocity.ravel()[order], "Mb")
    error = units.convert(found.estimated_error.ravel()[order], "Mb")
    axes.fill_between(photons, length - error, length + error, alpha=0.25, linewidth=0)
    axes.plot(photons, length, marker="o" if len(photons) < _FEW_POINTS else None, label="length gauge")
    axes.plot(photons, velocity, linestyle="--", label="velocity gauge")
    axes.set(
        xlabel=axis_label("wavelength" if unit in units.WAVELENGTHS else "photon energy", unit),
        ylabel=r"$\sigma$ ($10^{-18}\,\mathrm{cm}^2$)",
        title=literal(found.name),
        ylim=(0, None),
    )
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.legend(frameon=False)
    return finished(figure, path)
