"""The electronic energy along the bond, which sets the radial grid, the start vectors and the threshold."""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from ..core.arrays import Reals
from ..core.errors import EcgError
from ..device.processes import fetch
from ..integrals.bond_hamiltonian import BOND_OVERLAP, LOCAL_ENERGY, bond_hamiltonian
from ..integrals.coulomb import energy_floor
from ..matrices.along_bond import MatricesAlongBond, guard_of
from ..matrices.eigenproblem import Roots
from ..matrices.eigensolver import spectrum, sufficient_guard
from ..matrices.elements import Subspace
from .molecule import Molecule

LOST_IN_ROUNDING = "the integrals of these factors are lost in rounding; begin anew, with another seed"

# These were chosen by trial on HD⁺.
_SURVEYED = 60  # bond lengths
_SHORTEST = 0.1  # of the shortest length that the factors were optimised for
_BOX = 1.5  # over the longest one
_TUNNELLING = 12.0  # the grid begins where a level at the threshold has fallen off by this power of e
_TAIL = 4.0  # over R, the least wave number of the grid
# While the atoms are within reach, the electrons rearrange within a bohr or two, however slowly the nuclei move.
_REARRANGING = 1.8  # the wave number for that
_REACH = 17.0
_GUARD = 100  # over the usual one, which lets a root collapse on the inner wall, where all centres nearly coincide
_ELECTRONIC_ROOTS = 2  # unlike nuclei of one charge have two that meet at a long bond


class ElectronicProblem:
    """The factors at one bond length. The masses are the true ones, so the fragments have their true energies."""

    def __init__(self, factors: Subspace) -> None:
        system = factors.sector.system
        self._matrices = MatricesAlongBond(bond_hamiltonian(system), factors, factors)
        self._guard = _GUARD * guard_of(factors)
        self._floor = float(energy_floor(system.masses, system.charges))
        self._count = min(_ELECTRONIC_ROOTS, factors.functions.size)

    def roots(self, R: float) -> Roots:
        (found,) = fetch(self._matrices.at(np.array([R])))
        S = found[BOND_OVERLAP]
        matrices = np.array([S, found[LOCAL_ENERGY], np.zeros_like(S)])
        guard = sufficient_guard(matrices, self._guard, self._floor)
        lowest = spectrum(matrices, guard, self._floor, self._count)
        if lowest.fault or not (lowest.mu > 0).all():
            raise EcgError(LOST_IN_ROUNDING)
        return Roots(self._floor + 1 / np.asarray(lowest.mu), np.asarray(lowest.vectors / np.sqrt(lowest.mu)))


class Well(NamedTuple):
    """The lowest electronic root on a fine ladder of `lengths`, whose end is that of the box."""

    lengths: Reals
    energies: Reals
    threshold: float

    @property
    def bottom(self) -> float:
        return float(self.energies.min())

    @property
    def depth(self) -> float:
        return self.threshold - self.bottom

    @property
    def floor(self) -> float:
        """Below every level."""
        return self.bottom - self.depth / 10


def well_of(problem: ElectronicProblem, molecule: Molecule, shortest: float, longest: float) -> Well:
    """The two lengths are the ends of those that the factors were optimised for."""
    surveyed = np.geomspace(_SHORTEST * shortest, _BOX * longest, _SURVEYED)
    energies = [problem.roots(R).energies[0] for R in surveyed]
    lengths = np.geomspace(surveyed[0], surveyed[-1], _SURVEYED**2)
    curve = CubicSpline(np.log(surveyed), energies)
    return Well(lengths, curve(np.log(lengths)), _threshold(problem, molecule, longest))


def _threshold(problem: ElectronicProblem, molecule: Molecule, R: float) -> float:
    """The factors' own, at a long bond. Two ions still repel there by QQ′/R, and the slope tells which ions."""
    energy = problem.roots(R).energies[0]
    at_half_the_length = problem.roots(R / 2).energies[0]
    slope = R * (at_half_the_length - energy)
    first, second = (abs(nucleus.charge) for nucleus in molecule.nuclei)
    splits = [(first - own) * (second - molecule.electrons + own) for own in range(molecule.electrons + 1)]
    charges = min(splits, key=lambda split: abs(split - slope))
    return float(energy - charges / R)


def knots_for(well: Well, molecule: Molecule, per_wavelength: float) -> Reals:
    """So many to the local wavelength of a level at the threshold. The inner wall gets as many as the bottom."""
    R = well.lengths
    kinetic = 2 * molecule.reduced_mass * (well.threshold - well.energies)
    decay = cumulative_trapezoid(np.sqrt(np.maximum(-kinetic, 0)), R, initial=0)
    left_to_the_bottom = decay[np.argmin(well.energies)] - decay
    first = max(0, int(np.argmax(left_to_the_bottom < _TUNNELLING)) - 1)

    greatest_further_out = np.maximum.accumulate(np.maximum(kinetic, 0)[::-1])[::-1]
    of_electrons = _REARRANGING / (1 + (R / _REACH) ** 4)
    wave_numbers = np.sqrt(greatest_further_out + of_electrons**2 + (_TAIL / R) ** 2)
    wavelengths = cumulative_trapezoid(wave_numbers[first:], R[first:], initial=0) / (2 * math.pi)
    intervals = math.ceil(per_wavelength * wavelengths[-1])
    return np.interp(np.linspace(0, wavelengths[-1], intervals + 1), wavelengths, R[first:])
