"""Photoionisation and photodetachment: σ = 4παω Im α(ω), with the resonant part of the polarisability

    α(ω) = e^(2iθ) dᵀ (H(θ) − (E + ω) S)⁻¹ d / 3(2L + 1),

summed over the sectors that the dipole reaches. Here d is the dipole on the initial level, which is rotated too. In
the velocity gauge, d is that of [H, μ], and e^(−2iθ) / ω² stands for e^(2iθ).
"""

import functools
import math

import numpy as np

from .. import units
from ..core.arrays import Reals
from ..integrals.radiation import dipole_vectors
from ..kinds.functions import Functions
from ..matrices.coupling import LENGTH, VELOCITY, forbidden_by, multipole_matrices
from ..matrices.elements import Subspace
from ..properties.borrowing import carried_over
from ..properties.response_basis import dipole_sectors
from ..runs.run import digest
from ..states.state import State
from ..system.symmetry import Sector
from .channels import channel_functions
from .choosing import Probe
from .fragment_thresholds import thresholds_of
from .growth import Growth, Probing
from .resolvent import resolvent
from .rotation import Complexes, Eigenpair, RotatedBasis, angle_for

# These are judgements.
_ANGLE = 0.35  # θ in radians, at a low L
_BORROWED = 0.2  # the share of the size that comes from the initial level's own functions
_SIZE_PER_INITIAL = 4  # for so many functions of a final sector, the initial level gets one more
_NEAREST = 0.01  # the functions reach as far as a wave needs that has this share of the threshold's photon energy
# The error comes from a second angle and from a smaller basis.
_OTHER_ANGLE = 0.8  # times the first
_DROPPED = 0.3  # the share of the grown functions that the smaller basis lacks


