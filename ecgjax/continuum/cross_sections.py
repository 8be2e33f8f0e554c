"""Photoionisation and photodetachment: σ = 4παω Im α(ω), with the resonant part of the polarisability

    α(ω) = e^(2iθ) dᵀ (H(θ) − (E + ω) S)⁻¹ d / 3(2L + 1),

summed over the sectors that the dipole reaches. Here d is the dipole on the initial level, which is rotated too.
"""

import functools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from .. import units
from ..core import limits
from ..core.arrays import Reals
from ..core.errors import EcgError, EcgWarning, choice
from ..core.results import Result
from ..core.tables import Json, Table, cell, csv_text, rounded
from ..device.processes import on_leader
from ..formats.text import PathLike, as_path, write_atomically
from ..kinds.functions import Functions
from ..matrices.coupling import dipole_vectors, forbidden_by, multipole_matrices
from ..properties.response_basis import Source, converted, dipole_sectors
from ..runs.run import Run, digest, started_run
from ..runs.signals import timeout_as_error
from ..states.notes import binding_note
from ..states.state import State, require_state
from ..system.basis import real_array
from ..system.symmetry import Sector
from .channels import FragmentThreshold, channel_functions, require_supported, thresholds_of
from .rotation import Complexes, Probe, RotatedBasis, angle_for, checked_search

_ANGLE = 0.35
_SIZES = {2: 80, 3: 700, 4: 1500}  # by the number of particles
_BORROWED = 0.2  # the share of the size that comes from the initial level's own functions
_PROBES = 2  # photon energies in each round
_NEAREST = 0.01  # the functions reach as far as a wave needs that has this share of the threshold's photon energy
_DOUBTFUL = 0.1


@dataclass(frozen=True, repr=False, eq=False)
class CrossSection(Result):
    """Arrays over the `photon_energies` in hartree: the cross section in both gauges, and the estimated error of
    `length`, all in a₀². It is zero below the photon energy `threshold`. `stopped` is None, "time" or "interrupted"."""

    name: str
    photon_energies: Reals
    length: Reals
    velocity: Reals
    estimated_error: Reals
    threshold: float
    stopped: str | None

    def rows(self) -> list[dict[str, Json]]:
        """A row for each photon energy."""
        columns = {
            "photon_energy_hartree": self.photon_energies,
            "length_au": self.length,
            "velocity_au": self.velocity,
        }
        columns |= {"estimated_error_au": self.estimated_error, "length_megabarn": units.convert(self.length, "Mb")}
        columns["photon_energy_eV"] = units.convert(self.photon_energies, "eV")
        return [dict(zip(columns, row)) for row in np.stack([x.ravel() for x in columns.values()], axis=1).tolist()]

    def save_csv(self, path: PathLike) -> None:
        """Write `rows`."""
        rows = self.rows()
        on_leader(lambda: write_atomically(as_path(path), csv_text(rows, list(rows[0]))))

    def tables(self, unit: str = "hartree") -> list[Table]:
        sigmas = (units.convert(x.ravel(), "Mb") for x in (self.length, self.velocity, self.estimated_error))
        rows = [
            [f"{energy:.8g}", rounded(length, error, 6, "g"), rounded(velocity, error, 6, "g"), cell(error, ".0e")]
            for energy, length, velocity, error in zip(units.convert(self.photon_energies.ravel(), unit), *sigmas)
        ]
        notes = [f"{self.name}, in 1e-18 cm²; its threshold is at {units.convert(self.threshold, unit):.6g} {unit}"]
        return [Table([f"photon ({unit})", "length", "velocity", "error (estimate)"], rows, notes, left=0)]

    def json_entry(self) -> dict[str, Json]:
        keys = ("photon_energies", "length", "velocity", "estimated_error")
        arrays = {key: getattr(self, key).tolist() for key in keys}
        return {"name": self.name, "threshold": self.threshold, "stopped": self.stopped, **arrays}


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

    `photon_energies` are in `unit`, which may be "nm". It is averaged over M and summed over all open channels. Each
    sector that the dipole reaches gets `size` functions. The other arguments are those of `resonances`.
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
    system, omega = require_state(state, "state").system, checked_photons(photon_energies, unit)
    require_supported(system, "A cross section")
    size, seed, limit = checked_search(_SIZES[len(system)] if size is None else size, seed, time_limit)
    if state.sector.conjugates and state.sector.young:
        raise EcgError("the Young operator includes charge conjugation; solve the state with spins alone")
    run = run.limited_to(limit)
    with run.signals.deferred():
        if state.is_unbound(run):
            raise EcgError(f"{binding_note(state, 'needed')}. Only a bound level has a cross section")
        with timeout_as_error("time_limit ended the work on the thresholds; give more time"):
            found = _Absorption(state, omega.ravel(), size, seed, run).result(omega.shape)
    doubtful = found.estimated_error > _DOUBTFUL * max(found.length.max(), 1e-300)
    if found.stopped or doubtful.any():
        cause = f"it stopped early ({found.stopped})" if found.stopped else "a threshold is near, or size is too small"
        warnings.warn(f"{found.name}: see its estimated_error, since {cause}", EcgWarning, stacklevel=3)
    return found


