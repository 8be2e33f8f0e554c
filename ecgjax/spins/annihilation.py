"""The rate of annihilation into two photons, 4π α³ Σ ⟨δ³(r) (¼ − sᵢ·sⱼ)⟩ / m² over the pairs that annihilate."""

import math

import numpy as np

from ..core.errors import EcgError
from ..runs.run import Run, started_run
from ..states.state import State, require_state
from ..system.particles import annihilate
from ..system.system import System
from ..units import FINE_STRUCTURE as ALPHA
from ..units import SECOND
from .first_order import contribution
from .level import spin_level
from .space import SpinSpace, spin_factor, spin_of
from .structures import structure
from .tensors import scalar_product
from .terms import SpinTerm


def annihilation_rate(state: State, *, progress: bool = True) -> float:
    """Into two photons, in s⁻¹ and to lowest order, which leaves out 0.6 %.

    Where it depends on how the spins couple, it is that of the lowest sublevel, which for positronium is para.
    """
    with started_run(progress) as run:
        return annihilation_rate_of(require_state(state, "state"), run)


def annihilation_rate_of(state: State, run: Run) -> float:
    pairs = _annihilating_pairs(state.system)
    if not pairs:
        raise EcgError(f"{state.system} has no electron with a positron, so nothing annihilates")
    level = spin_level(state, "fine")
    lowest = structure(state, "fine", None, run, mixing=False).sublevels[0]
    top = lowest._states[:, 0]
    rate = 0.0
    for i, j in pairs:
        term = _two_photons(level.block.spins, i, j)
        if term is not None:
            rate += float(top @ contribution(state, level, term, run).matrix @ top)
    return max(0.0, rate) / SECOND


def _annihilating_pairs(system: System) -> list[tuple[int, int]]:
    particles = system.particles
    return [(i, j) for j in range(len(particles)) for i in range(j) if annihilate(particles[i], particles[j])]


def _two_photons(spins: SpinSpace, i: int, j: int) -> SpinTerm | None:
    """None if the pair is never in a singlet."""
    system = spins.system
    product = scalar_product(spin_of(system, i), spin_of(system, j))
    on_singlet = np.eye(len(product)) / 4 - product
    factor = spin_factor(spins, on_singlet[None], spins)
    if factor is None:
        return None
    strength = 4 * math.pi * ALPHA**3 / system.masses[i] ** 2
    return SpinTerm("contact", (i, j), strength, factor.weights, factor.matrix)
