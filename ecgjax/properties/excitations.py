"""What the dipole reaches from a level: the roots n of a basis, their gaps Δₙ = Eₙ − E, and the dipoles to them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..integrals.angular import component
from ..kinds.functions import Functions
from ..matrices.coupling import LENGTH, multipole_matrices
from ..matrices.eigenproblem import Eigenproblem
from ..system.symmetry import Sector
from .response_basis import ResponseBasis, Source, enlarged


class SolvedBasis(NamedTuple):
    """All roots of one basis."""

    sector: Sector
    functions: Functions
    energies: Reals
    vectors: Reals


class SolvedBases(NamedTuple):
    """The `blocks` of a response, and for its error estimate the same again with random functions added."""

    blocks: list[SolvedBasis]
    larger: list[SolvedBasis]


class Excitations(NamedTuple):
    """To the roots of one block. |⟨nM|μ_z|M⟩|² is the square of the root's dipole times the factor of M."""

    gaps: Reals
    dipoles: Reals  # reduced
    factors: Reals  # for M from −L to L

    @property
    def weights(self) -> Reals:
        """|⟨n|μ_z|ψ⟩|², averaged over M."""
        return self.factors.mean() * self.dipoles**2


def solved_basis(sector: Sector, functions: Functions) -> SolvedBasis:
    energies, vectors = Eigenproblem(sector, functions).roots_for_sums()
    return SolvedBasis(sector, functions, energies, vectors)


def solved_bases(bases: Sequence[ResponseBasis], seed: int) -> SolvedBases:
    return SolvedBases(
        blocks=[solved_basis(basis.sector, basis.functions) for basis in bases],
        larger=[solved_basis(basis.sector, enlarged(basis.sector, basis.functions, seed)) for basis in bases],
    )


def excitations(source: Source, block: SolvedBasis) -> Excitations:
    L = source.sector.L
    dipoles = multipole_matrices(block.sector, block.functions, source.sector, source.functions)[LENGTH]
    components = np.array([component(block.sector.L, M, L, M) for M in range(-L, L + 1)])
    return Excitations(
        gaps=block.energies - source.energy,
        dipoles=block.vectors.T @ (dipoles @ source.coefficients),
        factors=components**2,
    )
