"""A basis for the first-order change of a state in an electric field, in one of the sectors that its dipole reaches.

Most of its functions are borrowed from the state's own basis. Further ones can be optimised for a frequency.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..core.errors import EcgError
from ..device.processes import fetch
from ..integrals.radiation import dipole_vectors, multipole_operator
from ..kinds import bond
from ..kinds.functions import Functions, from_basis, joined
from ..kinds.layout import layout_for
from ..matrices.coupling import Coupling
from ..matrices.eigenproblem import Eigenproblem
from ..matrices.elements import WaveFunction
from ..optimize.energy import Energy
from ..optimize.fits import Driving
from ..optimize.objective import Objective
from ..optimize.proposals import Proposals
from ..optimize.ranges import default_highest_K
from ..optimize.selection import without_weakest
from ..optimize.stages import Grow, Refine
from ..runs.auxiliary import auxiliary_run
from ..runs.driver import DriverSettings
from ..runs.run import Run, digest
from ..system.symmetry import Sector
from .borrowing import carried_over, partly_free
from .spanning import count_for_each, spanning

_MOST_LOWER_ROOTS = 16
_SHIFT_DECIMALS = 10  # in the key of saved work, which the last digits of an energy must not change

# These are judgements.
_PRUNED_SIZE_PER_NODE = 20
_GROWTHS = 4  # how often it is grown to its size
_LAST_STEPS = 100
MOST_BORROWED = 2400
_VARIATIONS = 384
# The search for the levels below a shift.
_LOWER_FIRST_SIZES = (6, 12, 18)
_LOWER_SIZE = 12
_LOWER_SIZE_PER_ROOT = 14
_LOWER_STEPS = 60


class Source(NamedTuple):
    """The state that the field acts on. If it is pruned, its functions have `lost` so much of its energy."""

    name: str
    sector: Sector
    functions: Functions
    coefficients: Reals
    root: int
    energy: float
    dipole_squared: float
    lost: float = 0.0

    @property
    def psi(self) -> WaveFunction:
        return WaveFunction(self.sector, self.functions, self.coefficients)

    def as_lender(self, most: int = MOST_BORROWED) -> "Source":
        """Pruned so far that a response borrows at `most` so many functions from it."""
        return self.pruned(most // count_for_each(self.sector, self.functions))

    def pruned(self, size: int) -> "Source":
        """With only its `size` strongest functions, or as many as its root needs."""
        size = max(size, _PRUNED_SIZE_PER_NODE * self.root, 1)
        if self.functions.size <= size:
            return self
        objective = Energy(self.sector, self.functions.highest_K, [self.root], size)
        functions = self.functions.sorted()
        functions = without_weakest(objective, functions, objective.evaluate(functions), size)
        energies, vectors = Eigenproblem(self.sector, functions).roots(self.root + 1)
        lost = max(0.0, energies[-1] - self.energy)
        return self._replace(functions=functions, coefficients=vectors[:, -1], lost=lost)


class ResponseBasis(NamedTuple):
    """Of the `optimised` functions, those beyond the number that was `asked` serve the levels below the frequency.

    Roots that are made of a pruned level's functions lie too high, by about what that level has `lost`.
    """

    sector: Sector
    borrowed: Functions
    lost: float
    optimised: Functions | None = None
    asked: int = 0

    @property
    def functions(self) -> Functions:
        return self.borrowed if self.optimised is None else self.optimised.join(self.borrowed)

    @property
    def description(self) -> str:
        lower = self.functions.size - self.borrowed.size - self.asked
        others = f"{self.borrowed.size} borrowed" + (f" and {lower} for lower levels" if lower > 0 else "")
        parity = " unnatural" if self.sector.unnatural else ""
        return f"{self.asked} optimised for L={self.sector.L}{parity} beside {others}"


class Hylleraas(Objective):
    """Σ over shifts z of −dᵀ(H − zS)⁻¹d, with d the dipole acting on the source.

    That is an upper bound to its limit as long as the basis holds every root below z, which a pole at z enforces.
    """

    def __init__(
        self, sector: Sector, highest_K: int, source: Source, shifts: Sequence[float], start: Functions
    ) -> None:
        super().__init__(sector, highest_K)
        self.free_share = bond.FREE_SHARE_OF_A_RESPONSE
        dipole = multipole_operator(sector.system, "E1")
        self.couplings = [Coupling(dipole, sector, highest_K, source.psi)]
        problem = self.problem(start)
        spectrum, sources = fetch((problem.spectrum, self.sources(problem.rows, problem.span)))
        d = sources[0][:, 0]  # of the only coupling, from its only level
        gaps = np.array([spectrum.gaps(shift) for shift in shifts])
        # Each shift counts alike, and the sum is of the size of an energy.
        magnitudes = ((d @ spectrum.vectors) ** 2 / np.abs(gaps)).sum(axis=1)
        least = source.dipole_squared / self.scale
        strengths = np.sqrt(self.scale / np.maximum(magnitudes, least))
        self.lower_roots = np.count_nonzero(gaps < 0, axis=1)
        self.driving = Driving(
            shifts=np.array(shifts), strengths=strengths[None], lower_roots=self.lower_roots.astype(float), offset=0.0
        )


def dipole_sectors(sector: Sector) -> list[Sector]:
    """Those of the other parity with L + 1, L − 1 and L, as far as they exist."""
    L = sector.L
    reached = [sector.reached(L + 1, sector.unnatural)]
    if L > 0:
        reached.append(sector.reached(L - 1, sector.unnatural))
        reached.append(sector.reached(L, not sector.unnatural))
    return [other for other in reached if _exists(other)]


def _exists(sector: Sector) -> bool:
    """The unnatural parity takes two global vectors that differ, and they cannot couple to L = 0."""
    if not sector.unnatural:
        return True
    return sector.L > 0 and len(sector.system) > 2


def most_borrowed(sector: Sector, functions: Functions) -> int:
    return min(MOST_BORROWED, functions.size * count_for_each(sector, functions))


def borrowed_basis(sector: Sector, lenders: Sequence[Source], seed: int) -> ResponseBasis:
    borrowed = joined(_borrowed_functions(sector, lender, seed) for lender in lenders)
    return ResponseBasis(sector, borrowed, lost=sum(lender.lost for lender in lenders))


def with_optimised(
    basis: ResponseBasis, source: Source, frequency: float, size: int, seed: int, run: Run
) -> ResponseBasis:
    optimised = _optimised_functions(basis.sector, source, frequency, size, seed, run)
    return basis._replace(optimised=optimised, asked=size)


def _borrowed_functions(sector: Sector, lender: Source, seed: int) -> Functions:
    """For a natural parity they span the dipole times each function, and so also a molecule's rotational line."""
    if not lender.sector.unnatural:
        return spanning(sector, lender.sector, lender.functions)
    d, _ = dipole_vectors(sector.system)
    return carried_over(sector, lender.psi.subspace, seed, d)


