"""What the optimiser lowers, and the energy as the usual case."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..matrices import pencil
from ..matrices.assembly import Assembler
from ..matrices.eigenproblem import energy_floor, energy_scale, rounding
from ..matrices.functions import Functions, hamiltonian, layout_for, rows
from ..matrices.pencil import NumericalFault, Spectrum
from ..system.symmetry import Sector

# Minimising with λ‖c‖² added keeps functions from merging, and from being annihilated by the symmetry.
RIDGE = 1e-11


class Point(NamedTuple):
    """An objective on one basis. Its change is Σ over channels of cᵀ(dH − shift·dS)c, with c a column of `vectors`.

    `H` and `value` include the ridge. `figures` are what is reported, and do not. The first `levels` channels are
    eigenvectors, and the others solve (H − shift·S)c = −source.
    """

    rows: np.ndarray
    S: Any
    H: Any
    value: float
    shifts: np.ndarray
    vectors: Any
    figures: np.ndarray
    levels: int


class Objective:
    """Subclasses give `solve`. `own_roots` are those whose mixing among themselves does not change the value."""

    own_roots: Sequence[int] = ()

    def __init__(self, sector: Sector, highest_K: int, with_vector: bool = False) -> None:
        self.sector = sector
        self.layout = layout_for(sector, highest_K, with_vector)
        self.assembler = Assembler(sector.system, hamiltonian(sector.system, self.layout), sector.weights)
        self.xp = self.assembler.backend.xp
        self.scale, self.floor = energy_scale(sector), energy_floor(sector)
        self.faults: Counter[str] = Counter()

    def solve(self, rows: np.ndarray, S: Any, H: Any, ridge: np.ndarray, near: Point | None) -> Point:
        raise NotImplementedError

    def focus(self, functions: Functions | None) -> None:
        """Called before each move, for objectives that change with the basis."""

    def held(self, point: Point, channel: int) -> np.ndarray:
        """For each root of the basis, whether it is kept from mixing into this channel."""
        return np.isin(np.arange(len(point.rows)), self.own_roots if channel < point.levels else [])

    def reported(self, point: Point) -> tuple[float, ...]:
        """The figures that go into the history, if the basis has them yet."""
        return tuple(point.figures.tolist())

    def sources(self, rows: np.ndarray) -> Any:
        """The linear term that each function adds to the residual of every channel: (functions, channels or 1)."""
        return np.zeros((len(rows), 1))

    def ridge(self, functions: Functions) -> np.ndarray:
        return RIDGE * self.scale + 8 * rounding(self.sector, functions).energy

    def evaluate(self, functions: Functions, ridge: np.ndarray | None = None, near: Point | None = None) -> Point:
        """`near` is a point with almost the same functions, whose solution may serve as a start."""
        table, xp = rows(self.layout, functions), self.xp
        ridge = self.ridge(functions) if ridge is None else ridge
        S, T, V = self.assembler.symmetric(table)
        H = T + V + xp.diag(ridge)
        if not xp.isfinite(H.sum() + S.sum()):
            raise NumericalFault("not_finite")
        point = self.solve(table, S, H, ridge, near)
        if not np.isfinite(point.value):
            raise NumericalFault("not_finite")
        return point

    def attempt(self, functions: Functions, ridge: np.ndarray | None = None, near: Point | None = None) -> Point | None:
        """`evaluate`, with a fault counted instead of raised."""
        try:
            return self.evaluate(functions, ridge, near)
        except NumericalFault as fault:
            self.faults[str(fault)] += 1
            return None

    def gradient(self, point: Point) -> np.ndarray:
        """By the rows. The value is stationary in its vectors, so they stay fixed: no eigensolver is differentiated."""
        c = point.vectors

        def cotangents(r: slice, s: slice) -> Any:
            product = c[r] @ c[s].T
            return self.xp.stack([(c[r] * -point.shifts) @ c[s].T, product, product])

        return self.assembler.symmetric_gradient(point.rows, cotangents)

    def spectrum(self, point: Point) -> Spectrum:
        return pencil.spectrum(point.S, point.H, self.floor)


class Energy(Objective):
    """The sum of the energies of `roots`."""

    def __init__(self, sector: Sector, highest_K: int, roots: Sequence[int], final_size: int) -> None:
        super().__init__(sector, highest_K)
        self.roots, self.own_roots = list(roots), list(roots)
        # An excited root is found by climbing: the small basis also serves the roots below it.
        self._climb_until = min(6 * (self.roots[-1] + 1), max(final_size // 2, self.roots[-1] + 1))

    def focus(self, functions: Functions | None) -> None:
        size = 0 if functions is None else functions.size
        self.own_roots = list(range(self.roots[-1] + 1)) if size < self._climb_until else self.roots

    def reported(self, point: Point) -> tuple[float, ...]:
        found = dict(zip(self.own_roots, point.figures.tolist()))
        return tuple(found[root] for root in self.roots) if len(point.S) > self.roots[-1] else ()

    def solve(self, rows: np.ndarray, S: Any, H: Any, ridge: np.ndarray, near: Point | None) -> Point:
        roots = np.array([root for root in self.own_roots if root < len(S)] or [len(S) - 1])
        vector = None
        if near is not None and roots[-1] == 0:
            vector = pencil.lowest_vector(S, H, near.value, near.vectors[:, 0])
        c = pencil.spectrum(S, H, self.floor, roots[-1] + 1).V[:, roots] if vector is None else vector[:, None]
        norms = np.asarray((c * (S @ c)).sum(axis=0))
        if not (norms > 0).all():
            raise NumericalFault("annihilated")
        c = c / np.sqrt(norms)
        energies = np.asarray((c * (H @ c)).sum(axis=0))
        return Point(rows, S, H, float(energies.sum()), energies, c, energies - np.asarray(ridge @ (c * c)), len(roots))
