"""The electrons at one bond length: their states, and how they answer a force."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..integrals.bond_hamiltonian import AT_FIXED_LENGTH, BOND_OVERLAP, STRETCHING, bond_hamiltonian
from ..integrals.coulomb import energy_floor
from ..matrices.along_bond import MatricesAlongBond, guard_of
from ..matrices.eigenproblem import Roots
from ..matrices.eigensolver import Spectrum
from ..matrices.elements import Subspace
from .solving import roots_of, spectrum_of

# These were chosen by trial on HD⁺.
_WIDTH = 0.01  # hartree; a state that is nearer than this takes little part in a response
# At a short bond all centres nearly coincide, and hundreds of factors depend on one another. With the usual guard,
# rounding then decides their coefficients, whose slopes are needed. This one costs about 1e-11 hartree.
_OVER_THE_USUAL_GUARD = 400


class ElectronsAtLength(NamedTuple):
    """The `matrices` of `BondHamiltonian`, and all roots at this fixed length."""

    matrices: list[Reals]
    spectrum: Spectrum

    def roots(self, count: int) -> Roots:
        return roots_of(self.spectrum, count)

    def response(self, forces: Reals, energies: Reals) -> Reals:
        """Σₙ |n⟩⟨n|force⟩ / (Eₙ − E), for each column and its energy. Each pole 1/Δ becomes Δ / (Δ² + width²)."""
        V = np.asarray(self.spectrum.vectors)
        # The columns of V are not normalised, so each gap and each width is multiplied by a squared norm.
        gaps = np.asarray(self.spectrum.gaps(energies[:, None])).T
        widths = _WIDTH * np.asarray(self.spectrum.mu)[:, None]
        return V @ (gaps / (gaps**2 + widths**2) * (V.T @ forces))


class ElectronicProblem:
    """Of some factors, with the true masses."""

    def __init__(self, factors: Subspace) -> None:
        system = factors.sector.system
        self.factors = factors
        self.guard = _OVER_THE_USUAL_GUARD * guard_of(factors)
        self._matrices = MatricesAlongBond(bond_hamiltonian(system), factors, factors)
        self._floor = float(energy_floor(system.masses, system.charges))

    def at(self, R: float) -> ElectronsAtLength:
        matrices = self._matrices.at(R)
        S, H = matrices[BOND_OVERLAP], matrices[AT_FIXED_LENGTH]
        return ElectronsAtLength(matrices, spectrum_of(S, H, self.guard, self._floor, len(S)))

    def roots_with_stretching(self, R: float, count: int) -> Roots:
        """With the energy of factors that follow their nuclei, so that fragments far apart have their true one."""
        matrices = self._matrices.at(R)
        S, H = matrices[BOND_OVERLAP], matrices[AT_FIXED_LENGTH] + matrices[STRETCHING]
        return roots_of(spectrum_of(S, H, self.guard, self._floor, count), count)
