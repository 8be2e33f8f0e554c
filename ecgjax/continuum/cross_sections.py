"""The cross section of a bound level: the arguments, and the sum over the sectors that the dipole reaches."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .. import units
from ..core import limits
from ..core.arrays import Reals
from ..core.errors import EcgError, EcgWarning
from ..formats.text import PathLike
from ..runs.run import Run, started_run
from ..runs.signals import timeout_as_error
from ..states.notes import require_bound
from ..states.state import State, require_state
from ..system import options
from ..system.basis import real_array
from ..system.symmetry import refuse_conjugating_young
from ..system.system import System
from .absorption import Absorption
from .cross_section_results import CrossSection
from .growth import Growth, checked_growth
from .scope import require_supported

# These are judgements.
_SIZES = {2: 80, 3: 700, 4: 1500}  # by the number of particles
_DOUBTFUL = 0.1  # an error above this share of the largest cross section gets a warning


def cross_section(
    state: State,
    photon_energies: ArrayLike,
    *,
    unit: str = "hartree",
    size: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    folder: PathLike | None = None,
    progress: bool = True,
) -> CrossSection:
    """The cross section of a bound level for absorbing a photon into the continuum, in the dipole approximation.

    `photon_energies` are in `unit`, which may be "nm" or "Angstrom". It is averaged over M and summed over all open
    channels. Each sector that the dipole reaches gets `size` functions. The other arguments are those of `resonances`.
    """
    with started_run(progress, folder) as run:
        return cross_section_of(state, photon_energies, run, unit=unit, size=size, seed=seed, time_limit=time_limit)


def cross_section_of(
    state: State,
    photon_energies: ArrayLike,
    run: Run,
    *,
    unit: str = "hartree",
    size: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
) -> CrossSection:
    system = require_state(state, "state").system
    omega = checked_photons(photon_energies, unit)
    check_absorption(system, omega)
    growth = checked_growth(size=size_of_absorption(system, size), seed=seed, time_limit=time_limit, run=run)
    refuse_conjugating_young(state.sector)
    with growth.run.signals.deferred():
        require_bound(state, growth.run, "a cross section")
        with timeout_as_error("time_limit ended the work on the thresholds; give more time"):
            found = _summed(state, omega, growth)
    doubt = _doubt(found)
    if doubt:
        warnings.warn(f"{found.name}: see its estimated_error, since {doubt}", EcgWarning, stacklevel=3)
    return found


def checked_photons(photon_energies: ArrayLike, unit: str) -> Reals:
    """In hartree."""
    values = real_array(photon_energies, "photon_energies")
    unit = options.PHOTON_UNIT.checked(unit)
    are_positive = (np.isfinite(values) & (values > 0)).all()
    if not 0 < values.size <= limits.PHOTONS or not are_positive:
        raise EcgError(f"photon_energies must be 1 to {limits.PHOTONS} finite numbers above zero")
    with np.errstate(over="ignore"):
        return units.convert(1.0, unit) / values if unit in units.WAVELENGTHS else values / units.convert(1.0, unit)


def size_of_absorption(system: System, size: int | None) -> int:
    return _SIZES[len(system)] if size is None else size


def check_absorption(system: System, omega: Reals) -> None:
    require_supported(system, "A cross section")
    rest_energy = system.masses.min() / units.FINE_STRUCTURE**2
    if omega.max() > rest_energy:
        raise EcgError(
            f"a photon of {omega.max():.3g} hartree is above the lightest particle's rest energy of {rest_energy:.0f}, "
            "and ecgjax is not relativistic; check the unit"
        )


def _summed(state: State, photon_energies: Reals, growth: Growth) -> CrossSection:
    omega = photon_energies.ravel()
    absorption = Absorption(state, omega, growth)
    total = np.zeros((3, len(omega)))
    for sector, thresholds in absorption.thresholds.items():
        is_open = state.energy + omega > thresholds[0].energy
        if is_open.any():
            total[:, is_open] += absorption.into(sector, omega[is_open])
    length, velocity, error = total.reshape(3, *photon_energies.shape)
    return CrossSection(
        name=f"cross section of {state.title}",
        photon_energies=omega.reshape(photon_energies.shape),
        length=length,
        velocity=velocity,
        estimated_error=error,
        threshold=absorption.threshold,
        stopped=absorption.stopped,
    )


def _doubt(found: CrossSection) -> str | None:
    """Why its errors may be large."""
    if found.stopped:
        return f"it stopped early ({found.stopped})"
    if (found.estimated_error > _DOUBTFUL * found.length.max()).any():
        return "a threshold is near, or size is too small"
    return None
