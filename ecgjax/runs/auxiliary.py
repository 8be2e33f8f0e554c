"""Runs for what is needed only on the way: a partner, a fragment or a response.

They show progress, keep to the time limit and are saved, like the run that they serve.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

from ..core.arrays import Reals
from ..core.errors import EcgError
from ..formats import basis_file
from ..formats.record import Record
from ..matrices.eigenproblem import Eigenproblem
from ..matrices.functions import Functions, from_basis, to_basis
from ..optimize.objective import Energy, Objective
from ..optimize.proposals import default_highest_K
from ..optimize.stages import BriefGrow, Stage
from ..system.symmetry import Sector
from .driver import Options, optimise, placeholder
from .run import Run, digest
from .schedule import growth_sizes
from .signals import Stop


def auxiliary_run(
    label: str,
    key: object,
    sector: Sector,
    objective: Callable[[], Objective],
    stages: Sequence[Stage],
    start: Functions | None,
    options: Options,
    run: Run,
    roots: Sequence[int] = (0,),
) -> Record:
    """`key` holds all that decides the objective. No half result is returned: an early end raises Stop."""
    record = None
    key = (
        key,
        sector.system.particles,
        sector.label,
        sector.young,
        stages,
        options.highest_K,
        options.seed,
        list(roots),
    )
    key = (key, start and digest(*start))
    with suppress(EcgError):  # a damaged file is made anew
        record = basis_file.loads(run.read(key) or "")
    if record is not None and record.resume is None:
        return record
    run.poll()

    def save(record: Record, *_: object) -> None:
        run.write(key, basis_file.dumps(record, {}))

    basis = placeholder(sector) if start is None else to_basis(sector.system, start)
    options = Options(options.highest_K, options.seed, label=label, save=save if run.folder else None)
    record = optimise(objective(), stages, record or Record(sector, basis, roots[-1], tuple(roots)), options, run)
    if record.resume is not None:
        raise Stop(str(record.stopped))
    if run.folder is not None:
        save(record)
    return record


def rough_run(label: str, sector: Sector, roots: Sequence[int], size: int, run: Run) -> Record:
    """Its seed is fixed."""
    highest_K = default_highest_K(sector.system, roots[-1])
    stages = [BriefGrow(n, 40) for n in growth_sizes(0, size, roots[-1])]

    def objective() -> Objective:
        return Energy(sector, highest_K, roots, size)

    return auxiliary_run(label, "energy", sector, objective, stages, None, Options(highest_K), run, roots)


def rough_levels(sector: Sector, roots: Sequence[int], run: Run) -> tuple[Functions, Reals]:
    """Not the user's own basis of them, which may be large, unfinished, or changed by the time a run resumes."""
    record = rough_run(f"partner with {sector.label}", sector, roots, 27 + 8 * roots[-1] + 4 * (len(roots) - 1), run)
    functions = from_basis(sector.system, record.basis)
    return functions, Eigenproblem(sector, functions).roots(roots[-1] + 1).vectors[:, list(roots)]
