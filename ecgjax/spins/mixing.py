"""How the spin terms mix a level with those of other total spins, in first order of the wave function.

The other levels come from the level's own functions, taken in the other symmetry. Those already have the right sizes,
and the tight ones that a source in 1/r³ asks for, so nothing is optimised.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..core.errors import EcgError
from ..kinds.free import with_power
from ..kinds.functions import Functions
from ..matrices.eigenproblem import Eigenproblem
from ..runs.run import Run
from ..system.coordinates import internal_coordinates
from ..system.moments import Moment
from ..system.symmetry import Sector, conjugation, possible_spins
from .space import SpinSpace
from .terms import SpinBlock, angular_matrix, spatial_source, terms


class SpinLevel(NamedTuple):
    block: SpinBlock
    coefficients: Reals
    energy: float


class Admixtures(NamedTuple):
    """The roots of another block: E − Eₙ, their vectors, and ⟨n, M, spins|H|M′, spins′⟩ with n as the first axis."""

    block: SpinBlock
    gaps: Reals
    vectors: Reals
    elements: Reals


def level_of(sector: Sector, functions: Functions, c: Reals, energy: float, coupled: Iterable[str]) -> SpinLevel:
    """Charge conjugation is no symmetry of the spins that stay behind, so its images become functions of their own."""
    if sector.conjugates:
        sign = sector.charge_parity
        if sign is None:
            raise EcgError("the Young operator includes charge conjugation; solve the state with spins alone")
        T = internal_coordinates(sector.system).permutation(conjugation(sector.system))
        functions = functions.join(functions.transformed(T))
        sector, c = replace(sector, charge_parity=None), np.append(c, sign * c) / np.sqrt(2)
    return SpinLevel(SpinBlock(sector, functions.sorted(), SpinSpace(sector, coupled)), c[functions.order], energy)


def neighbouring_spins(level: SpinLevel) -> list[Sector]:
    """The sectors of the same L and parity in which one coupled group has a total spin that is one more or less."""
    sector, found = level.block.sector, []
    for name, spin in sector.spins:
        places = sector.system.groups[name]
        for other in possible_spins(sector.system.particles[places[0]], len(places)):
            if name in level.block.spins.totals and abs(other - spin) == 1:
                found.append(replace(sector, spins=tuple((dict(sector.spins) | {name: other}).items()), young=None))
    return found


def admixtures(
    level: SpinLevel, sector: Sector, moments: Sequence[Moment], run: Run, share: float = 1.0
) -> Admixtures | None:
    """From that `share` of the level's functions. None if no term joins the two."""
    own = level.block
    functions = _converted(own, sector)
    functions = functions.take(
        np.unique(np.linspace(0, functions.size - 1, int(share * functions.size) or 1).round().astype(int))
    )
    block = SpinBlock(sector, functions.sorted(), SpinSpace(sector, own.spins.totals))
    joining = list(terms(block, own, moments))
    if not joining or not (problem := Eigenproblem(sector, block.functions)).rank:
        return None
    energies, vectors = problem.roots()
    sources = np.array([spatial_source(term, block, own, level.coefficients, run) for term in joining]) @ vectors
    matrices = np.array([angular_matrix(term, sector.L, own.sector.L) for term in joining])
    return Admixtures(block, level.energy - energies, vectors, np.einsum("tn,tab->nab", sources, matrices))


def _converted(own: SpinBlock, sector: Sector) -> Functions:
    functions, L = own.functions, own.sector.L
    if (L, own.sector.unnatural) == (sector.L, sector.unnatural):
        return functions
    # Where a function has no such global vector, any direction will do.
    xi = np.random.default_rng(0).normal(size=(functions.size, 2, functions.xi.shape[2]))
    has_vector = functions.K + L > 0
    xi[has_vector, : functions.xi.shape[1]] = functions.xi[has_vector]
    functions = functions._replace(xi=xi[:, : 2 if sector.unnatural else 1])
    sharp = functions.K > 0
    return with_power(functions.take(sharp), L, functions.K[sharp], sector.L).join(functions.take(~sharp))
