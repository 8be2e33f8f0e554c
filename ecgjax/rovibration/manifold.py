"""The roots of a family of states in one basis, with their line moments and kinetic energies."""

from typing import NamedTuple

import numpy as np

from ..core.activity import activity
from ..core.arrays import Indices, Reals
from ..integrals.bond_hamiltonian import bond_kinetic_energy
from ..runs.run import Run
from .contraction import Contraction
from .labels import Label, labels_of
from .molecule import Rotation
from .moments import MultipoleMatrices
from .rotation import RotatingMatrices, guarded_hamiltonian, rotating_matrices

_SPARE = 2  # roots beyond a guess


class LabelledRoots(NamedTuple):
    energies: Reals
    vectors: Reals
    labels: list[Label]

    def places(self, is_pi: bool) -> Indices:
        """Of the levels of the lowest Σ or Π state, by v."""
        return np.flatnonzero([label.is_of_lowest(is_pi) for label in self.labels])


class Manifold:
    """It has the roots between `floor` and `top`, and one more. If it is `like` another, it has that one's levels.

    All that is worked out is kept.
    """

    def __init__(self, basis: Contraction, floor: float, top: float, like: "Manifold | None" = None) -> None:
        self.basis = basis
        self._floor = floor
        self._top = top
        self._like = like
        self._matrices = guarded_hamiltonian(basis)
        self._roots: dict[Rotation, LabelledRoots] = {}
        self._multipoles: dict[tuple[str, Manifold], MultipoleMatrices] = {}
        self._moments: dict[tuple[str, Rotation, Manifold, Rotation], Reals] = {}
        self._kinetic: dict[str, RotatingMatrices] = {}

    def roots(self, rotation: Rotation) -> LabelledRoots:
        if rotation not in self._roots:
            self._roots[rotation] = self._enough_roots(rotation)
        return self._roots[rotation]

    def probabilities(self, rotation: Rotation) -> Reals:
        """Shape (roots, nodes), with rows that sum to 1."""
        found = []
        for is_pi in (False, True):
            amplitudes = self.basis.amplitudes(self.roots(rotation).vectors, is_pi)
            overlaps = self.basis.part(is_pi).overlaps
            found.append(np.einsum("qkr,qkr->rq", amplitudes, overlaps @ amplitudes))
        return np.sum(found, axis=0)

    def moments(self, multipole: str, rotation: Rotation, ket: "Manifold", of_ket: Rotation, run: Run) -> Reals:
        """Shape (2, roots, roots): the reduced element in the length gauge, and ΔE times it in the velocity gauge."""
        if (multipole, ket) not in self._multipoles:
            self._multipoles[multipole, ket] = MultipoleMatrices(self.basis, ket.basis, multipole, run)
        key = multipole, rotation, ket, of_ket
        if key not in self._moments:
            matrices = self._multipoles[multipole, ket]
            self._moments[key] = matrices.between(
                rotation, self.roots(rotation).vectors, of_ket, ket.roots(of_ket).vectors
            )
        return self._moments[key]

    def kinetic_energy(self, name: str, rotation: Rotation, place: int, run: Run) -> float:
        """Of all particles of that name."""
        if name not in self._kinetic:
            with activity("computing mass sensitivities"):
                self._kinetic[name] = rotating_matrices(bond_kinetic_energy(self.basis.system, name), self.basis, run)
        return self._kinetic[name].expectation(rotation.J, self.roots(rotation).vectors[:, place])

    def _enough_roots(self, rotation: Rotation) -> LabelledRoots:
        """The eigensolver is told how many, so it gets a guess, and twice that if those are too few."""
        places = self._places(rotation)
        size = places.stop - places.start
        count = self._guess(rotation)
        while True:
            roots = self._lowest_roots(rotation, places, min(count, size))
            if count >= size or self._are_enough(rotation, roots):
                break
            count *= 2
        if self._like is not None:
            return roots
        kept = int((roots.energies < self._top).sum()) + 1
        return LabelledRoots(roots.energies[:kept], roots.vectors[:, :kept], roots.labels[:kept])

    def _places(self, rotation: Rotation) -> slice:
        """J = 0 has only Σ, and the unnatural parity only Π."""
        own = [self.basis.places(is_pi) for is_pi in (False, True) if rotation.rotor(is_pi).exists]
        return slice(own[0].start, own[-1].stop)

    def _guess(self, rotation: Rotation) -> int:
        if self._like is not None:
            return len(self._like.roots(rotation).energies) + _SPARE
        slower = self._roots.get(rotation._replace(J=rotation.J - 1))
        return self.basis.grid.splines if slower is None else len(slower.energies) + _SPARE

    def _lowest_roots(self, rotation: Rotation, places: slice, count: int) -> LabelledRoots:
        energies, own = self._matrices.within(places).roots(rotation.J, count, self._floor)
        vectors = np.zeros((len(self._matrices.overlap), count))
        vectors[places] = own
        return LabelledRoots(energies, vectors, labels_of(vectors, rotation, self.basis, self._matrices, self._floor))

    def _are_enough(self, rotation: Rotation, roots: LabelledRoots) -> bool:
        if roots.energies[-1] < self._top:
            return False
        if self._like is None:
            return True
        theirs = self._like.roots(rotation)
        return all(len(roots.places(is_pi)) >= len(theirs.places(is_pi)) for is_pi in (False, True))
