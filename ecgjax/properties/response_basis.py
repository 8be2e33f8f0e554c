"""A basis for the first-order change of a state in an electric field, in one of the sectors that its dipole reaches."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals, Values
from ..core.errors import EcgError
from ..device.processes import fetch
from ..kinds import bond
from ..kinds.free import with_power
from ..kinds.functions import Functions, factorised, from_basis
from ..kinds.layout import layout_for
from ..kinds.two_vectors import without_second_vector
from ..matrices.coupling import Coupling, dipole_vectors, multipole_operator
from ..matrices.eigenproblem import Eigenproblem
from ..matrices.elements import WaveFunction
from ..optimize.energy import Energy
from ..optimize.fits import Driving
from ..optimize.objective import Objective
from ..optimize.ranges import default_highest_K, within_range
from ..optimize.selection import without_weakest
from ..optimize.stages import Grow, Refine
from ..runs.auxiliary import auxiliary_run
from ..runs.driver import Options
from ..runs.run import Run, digest
from ..system.symmetry import Sector

_MOST_LOWER_ROOTS = 16


class Source(NamedTuple):
    """The state that the field acts on."""

    name: str
    sector: Sector
    functions: Functions
    coefficients: Reals
    root: int
    energy: float
    dipole_squared: float

    @property
    def psi(self) -> WaveFunction:
        return WaveFunction(self.sector, self.functions, self.coefficients)

    def pruned(self, size: int) -> "Source":
        """With only its `size` strongest functions, or as many as its root needs."""
        size = max(size, 20 * self.root, 1)
        if self.functions.size <= size:
            return self
        objective = Energy(self.sector, self.functions.highest_K, [self.root], size)
        functions = self.functions.sorted()
        functions = without_weakest(objective, functions, objective.evaluate(functions), size)
        vectors = Eigenproblem(self.sector, functions).roots(self.root + 1).vectors
        return self._replace(functions=functions, coefficients=vectors[:, -1])


class Hylleraas(Objective):
    """Σ over shifts z of −dᵀ(H − zS)⁻¹d, with d the dipole acting on the source.

    That is an upper bound to its limit as long as the basis holds every root below z, which a pole at z enforces.
    """

    def __init__(
        self, sector: Sector, highest_K: int, source: Source, shifts: Sequence[float], start: Functions
    ) -> None:
        super().__init__(sector, highest_K)
        self.free_share = bond.FREE_SHARE_OF_A_RESPONSE
        self.couplings = [Coupling(multipole_operator(sector.system, "E1"), sector, highest_K, source.psi)]
        problem = self.problem(start)
        spectrum, (dipoles,) = fetch((problem.spectrum, self.sources(problem.rows, problem.span)))
        gaps = np.array([spectrum.gaps(shift) for shift in shifts])
        # Each shift counts alike, and the sum is of the size of an energy.
        sizes = ((dipoles[:, 0] @ spectrum.V) ** 2 / np.abs(gaps)).sum(axis=1)
        strengths = np.sqrt(self.scale / np.maximum(sizes, source.dipole_squared / self.scale))
        self.lower_roots = (gaps < 0).sum(axis=1)
        self.driving = Driving(np.array(shifts), strengths[None], 1.0 * self.lower_roots, 0.0)


def dipole_sectors(sector: Sector) -> list[Sector]:
    """Those of the other parity with L + 1, L − 1 and L, as far as they exist."""
    L, unnatural = sector.L, sector.unnatural
    reached = [sector.reached(L + 1, unnatural), sector.reached(L - 1, unnatural), sector.reached(L, not unnatural)]
    possible = [x for x in reached if x.unnatural <= x.L and not (x.unnatural and len(sector.system) == 2)]
    return [other for other in possible if L or other.L]


def response_functions(sector: Sector, source: Source, frequency: float, size: int, seed: int, run: Run) -> Functions:
    highest_K, energy = max(default_highest_K(sector.system), source.functions.highest_K), source.energy
    label = f"response of {source.name} in {sector.label}"
    start, below = _with_lower_roots(
        label,
        sector,
        highest_K,
        partly_free(sector, converted(sector, source, seed, dipole_vectors(sector.system)[0]), seed),
        energy + frequency,
        seed,
        run,
    )
    # The last shift is far below, where the sum leans on high excitations: those the sum rules need.
    shifts = [*sorted({energy + frequency, energy - frequency}), energy - frequency - abs(energy)]
    stages, key = (
        [*[Grow(max(size, 8 * below))] * 4, Refine(100)],
        (digest(*source.functions), np.round(shifts, 10).tolist()),
    )
    objective = functools.partial(Hylleraas, sector, highest_K, source, shifts, start)
    return from_basis(
        sector.system, auxiliary_run(label, key, sector, objective, stages, start, Options(highest_K, seed), run).basis
    )


def converted(sector: Sector, source: Source, seed: int, d: Values) -> Functions:
    """The source's own functions with this L. Where they had no global vector, that of the operator, `d`, is exact."""
    functions = source.functions
    plain = (functions.K + source.sector.L == 0)[:, None, None]
    functions = factorised(functions.A, np.where(plain, d, functions.vectors), functions.K)
    if source.sector.unnatural and not sector.unnatural:
        functions = without_second_vector(functions)
    if sector.unnatural and not source.sector.unnatural:
        tilt = 1e-2 * np.abs(d).max() * np.random.default_rng(seed).normal(size=functions.xi.shape)
        functions = factorised(functions.A, np.concatenate([functions.vectors, d + tilt], axis=1), functions.K)
    elif (bonded := functions.K > 0).any():
        moved = with_power(functions.take(bonded), source.sector.L, functions.K[bonded], sector.L)
        functions = moved.join(functions.take(~bonded))
    return functions.take(within_range(sector.system, functions, slack=100)).sorted()


def partly_free(sector: Sector, functions: Functions, seed: int) -> Functions:
    """With a share of the functions tilted off the bond, so that the optimiser can turn them."""
    if layout_for(sector, functions.highest_K).special is None or not bond.has_pi_admixture(sector):
        return functions
    return bond.tilted_off(functions, bond.FREE_SHARE_OF_A_RESPONSE, np.random.default_rng(seed))


def _with_lower_roots(
    label: str, sector: Sector, highest_K: int, start: Functions, top: float, seed: int, run: Run
) -> tuple[Functions, int]:
    """`start`, with functions for all levels below `top` and for the next one; and how many lie below."""
    count, found = 1, None
    while count <= _MOST_LOWER_ROOTS:
        size = 12 + 14 * count
        objective = functools.partial(Energy, sector, highest_K, range(count), size)
        sizes = [n for n in (6, 12, 18) if found is None] + [size] * 2
        record = auxiliary_run(
            label,
            "lower",
            sector,
            objective,
            [Grow(n, 60) for n in sizes],
            found,
            Options(highest_K, seed),
            run,
            range(count),
        )
        found = from_basis(sector.system, record.basis)
        joined = start.join(found).sorted()
        below = int((fetch(objective().problem(joined).spectrum).gaps(top) < 0).sum())
        if below < count:
            return joined, below
        count = below + 1
    raise EcgError(
        f"more than {_MOST_LOWER_ROOTS} levels of L = {sector.L}, or their continuum, lie below the state's energy "
        "plus the frequency; the response is supported only below that"
    )
