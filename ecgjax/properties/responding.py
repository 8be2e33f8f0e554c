"""Building the response of a state: the arguments, and whether its borrowed functions are enough."""

import math
from collections.abc import Sequence

from ..core import limits
from ..core.errors import EcgError
from ..core.options import Option, whole_number
from ..device.resources import require_memory
from ..runs.run import Run, started_run
from ..states.notes import require_bound
from ..states.state import State, require_state
from ..system import options
from ..system.bonds import bonds
from ..system.symmetry import Sector, refuse_conjugating_young
from ..thresholds.binding import binding
from .excitations import solved_bases
from .expectation import dipole_squared
from .polarisation import Polarizability, Response, polarising, squared_frequency
from .response_basis import ResponseBasis, Source, borrowed_basis, dipole_sectors, most_borrowed, with_optimised

# These are judgements.
_LEAST_DEFAULT_SIZE = 30
_FEWEST_FUNCTIONS = 8

SIZE = Option("size", whole_number(_FEWEST_FUNCTIONS, limits.SIZE))


def response(
    state: State, frequency: complex = 0.0, *, size: int | None = None, seed: int = 0, progress: bool = True
) -> Response:
    """The response bases for a field of angular `frequency` in hartree.

    Each borrows functions from the state, and optimises `size` more.
    """
    omega = math.sqrt(max(squared_frequency(frequency), 0))
    with started_run(progress) as run:
        return response_of(state, omega, size=size, seed=seed, run=run)


def polarizability(
    state: State, frequency: complex = 0.0, *, size: int | None = None, seed: int = 0, progress: bool = True
) -> Polarizability:
    """The scalar and tensor polarisability, static by default. For many frequencies, build one `response`."""
    return response(state, frequency, size=size, seed=seed, progress=progress).polarizability(frequency)


def state_of_level(given: State | Response) -> State:
    return given.state if isinstance(given, Response) else require_state(given, "a level")


def as_response(given: State | Response, omega: float, run: Run, seed: int = 0) -> Response:
    """One that reaches the frequency `omega`. A state keeps one for each frequency that it was asked for."""
    if isinstance(given, Response):
        given.require_reach(omega)
        return given
    state = state_of_level(given)
    return state.remembered(("response", omega, seed), lambda: response_of(state, omega, None, seed, run))


def response_of(state: State, omega: float, size: int | None, seed: int, run: Run) -> Response:
    sector = require_state(state, "state").sector
    count = default_size(state) if size is None else SIZE.checked(size)
    seed = options.SEED.checked(seed)
    require_memory(most_borrowed(sector, state.functions) + 2 * count, "optimise")
    require_bound(state, run, "a polarisability")
    reached = dipole_sectors(sector)
    require_below_continuum(state, reached, omega, run)
    source = source_of(state)

    def built(bases: list[ResponseBasis]) -> Response:
        return Response(state, source, bases, solved_bases(bases, seed), frequency=omega)

    if not source.dipole_squared:
        return built([])
    lender = source.as_lender()
    bases = [borrowed_basis(other, [lender], seed) for other in reached]
    # A molecule's optimisation takes minutes, and away from its strong lines it adds nothing.
    if size is None and bonds(state.system):
        borrowing = built(bases)
        if not borrowing.spectrum.errors(polarising(omega**2)).needs_better_bases:
            return borrowing
    return built([with_optimised(basis, source, omega, size=count, seed=seed, run=run) for basis in bases])


def default_size(state: State) -> int:
    return max(_LEAST_DEFAULT_SIZE, state.size)


def source_of(state: State) -> Source:
    refuse_conjugating_young(state.sector)
    return Source(
        name=state.name,
        sector=state.sector,
        functions=state.functions,
        coefficients=state.coefficients,
        root=state.root,
        energy=state.energy,
        dipole_squared=dipole_squared(state),
    )


def require_below_continuum(state: State, sectors: Sequence[Sector], omega: float, run: Run) -> None:
    effort = "needed" if omega else "none"
    for sector in sectors:
        found = binding(sector, root=state.root, energy=state.energy + omega, error=None, effort=effort, run=run)
        if found.bound is False:
            raise EcgError(
                f"{state.name}'s energy plus the frequency lies in the continuum of {found.lowest.channel} with "
                f"L = {sector.L}, which starts at {found.lowest.energy:.6f}; the response is supported only below it"
            )