def checked_photons(photon_energies: ArrayLike, unit: str) -> Reals:
    """In hartree."""
    values, unit = real_array(photon_energies, "photon_energies"), choice(unit, (*units.ENERGIES, "nm"), "unit")
    if not 0 < values.size <= limits.PHOTONS or not (np.isfinite(values) & (values > 0)).all():
        raise EcgError(f"photon_energies must be 1 to {limits.PHOTONS} finite numbers above zero")
    return units.convert(1.0, "nm") / values if unit == "nm" else values / units.convert(1.0, unit)


class _Absorption:
    def __init__(self, state: State, omega: Reals, size: int, seed: int, run: Run) -> None:
        self.run = run
        self.state, self.omega, self.size, self.seed = state, omega, size, seed
        self.stopped: str | None = None
        self.key = digest(*state.functions, omega), state.root
        reached = [x for x in dipole_sectors(state.sector) if not forbidden_by(x, state.sector, "E1")]
        self.thresholds = {sector: thresholds_of(sector, run) for sector in reached}
        self.angle = angle_for(max(reached, key=lambda sector: sector.L), _ANGLE)
        self.threshold = min(found[0].energy for found in self.thresholds.values()) - state.energy

    def result(self, shape: tuple[int, ...]) -> CrossSection:
        total = np.zeros((3, len(self.omega)))
        for sector, thresholds in self.thresholds.items():
            above = self.state.energy + self.omega > thresholds[0].energy
            if above.any():
                total[:, above] += self._into(sector, thresholds, self.omega[above])
        length, velocity, error = total.reshape(3, *shape)
        name = f"cross section of {self.state.title}"
        return CrossSection(name, self.omega.reshape(shape), length, velocity, error, self.threshold, self.stopped)

    @functools.cached_property
    def initial(self) -> RotatedBasis:
        """The level's own basis was optimised without rotation, and needs more functions under it."""
        state = self.state
        basis = RotatedBasis(state.sector, self.angle, state.functions)
        self._grow(
            basis,
            basis.size + self.size // 4,
            lambda _: [Probe(*self._level(basis, self.angle), self.threshold)],
            "rotated level",
        )
        return basis

    def _level(self, basis: RotatedBasis, angle: float) -> tuple[complex, Complexes]:
        return basis.pole(self.state.energy, 1e-4 * self.threshold, angle)

    def _into(self, sector: Sector, thresholds: list[FragmentThreshold], omega: Reals) -> Reals:
        """Both gauges and the error, for one final sector."""
        state, (energy, level) = self.state, self._level(self.initial, self.angle)
        low = max(energy.real + omega.min(), thresholds[0].energy + _NEAREST * self.threshold)
        built = channel_functions(sector, thresholds, low, max(energy.real + omega.max(), low), self.angle, self.run)
        strongest = np.argsort(-abs(state.coefficients))[: math.ceil(_BORROWED * self.size)]
        own = Source(
            state.name, state.sector, state.functions.take(strongest), state.coefficients, 0, state.energy, 0.0
        )
        basis = RotatedBasis(sector, self.angle, built.join(converted(sector, own, 0, dipole_vectors(state.system)[0])))

        def dipoles(functions: Functions) -> Reals:
            return multipole_matrices(sector, functions, state.sector, self.initial.functions)

        def probes(rng: np.random.Generator) -> list[Probe]:
            sources, found = dipoles(basis.functions) @ level, []
            for gauge, frequency in enumerate(rng.choice(omega, _PROBES)):
                total = energy.real + frequency
                vector = scipy.linalg.lu_solve(scipy.linalg.lu_factor(basis.shifted(total)), sources[gauge])
                distance = min(abs(total - x.energy) for x in thresholds if x.energy < total or x is thresholds[0])
                source = functools.partial(lambda gauge, trials: dipoles(trials)[gauge] @ level, gauge)
                found.append(Probe(total, vector, distance, abs(vector @ sources[gauge]), source))
            return found

        self._grow(basis, max(self.size, basis.size * 3 // 2), probes, f"continuum with {sector.label}")
        matrices, smaller = dipoles(basis.functions), basis.size - math.ceil(0.3 * (basis.size - basis.start_size))
        best = self._gauges(basis, matrices, omega, self.angle, basis.size)
        others = [
            self._gauges(basis, matrices, omega, *other)
            for other in ((0.8 * self.angle, basis.size), (self.angle, smaller))
        ]
        error = np.max([abs(other[0] - best[0]) for other in others], axis=0) + abs(best[0] - best[1])
        return np.array([*np.maximum(best, 0), error + np.maximum(-best[0], 0)])

    def _gauges(self, basis: RotatedBasis, matrices: Reals, omega: Reals, angle: float, size: int) -> Reals:
        energy, level = self._level(self.initial, angle)
        length, momentum = _resolvent(basis, angle, size, matrices[:, :size] @ level, energy.real + omega)
        turn, factor = np.exp(2j * angle), 4 * math.pi * units.FINE_STRUCTURE / (3 * (2 * self.state.L + 1))
        return factor * np.array([omega * (turn * length).imag, (momentum / turn).imag / omega])

    def _grow(
        self, basis: RotatedBasis, size: int, probes: Callable[[np.random.Generator], list[Probe]], label: str
    ) -> None:
        stopped = basis.grow(size, probes, label, (label, self.key), self.seed, self.run)
        self.stopped = stopped or self.stopped


def _resolvent(basis: RotatedBasis, angle: float, size: int, sources: Complexes, energies: Reals) -> Complexes:
    """dᵀ(H − ES)⁻¹d for each source and energy. For many energies, one Schur form serves all."""
    if len(energies) < 25:
        solutions = [
            scipy.linalg.lu_solve(scipy.linalg.lu_factor(basis.shifted(x, angle, size)), sources.T) for x in energies
        ]
        return np.einsum("si,eis->se", sources, solutions)
    centre = energies.mean() + 0.1j * max(np.ptp(energies), 1e-3 * abs(energies.mean()))
    factors = scipy.linalg.lu_factor(basis.shifted(centre, angle, size))
    triangle, axes = scipy.linalg.schur(scipy.linalg.lu_solve(factors, basis.matrices[0, :size, :size]), "complex")
    left, right = sources @ axes, axes.conj().T @ scipy.linalg.lu_solve(factors, sources.T)
    found, diagonal = [], triangle.diagonal().copy()
    for energy in energies:
        np.fill_diagonal(triangle, diagonal - 1 / (energy - centre))
        solution = scipy.linalg.solve_triangular(triangle, right, check_finite=False) / (centre - energy)
        found.append((left * solution.T).sum(axis=1))
    return np.array(found).T
