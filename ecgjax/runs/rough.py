"""Small, quick runs for what is needed only on the way: a partner, a fragment or a response."""

from collections.abc import Sequence

from ..arrays import Reals
from ..matrices.eigenproblem import Eigenproblem
from ..matrices.functions import Functions, from_basis, to_basis
from ..optimize.objective import Energy, Objective
from ..optimize.proposals import default_highest_K
from ..optimize.stages import Grow, Stage
from ..record import Record
from ..system.symmetry import Sector
from .driver import Options, optimise, placeholder


def side_run(
    objective: Objective,
    stages: Sequence[Stage],
    start: Functions | None,
    options: Options,
    roots: Sequence[int] = (0,),
) -> Record:
    """A signal raises KeyboardInterrupt, so that no half result is used or cached."""
    sector = objective.sector
    basis = placeholder(sector) if start is None else to_basis(sector.system, start)
    record = optimise(objective, stages, Record(sector, basis, roots[-1], tuple(roots)), options)
    if record.resume is not None:
        raise KeyboardInterrupt
    return record


def rough_run(sector: Sector, root: int, size: int) -> Record:
    """Its seed is fixed."""
    sizes, highest_K = [size], default_highest_K(sector.system)
    while sizes[0] > 7:
        sizes.insert(0, round(sizes[0] / 1.5))
    return side_run(
        Energy(sector, highest_K, [root], size), [Grow(n, 60) for n in sizes], None, Options(highest_K), [root]
    )


def rough_level(sector: Sector, root: int) -> tuple[Functions, Reals]:
    """Not the user's own basis of it, which may be large, unfinished, or changed by the time a run resumes."""
    functions = from_basis(sector.system, rough_run(sector, root, 27 + 8 * root).basis)
    return functions, Eigenproblem(sector, functions).roots(root + 1).vectors[:, root]
