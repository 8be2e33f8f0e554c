"""Expectation values and distributions of distances, in atomic units."""

import itertools
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Reals
from ..core.errors import EcgError, integer
from ..integrals.radial import POWERS
from ..integrals.radiation import dipole_vectors
from ..matrices.elements import WaveFunction
from ..states.state import State, require_state
from ..system.basis import real_array
from ..system.coordinates import internal_coordinates
from ..system.symmetry import equivalent_pairs
from ..system.system import System
from .distances import mean_density, mean_moments

Which: TypeAlias = str | int  # a particle's name or position


class PairValues(NamedTuple):
    """For one pair of particles: ⟨rⁿ⟩ by n, from −2 to 4, and the contact density ⟨δ³(r)⟩."""

    moments: dict[int, float]
    contact_density: float


def pair_values(state: State, first: Which, second: Which) -> PairValues:
    """Particles go by name or by position. The values are for one pair, and not summed over equivalent ones."""
    vectors = _pair_vectors(require_state(state, "state"), first, second)
    means = mean_moments(wave_function(state), vectors).tolist()
    return PairValues(moments=dict(zip(POWERS, means)), contact_density=means[len(POWERS)])


def dipole_squared(state: State) -> float:
    """⟨μᵀμ⟩, with the dipole μ taken about the centre of mass."""
    d, _ = dipole_vectors(require_state(state, "state").system)
    if not d.any():
        return 0.0
    means = mean_moments(wave_function(state), [d])
    return float(means[POWERS.index(2)])


def pair_distribution(state: State, first: Which, second: Which, r: ArrayLike) -> np.ndarray:
    """The probability per bohr that one such pair is `r` apart. Its integral over r is 1."""
    vectors = _pair_vectors(require_state(state, "state"), first, second)
    return _density(state, vectors, r) * 4 * np.pi * np.square(r)


def particle_density(state: State, particle: Which, r: ArrayLike) -> np.ndarray:
    """ρ of one such particle at `r` from the centre of mass, averaged over M. The integral of 4πr²ρ is 1."""
    system = require_state(state, "state").system
    place = _place(system, particle)
    chosen = system.particles[place]
    if np.isinf(chosen.mass):
        raise EcgError(f"{chosen.name!r} is clamped at the centre of mass; give it a finite mass, or choose another")
    # The symmetry may turn it into another kind too, as charge conjugation does.
    alike = {system.particles[image[place]].name for image in state.sector.weights}
    places = [k for k, other in enumerate(system.particles) if other.name in alike]
    from_centre = internal_coordinates(system).W[places]
    return _density(state, list(from_centre), r)


def distinct_pairs(system: System) -> list[tuple[str, str]]:
    """The names of each kind of pair, once."""
    names = sorted(p.name for p in system.particles)
    return list(dict.fromkeys(itertools.combinations(names, 2)))


def wave_function(state: State) -> WaveFunction:
    return WaveFunction(state.sector, state.functions, state.coefficients)


def _density(state: State, vectors: list[Reals], r: ArrayLike) -> Reals:
    radii = real_array(r, "r")
    are_distances = (np.isfinite(radii) & (radii >= 0)).all()
    if not radii.size or not are_distances:
        raise EcgError("r must hold one or more finite distances, none below zero")
    return mean_density(wave_function(state), vectors, radii.ravel()).reshape(radii.shape)


def _place(system: System, which: Which, taken: int | None = None) -> int:
    """A name stands for the first such particle that is not `taken`, if there is one."""
    if not isinstance(which, str):
        return integer(which, "a particle's position", 0, len(system) - 1)
    places = system.groups[system.proper_name(which)]
    free = [place for place in places if place != taken]
    return free[0] if free else places[0]


def _pair_vectors(state: State, first: Which, second: Which) -> list[Reals]:
    """The w of the distance wᵀx, for this pair and for those that the symmetry makes equivalent."""
    if isinstance(first, str):  # a position goes first, so that a name can avoid it
        first, second = second, first
    i = _place(state.system, first)
    j = _place(state.system, second, taken=i)
    if i == j:
        raise EcgError(f"a pair needs two particles, but both are the same {state.system.particles[i].name!r}")
    V = internal_coordinates(state.system).V
    return [V[a] - V[b] for a, b in equivalent_pairs(state.sector, i, j)]
