"""How the spin terms mix a level with those of other total spins, in first order of the wave function.

The other levels come from the level's own functions, taken in the other symmetry. Those already have the right sizes,
and the tight ones that a source in 1/r³ asks for, so nothing is optimised.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..kinds.functions import Functions
from ..kinds.two_vectors import with_second_vector, without_second_vector
from ..matrices.eigenproblem import Eigenproblem
from ..properties.borrowing import with_other_L
from ..runs.run import Run
from ..system.moments import Moment
from ..system.symmetry import Sector, possible_spins
from .elements import angular_matrix, spatial_source
from .level import SpinBlock, SpinLevel
from .space import SpinSpace
from .terms import terms

_SEED = 0


class Admixtures(NamedTuple):
    """The roots of another block: E − Eₙ, their vectors, and ⟨n, M, spins|H|M′, spins′⟩ with n as the first axis."""

    block: SpinBlock
    gaps: Reals
    vectors: Reals
    elements: Reals


def neighbouring_spins(level: SpinLevel) -> list[Sector]:
    """The sectors of the same L and parity in which one coupled group has a total spin that is one more or less."""
    sector = level.block.sector
    found = []
    for name, spin in sector.spins:
        if name not in level.block.spins.totals:
            continue
        places = sector.system.groups[name]
        for other in possible_spins(sector.system.particles[places[0]], len(places)):
            if abs(other - spin) == 1:
                spins = dict(sector.spins) | {name: other}
                found.append(replace(sector, spins=tuple(spins.items()), young=None))
    return found


def admixtures(
    level: SpinLevel, sector: Sector, moments: Sequence[Moment], run: Run, share: float = 1.0
) -> Admixtures | None:
    """From that `share` of the level's functions. None if no term joins the two."""
    own = level.block
    functions = _thinned(_converted(own, sector), share)
    block = SpinBlock(sector, functions.sorted(), SpinSpace(sector, own.spins.totals))
    joining = list(terms(block.spins, own.spins, moments))
    if not joining:
        return None
    problem = Eigenproblem(sector, block.functions)
    if problem.rank == 0:
        return None

    energies, vectors = problem.roots()
    sources = np.array([spatial_source(term, block, own, level.coefficients, run) for term in joining])
    angular = np.array([angular_matrix(term, sector.L, own.sector.L) for term in joining])
    elements = np.einsum("tn,tab->nab", sources @ vectors, angular)
    return Admixtures(block, level.energy - energies, vectors, elements)


def _thinned(functions: Functions, share: float) -> Functions:
    """Evenly, and to one function at least."""
    count = max(1, int(share * functions.size))
    places = np.linspace(0, functions.size - 1, count).round().astype(int)
    return functions.take(np.unique(places))


def _converted(own: SpinBlock, sector: Sector) -> Functions:
    """The block's functions, for the L and the parity of the `sector`."""
    if own.sector.L == sector.L and own.sector.unnatural == sector.unnatural:
        return own.functions
    return with_other_L(_with_vectors_for(own, sector), own.sector.L, sector.L)


def _with_vectors_for(own: SpinBlock, sector: Sector) -> Functions:
    """Where a function lacks a global vector, any direction will do."""
    functions = own.functions
    size, _, n = functions.xi.shape
    directions = np.random.default_rng(_SEED).normal(size=(size, 2, n))
    if own.sector.unnatural:
        return functions if sector.unnatural else without_second_vector(functions)
    has_vector = functions.K + own.sector.L > 0
    functions = functions._replace(xi=np.where(has_vector[:, None, None], functions.xi, directions[:, :1]))
    return with_second_vector(functions, directions[:, 1:]) if sector.unnatural else functions
