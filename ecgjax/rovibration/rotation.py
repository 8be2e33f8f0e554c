"""The eigenproblem of each J, in a basis of a few hundred functions."""

import itertools
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..core.errors import EcgError
from ..device.processes import fetch
from ..matrices.eigenproblem import Roots
from ..optimize.roots import lowest
from .well import LOST_IN_ROUNDING, Well

_MOST_ROUNDING = 2e-8  # hartree; under the height of the lowest root of the continuum in the box
_NEGLIGIBLE = 1e-7  # a part of the levels that their lines can do without; chosen by trial


class RotatingMatrices(NamedTuple):
    """H(J) = `energy` + J(J+1) `centrifugal` + √(J(J+1)) `coriolis`."""

    overlap: Reals
    energy: Reals
    centrifugal: Reals
    coriolis: Reals

    def hamiltonian(self, J: int) -> Reals:
        rotation = J * (J + 1)
        return self.energy + rotation * self.centrifugal + rotation**0.5 * self.coriolis

    def roots(self, J: int, count: int, well: Well) -> Roots:
        """Each vector has its largest coefficient positive."""
        S = self.overlap
        S_T_V = np.array([S, self.hamiltonian(J), np.zeros_like(S)])
        # The guard covers rounding only in a quadratic form, and the eigensolver would read one triangle.
        S_T_V = (S_T_V + S_T_V.swapaxes(1, 2)) / 2
        found = fetch(lowest(S_T_V, np.zeros(len(S)), well.floor, len(S), count))
        if found.fault:
            raise EcgError(LOST_IN_ROUNDING)
        mu = np.asarray(found.mu[:count])
        vectors = np.asarray(found.vectors[:, :count]) / np.sqrt(mu)
        largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(count)]
        return Roots(well.floor + 1 / mu, vectors * np.sign(largest))

    def roots_like(self, of_each_J: list[Roots], well: Well) -> list[Roots]:
        """As many for each J."""
        return [self.roots(J, len(own.energies), well) for J, own in enumerate(of_each_J)]

    def bound_roots(self, well: Well) -> list[Roots]:
        """For each J those below the threshold and one more, up to the first J that has none."""
        found = []
        count = len(self.overlap) // 2
        for J in itertools.count():
            energies, vectors = self.roots(J, count, well)
            count = int((energies < well.threshold).sum()) + 1  # a higher J has no more
            if count > len(energies):
                raise EcgError("these factors are too few to hold all bound levels; give a larger size")
            found.append(Roots(energies[:count], vectors[:, :count]))
            if count == 1:
                break
        return found


def require_no_collapse(first: list[Roots], second: list[Roots]) -> None:
    """The second roots come from a part of the first's basis, so only rounding can put them lower."""
    fall = max((before.energies - after.energies).max() for before, after in zip(first, second))
    if fall > _MOST_ROUNDING:
        raise EcgError(f"rounding moves a level by {fall:.0e} hartree with these factors; give a smaller size")


def all_vectors(of_each_J: list[Roots]) -> Reals:
    return np.hstack([roots.vectors for roots in of_each_J])


def principal_axes(vectors: Reals, count: int | None = None) -> Reals:
    """The `count` orthonormal columns that hold the vectors best; by default as few as hold them."""
    axes, sizes, _ = np.linalg.svd(vectors, full_matrices=False)
    return axes[:, : count or max(1, int((sizes > _NEGLIGIBLE).sum()))]
