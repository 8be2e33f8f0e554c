"""What the dipole reaches from a level: the roots n of a basis, their gaps Δₙ = Eₙ − E, and the dipoles to them."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..integrals.angular import component
from ..kinds.functions import Functions
from ..matrices.coupling import LENGTH, multipole_matrices
from ..matrices.eigenproblem import Eigenproblem
from ..system.symmetry import Sector
from .response_basis import Source


class SolvedBasis(NamedTuple):
    """All roots of one basis."""

    sector: Sector
    functions: Functions
    energies: Reals
    vectors: Reals


class Excitations(NamedTuple):
    """To the roots of one block. |⟨nM|μ_z|M⟩|² is the square of the root's dipole times the factor of M."""

    gaps: Reals
    dipoles: Reals  # reduced
    factors: Reals  # for M from −L to L

    @property
    def squares(self) -> Reals:
        return self.dipoles**2


def solved_basis(sector: Sector, functions: Functions) -> SolvedBasis:
    energies, vectors = Eigenproblem(sector, functions).roots_for_sums()
    return SolvedBasis(sector, functions, energies, vectors)


def excitations(source: Source, block: SolvedBasis) -> Excitations:
    L = source.sector.L
    dipoles = multipole_matrices(block.sector, block.functions, source.sector, source.functions)[LENGTH]
    components = np.array([component(block.sector.L, M, L, M) for M in range(-L, L + 1)])
    return Excitations(
        gaps=block.energies - source.energy,
        dipoles=block.vectors.T @ (dipoles @ source.coefficients),
        factors=components**2,
    )
