"""A basis for the first-order change of a state in an electric field, in one of the sectors that its dipole reaches."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import EcgError
from ..matrices import pencil
from ..matrices.coupling import Coupling, dipole_vectors
from ..matrices.functions import Functions, factorised, rows
from ..matrices.pencil import NumericalFault
from ..matrices.resources import quiet_blas
from ..system.symmetry import Sector
from .objective import Energy, Objective, Point
from .progress import Progress
from .proposals import default_highest_K, with_power, within_range
from .stages import Grow, Refine, Stage, Workbench, planned

_MOST_LOWER_ROOTS = 16


class Source(NamedTuple):
    """The state that the field acts on."""

    sector: Sector
    functions: Functions
    coefficients: np.ndarray
    energy: float
    dipole_squared: float


class Hylleraas(Objective):
    """Σ over shifts z of −dᵀ(H − zS)⁻¹d, with d the dipole acting on the source.

    That is an upper bound to its limit as long as the basis holds every root below z, which a pole at z enforces.
    """

    def __init__(
        self, sector: Sector, highest_K: int, source: Source, shifts: Sequence[float], start: Functions
    ) -> None:
        super().__init__(sector, highest_K, with_vector=True)
        self.shifts, self.source = np.array(shifts), source
        self.coupling = Coupling(sector, source.sector, highest_K)
        self.source_rows = rows(self.coupling.other_layout, source.functions)
        self.strengths, self.lower_roots = np.ones(len(shifts)), np.zeros(len(shifts), int)
        point = self.evaluate(start)
        spectrum = pencil.on_host(self.spectrum(point))
        gaps = np.array([spectrum.gaps(shift) for shift in self.shifts])
        self.lower_roots = (gaps < 0).sum(axis=1)
        # Each shift counts alike, and the sum is of the size of an energy.
        sizes = ((self.sources(point.rows)[:, 0] @ spectrum.V) ** 2 / np.abs(gaps)).sum(axis=1)
        self.strengths = np.sqrt(self.scale / np.maximum(sizes, source.dipole_squared / self.scale))

    def sources(self, rows: np.ndarray) -> np.ndarray:
        return np.outer(self.coupling.matrices(rows, self.source_rows)[0] @ self.source.coefficients, self.strengths)

    def solve(self, rows: np.ndarray, S: Any, H: Any, ridge: np.ndarray, near: Point | None) -> Point:
        d = self.sources(rows)
        c = -self.xp.stack(
            [pencil.resolved(S, H, z, d[:, k], self.lower_roots[k]) for k, z in enumerate(self.shifts)], 1
        )
        values = (np.asarray(c) * d).sum(axis=0)
        return Point(rows, S, H, float(values.sum()), self.shifts, c, values, 0)

    def gradient(self, point: Point) -> np.ndarray:
        total, c = super().gradient(point), np.asarray(point.vectors) @ self.strengths
        return total + 2 * self.coupling.gradient(point.rows, self.source_rows, c, self.source.coefficients)


def response_functions(
    sector: Sector, source: Source, frequency: float, size: int, seed: int, bar: Progress
) -> Functions:
    highest_K = max(default_highest_K(sector.system), int(source.functions.K.max()))
    with np.errstate(all="ignore"), quiet_blas(size):
        start = _with_lower_roots(sector, highest_K, _converted(sector, source, seed), source.energy + frequency, seed)
        # The last shift is far below, where the sum leans on high excitations: those the sum rules need.
        energy = source.energy
        shifts = [*sorted({energy + frequency, energy - frequency}), energy - frequency - abs(energy)]
        objective = Hylleraas(sector, highest_K, source, shifts, start)
        size = max(size, 8 * int(objective.lower_roots.max()))
        return _optimised(objective, [*[Grow(size)] * 4, Refine(100)], start, highest_K, seed, bar)


def _converted(sector: Sector, source: Source, seed: int) -> Functions:
    """The source's own functions with this L. Where they had no global vector, the dipole is the exact one."""
    functions, (d, _) = source.functions, dipole_vectors(sector.system)
    plain = (functions.K + source.sector.L == 0)[:, None, None]
    functions = factorised(functions.A, np.where(plain, d, functions.vectors), functions.K)
    if sector.unnatural:
        tilt = 1e-2 * np.abs(d).max() * np.random.default_rng(seed).normal(size=functions.xi.shape)
        functions = factorised(functions.A, np.concatenate([functions.vectors, d + tilt], axis=1), functions.K)
    elif (bonded := functions.K > 0).any():
        moved = with_power(functions.take(bonded), source.sector.L, functions.K[bonded], sector.L)
        functions = moved.join(functions.take(~bonded))
    return functions.take(within_range(sector.system, functions, slack=100)).by_K()


def _with_lower_roots(sector: Sector, highest_K: int, start: Functions, top: float, seed: int) -> Functions:
    """`start`, with functions for all levels below `top` and for the next one."""
    count, found = 1, None
    while count <= _MOST_LOWER_ROOTS:
        size = 12 + 14 * count
        objective = Energy(sector, highest_K, range(count), size)
        sizes = [n for n in (6, 12, 18) if found is None] + [size] * 2
        found = _optimised(objective, [Grow(n, 60) for n in sizes], found, highest_K, seed, Progress(None, 0))
        joined = start.join(found).by_K()
        below = int((np.asarray(objective.spectrum(objective.evaluate(joined)).gaps(top)) < 0).sum())
        if below < count:
            return joined
        count = below + 1
    raise EcgError(
        f"more than {_MOST_LOWER_ROOTS} levels of L = {sector.L}, or their continuum, lie below the state's energy "
        "plus the frequency; the response is supported only below that"
    )


def _optimised(
    objective: Objective, stages: Sequence[Stage], functions: Functions | None, highest_K: int, seed: int, bar: Progress
) -> Functions:
    """Without the driver, whose records have room for one global vector only."""
    moves = [move for stage in planned(stages, 0 if functions is None else functions.size) for move in stage]
    for index, move in enumerate(moves):
        rng = np.random.default_rng([seed, index])
        try:
            moved = move(Workbench(objective, highest_K, rng, [], lambda best, _: bar.show(best.size, ())), functions)
            objective.evaluate(moved)
            functions = moved.by_K()
        except (NumericalFault, np.linalg.LinAlgError):
            continue
    if functions is None:
        raise EcgError(f"found no function for the response in L = {objective.sector.L}")
    return functions
