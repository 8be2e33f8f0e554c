"""A basis for the first-order change of a state in an electric field, in one of the sectors that its dipole reaches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Reals
from ..errors import EcgError
from ..matrices.coupling import Coupling, dipole_vectors
from ..matrices.functions import Functions, factorised, from_basis
from ..matrices.processes import fetch
from ..optimize.objective import Driving, Energy, Objective
from ..optimize.proposals import default_highest_K, with_power, within_range
from ..optimize.stages import Grow, Refine
from ..runs.driver import Options
from ..runs.rough import side_run
from ..system.symmetry import Sector

_MOST_LOWER_ROOTS = 16


class Source(NamedTuple):
    """The state that the field acts on."""

    sector: Sector
    functions: Functions
    coefficients: Reals
    energy: float
    dipole_squared: float


class Hylleraas(Objective):
    """Σ over shifts z of −dᵀ(H − zS)⁻¹d, with d the dipole acting on the source.

    That is an upper bound to its limit as long as the basis holds every root below z, which a pole at z enforces.
    """

    def __init__(
        self, sector: Sector, highest_K: int, source: Source, shifts: Sequence[float], start: Functions
    ) -> None:
        super().__init__(sector, highest_K)
        self.couplings = [Coupling(sector, highest_K, source.sector, source.functions, source.coefficients)]
        problem = self.problem(start)
        spectrum, (dipoles,) = fetch((problem.spectrum, self.dipoles(problem.rows, problem.size)))
        gaps = np.array([spectrum.gaps(shift) for shift in shifts])
        # Each shift counts alike, and the sum is of the size of an energy.
        sizes = ((dipoles @ spectrum.V) ** 2 / np.abs(gaps)).sum(axis=1)
        strengths = np.sqrt(self.scale / np.maximum(sizes, source.dipole_squared / self.scale))
        self.lower_roots = (gaps < 0).sum(axis=1)
        self.driving = Driving(np.array(shifts), strengths[None], 1.0 * self.lower_roots, 0.0)


def response_functions(
    sector: Sector, source: Source, frequency: float, size: int, seed: int, label: str | None
) -> Functions:
    """`label` names the progress bar."""
    highest_K, energy = max(default_highest_K(sector.system), int(source.functions.K.max())), source.energy
    start = _with_lower_roots(sector, highest_K, _converted(sector, source, seed), energy + frequency, seed)
    # The last shift is far below, where the sum leans on high excitations: those the sum rules need.
    shifts = [*sorted({energy + frequency, energy - frequency}), energy - frequency - abs(energy)]
    objective = Hylleraas(sector, highest_K, source, shifts, start)
    stages = [*[Grow(max(size, 8 * int(objective.lower_roots.max())))] * 4, Refine(100)]
    return from_basis(sector.system, side_run(objective, stages, start, Options(highest_K, seed, label=label)).basis)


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
        record = side_run(objective, [Grow(n, 60) for n in sizes], found, Options(highest_K, seed), range(count))
        found = from_basis(sector.system, record.basis)
        joined = start.join(found).by_K()
        below = int((fetch(objective.problem(joined).spectrum).gaps(top) < 0).sum())
        if below < count:
            return joined
        count = below + 1
    raise EcgError(
        f"more than {_MOST_LOWER_ROOTS} levels of L = {sector.L}, or their continuum, lie below the state's energy "
        "plus the frequency; the response is supported only below that"
    )