def _optimised_functions(sector: Sector, source: Source, frequency: float, size: int, seed: int, run: Run) -> Functions:
    """`size` of them, and those that the levels below the source's energy plus the frequency need."""
    label = f"response of {source.name} in {sector.label}"
    highest_K = max(default_highest_K(sector.system), source.functions.highest_K)
    options = DriverSettings(highest_K, seed)
    upper = source.energy + frequency
    lower = source.energy - frequency
    # The last shift is far below, where the sum leans on high excitations: those the sum rules need.
    shifts = [*sorted({upper, lower}), lower - abs(source.energy)]

    d, _ = dipole_vectors(sector.system)
    borrowed = partly_free(sector, carried_over(sector, source.pruned(size).psi.subspace, seed, d), seed)
    start, below = _with_lower_roots(sector, borrowed, top=upper, label=label, options=options, run=run)
    if below:  # pruning would lose a level, and the functional its bound
        size += start.size - borrowed.size
    growths = [Grow(size)] * _GROWTHS
    record = auxiliary_run(
        label,
        key=(digest(*source.functions), np.round(shifts, _SHIFT_DECIMALS).tolist()),
        sector=sector,
        objective=functools.partial(Hylleraas, sector, highest_K, source=source, shifts=shifts, start=start),
        stages=[*growths, Refine(_LAST_STEPS)],
        start=start,
        options=options,
        run=run,
    )
    return from_basis(sector.system, record.basis)


def enlarged(sector: Sector, functions: Functions, seed: int) -> Functions:
    """With random variations of them. What those change tells what the basis lacks, at any frequency."""
    highest_K = functions.highest_K
    proposals = Proposals(sector, layout_for(sector, highest_K), highest_K, np.random.default_rng(seed))
    return functions.join(proposals.draw(functions, _VARIATIONS))


def _with_lower_roots(
    sector: Sector, start: Functions, top: float, label: str, options: DriverSettings, run: Run
) -> tuple[Functions, int]:
    """`start`, with functions for all levels below `top` and for the next one; and how many lie below."""
    count = 1
    found = None
    while count <= _MOST_LOWER_ROOTS:
        size = _LOWER_SIZE + _LOWER_SIZE_PER_ROOT * count
        sizes = [size, size]
        if found is None:
            sizes = [*_LOWER_FIRST_SIZES, *sizes]
        objective = functools.partial(Energy, sector, options.highest_K, range(count), size)
        record = auxiliary_run(
            label,
            key="lower",
            sector=sector,
            objective=objective,
            stages=[Grow(goal, _LOWER_STEPS) for goal in sizes],
            start=found,
            options=options,
            run=run,
            roots=range(count),
        )
        found = from_basis(sector.system, record.basis)
        joined = start.join(found).sorted()
        spectrum = fetch(objective().problem(joined).spectrum)
        below = int(np.count_nonzero(spectrum.gaps(top) < 0))
        if below < count:
            return joined, below
        count = below + 1
    raise EcgError(
        f"more than {_MOST_LOWER_ROOTS} levels of L = {sector.L}, or their continuum, lie below the state's energy "
        "plus the frequency; the response is supported only below that"
    )
