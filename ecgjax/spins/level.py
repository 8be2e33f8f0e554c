"""A level together with the spin states that are coupled to it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..core.errors import EcgError
from ..kinds.functions import Functions
from ..matrices.elements import Subspace, WaveFunction
from ..properties.expectation import wave_function
from ..states.state import State
from ..system.bonds import light_groups
from ..system.coordinates import internal_coordinates
from ..system.symmetry import Sector, conjugation, refuse_conjugating_young
from .space import SpinSpace
from .tensors import multiplicity

RESOLUTIONS = ("fine", "hyperfine")

# The matrices are dense. Both limits are judgements of what they may cost.
_MOST_STATES = 4000  # of one level
_MOST_PRODUCT_STATES = 64 * _MOST_STATES  # with each particle's spin by itself


class SpinBlock(NamedTuple):
    """A sorted basis with its spin states."""

    sector: Sector
    functions: Functions
    spins: SpinSpace

    @property
    def subspace(self) -> Subspace:
        return Subspace(self.sector, self.functions)


class SpinLevel(NamedTuple):
    block: SpinBlock
    coefficients: Reals
    energy: float

    @property
    def psi(self) -> WaveFunction:
        return WaveFunction(self.block.sector, self.block.functions, self.coefficients)


def spin_level(state: State, resolution: str) -> SpinLevel:
    sector, functions, c = _without_conjugation(wave_function(state))
    block = SpinBlock(sector, functions.sorted(), spin_space(sector, resolution))
    return SpinLevel(block, c[functions.order], state.energy)


def spin_space(sector: Sector, resolution: str) -> SpinSpace:
    """The fine structure couples the spins of the light particles, and the hyperfine structure all."""
    system = sector.system
    spin_states = math.prod(multiplicity(particle.spin) for particle in system.particles)
    product_states = spin_states * multiplicity(sector.L)
    if product_states > _MOST_PRODUCT_STATES or sector.degeneracy > _MOST_STATES:
        raise EcgError(
            f"a level with {sector.label} has {sector.degeneracy} states, and the limit for sublevels is {_MOST_STATES}"
        )
    coupled = light_groups(system) if resolution == "fine" else list(system.groups)
    return SpinSpace(sector, coupled)


def _without_conjugation(psi: WaveFunction) -> WaveFunction:
    """Charge conjugation is no symmetry of the spins that stay behind, so its images become functions of their own."""
    sector, functions, c = psi
    refuse_conjugating_young(sector)
    sign = sector.charge_parity
    if sign is None:
        return psi
    T = internal_coordinates(sector.system).permutation(conjugation(sector.system))
    return WaveFunction(
        sector=replace(sector, charge_parity=None),
        functions=functions.join(functions.transformed(T)),
        c=np.append(c, sign * c) / np.sqrt(2),
    )
