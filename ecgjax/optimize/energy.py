"""The usual objective: the sum of the energies of some roots, with what it takes to reach a high one."""

from collections.abc import Sequence

import numpy as np

from ..device.processes import fetch
from ..integrals.hamiltonian import hamiltonian
from ..kinds.functions import Functions
from ..matrices.eigensolver import NumericalFault
from ..system.bonds import bonds
from ..system.symmetry import Sector
from .objective import Objective, Point

# All of these were chosen by trial, on excited levels of He, HD⁺ and H₂.
_FUNCTIONS_PER_ROOT = 8  # in the climb
_DEEPENED_BEYOND_THE_CLIMB = 40  # functions
_BARRIER = 0.03  # the weight of a neglected root that has come close
_HEAVIEST_BARRIER = 0.5
_CLOSE = 0.05  # a gap of this share of the next one
_ERROR_OF_THREE_PARTICLES = 0.2  # of the system's hartree, with one function for each root
_ERROR_PER_PARTICLE = 6  # the factor by which each further particle raises that


class Energy(Objective):
    """The sum of the energies of `roots`.

    Alone, a high root slides into the continuum, which is a local minimum. So a small basis climbs: it serves all roots
    up to one that rises with its size. With `deepened`, it also starts with every attraction that much stronger, which
    binds any root, and comes back to the true problem as it grows.
    """

    def __init__(
        self, sector: Sector, highest_K: int, roots: Sequence[int], final_size: int, deepened: float = 0.0
    ) -> None:
        super().__init__(sector, highest_K)
        self.roots = list(roots)
        self.own_roots = list(roots)
        self.nodes = roots[-1]
        self.floor *= (1 + deepened) ** 2
        self._deepened = deepened
        self._attraction = 1.0
        self._climbed = climbing_size(roots[-1], final_size)
        self._undeepened = 0  # the size from which the attractions are the true ones
        if deepened:
            latest = min(final_size // 2, 2 * self._climbed + _DEEPENED_BEYOND_THE_CLIMB)
            self._undeepened = max(self._climbed, latest)

    @property
    def true_from(self) -> int:
        """The size from which this is the problem that was asked for."""
        return max(self._climbed, self._undeepened)

    def focus(self, functions: Functions | None, goal: int) -> None:
        self._set_attraction(goal)
        size = 0 if functions is None else min(functions.size, goal)
        self.own_roots = self._roots_at(size)
        self.barriers = []
        if functions is not None and len(self.own_roots) == 1:
            self.barriers = self._barriers(functions)
        if self.barriers:
            highest = self.roots[-1]
            self.own_roots = list(range(highest - len(self.barriers), highest + 1))

    def reported(self, point: Point) -> tuple[float, ...]:
        energies = dict(zip(self.own_roots, point.energies.tolist()))
        highest = self.roots[-1]
        has_the_roots = highest in energies and point.problem.size > highest
        if not has_the_roots or self._attraction != 1:
            return ()
        return tuple(energies[root] for root in self.roots)

    def _roots_at(self, size: int) -> list[int]:
        if size >= self._climbed:
            return self.roots
        count = self.roots[-1] + 1
        reached = 2 + size * count // self._climbed
        return list(range(min(count, reached)))

    def _set_attraction(self, goal: int) -> None:
        attraction = 1.0
        if goal < self._undeepened:
            attraction += self._deepened * (1 - goal / self._undeepened) ** 2
        if attraction != self._attraction:
            self._attraction = attraction
            self.use(hamiltonian(self.sector.system).deepened(attraction))

    def _barriers(self, functions: Functions) -> list[float]:
        """Nothing holds the lower roots down, so they can rise until they mix with the level or pass it.

        In a molecule they all do, as each lacks functions at its own bond lengths. A root's weight is then the level's
        likely error over their distance, which makes a logarithmic barrier.
        """
        root = self.roots[-1]
        if not 2 <= root < functions.size:
            return []
        try:
            above_floor = 1 / fetch(self.problem(functions).spectrum.mu)[: root + 1]
        except NumericalFault:
            return []
        distances = np.maximum(above_floor[-1] - above_floor[:-1], 1e-12 * self.scale)
        weights = 2 * self._likely_error(functions.size) / distances
        if bonds(self.sector.system) and weights[-1] > _BARRIER:
            return np.minimum(weights, _HEAVIEST_BARRIER).tolist()
        gap = distances[-1]
        next_gap = distances[-2] - gap
        return [_BARRIER] if gap < _CLOSE * next_gap else []

    def _likely_error(self, size: int) -> float:
        """It falls as the cube of the functions for each root."""
        further_particles = len(self.sector.system) - 3
        at_first = _ERROR_OF_THREE_PARTICLES * _ERROR_PER_PARTICLE**further_particles * self.scale
        roots_per_function = (self.roots[-1] + 1) / size
        return at_first * roots_per_function**3


def climbing_size(root: int, final_size: int) -> int:
    """The size from which the objective holds only the roots that were asked for."""
    if root == 0:
        return 0
    latest = max(final_size // 2, root + 1)
    return min(_FUNCTIONS_PER_ROOT * (root + 1), latest)