class Absorption:
    """Of a `state`, at the photon energies `omega`.

    `thresholds` are those of each final sector, and `threshold` is the photon energy of the lowest. If any basis has
    `stopped` early, that says why.
    """

    def __init__(self, state: State, omega: Reals, growth: Growth) -> None:
        finals = [sector for sector in dipole_sectors(state.sector) if not forbidden_by(sector, state.sector, "E1")]
        self.thresholds = {sector: thresholds_of(sector, growth.run) for sector in finals}
        self.threshold = min(own[0].energy for own in self.thresholds.values()) - state.energy
        self.stopped: str | None = None
        self._state = state
        self._growth = growth
        self._key = digest(*state.functions, omega), state.root
        self._angle = angle_for(max(finals, key=lambda sector: sector.L), _ANGLE)

    def into(self, sector: Sector, omega: Reals) -> Reals:
        """For one final sector that is open at `omega`: σ in the length and the velocity gauge, and the error."""
        basis = self._final_basis(sector, omega)
        dipoles = self._dipoles(sector, basis.functions)
        sigma = functools.partial(self._sigma, basis, dipoles, omega)
        length, velocity = sigma(angle=self._angle, size=basis.size)
        at_other_angle, _ = sigma(angle=_OTHER_ANGLE * self._angle, size=basis.size)
        in_smaller_basis, _ = sigma(angle=self._angle, size=basis.size - math.ceil(_DROPPED * basis.grown))
        largest_move = np.maximum(abs(at_other_angle - length), abs(in_smaller_basis - length))
        below_zero = np.maximum(-length, 0)
        error = largest_move + abs(length - velocity) + below_zero
        return np.array([np.maximum(length, 0), np.maximum(velocity, 0), error])

    def _sigma(self, basis: RotatedBasis, dipoles: Reals, omega: Reals, angle: float, size: int) -> tuple[Reals, Reals]:
        """In both gauges, from the first `size` functions of the final basis."""
        level = self._rotated_level(self._initial_basis, angle)
        sources = dipoles[:, :size] @ level.vector
        found = resolvent(basis, sources, energies=level.energy.real + omega, angle=angle, size=size)
        turn = np.exp(2j * angle)
        factor = 4 * math.pi * units.FINE_STRUCTURE / (3 * (2 * self._state.L + 1))
        length = omega * (turn * found[LENGTH]).imag
        velocity = (found[VELOCITY] / turn).imag / omega
        return factor * length, factor * velocity

    def _dipoles(self, sector: Sector, functions: Functions) -> Reals:
        """With the shape (gauge, functions, initial basis)."""
        return multipole_matrices(sector, functions, self._state.sector, self._initial_basis.functions)

    def _rotated_level(self, basis: RotatedBasis, angle: float) -> Eigenpair:
        return basis.pole(self._state.energy, distance=self.threshold, angle=angle)

    @functools.cached_property
    def _initial_basis(self) -> RotatedBasis:
        """The level's own basis was optimised without rotation, and needs more functions under it."""
        basis = RotatedBasis(self._state.sector, self._angle, self._state.functions)

        def probes(_: np.random.Generator) -> list[Probe]:
            energy, vector = self._rotated_level(basis, self._angle)
            return [Probe(energy, vector, distance=self.threshold)]

        self._grow(basis, basis.size + self._growth.size // _SIZE_PER_INITIAL, probes, label="rotated level")
        return basis

    def _final_basis(self, sector: Sector, omega: Reals) -> RotatedBasis:
        level = self._rotated_level(self._initial_basis, self._angle)
        thresholds = self.thresholds[sector]
        low = max(level.energy.real + omega.min(), thresholds[0].energy + _NEAREST * self.threshold)
        high = max(level.energy.real + omega.max(), low)
        built = channel_functions(sector, thresholds, low=low, high=high, angle=self._angle, run=self._growth.run)
        basis = RotatedBasis(sector, self._angle, built.join(self._borrowed(sector)))
        probes = functools.partial(self._probes, basis, level, omega)
        self._grow(basis, self._growth.size_for(basis), probes, label=f"continuum with {sector.label}")
        return basis

    def _borrowed(self, sector: Sector) -> Functions:
        """The strongest functions of the initial level, with the final symmetry."""
        state = self._state
        count = math.ceil(_BORROWED * self._growth.size)
        strongest = np.argsort(-abs(state.coefficients))[:count]
        d, _ = dipole_vectors(state.system)
        return carried_over(sector, Subspace(state.sector, state.functions.take(strongest)), seed=0, d=d)

    def _probes(self, basis: RotatedBasis, level: Eigenpair, omega: Reals, rng: np.random.Generator) -> list[Probe]:
        """The response in each gauge, at a photon energy of its own."""

        def source_of(gauge: int, trials: Functions) -> Complexes:
            return self._dipoles(basis.sector, trials)[gauge] @ level.vector

        sources = self._dipoles(basis.sector, basis.functions) @ level.vector
        gauges = LENGTH, VELOCITY
        probes = []
        for gauge, frequency in zip(gauges, rng.choice(omega, len(gauges))):
            energy = level.energy.real + frequency
            inverse = basis.inverse(energy)
            response = inverse(sources[gauge])
            probe = Probe(
                energy=energy,
                vector=response,
                distance=self._distance(basis.sector, energy),
                scale=abs(response @ sources[gauge]),
                source=functools.partial(source_of, gauge),
            )
            probes.append(probe)
        return probes

    def _distance(self, sector: Sector, energy: float) -> float:
        """From the nearest open threshold. The rotated level may fall just short of the lowest, which then counts."""
        energies = [threshold.energy for threshold in self.thresholds[sector]]
        nearest = max((opened for opened in energies if opened < energy), default=energies[0])
        return abs(energy - nearest)

    def _grow(self, basis: RotatedBasis, size: int, probes: Probing, label: str) -> None:
        stopped = self._growth.grow(basis, size, probes, label=label, key=(label, self._key))
        if stopped:
            self.stopped = stopped
