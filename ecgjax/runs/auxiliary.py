"""Runs for what is needed only on the way: a partner, a fragment or a response.

They show progress, keep to the time limit and are saved, like the run that they serve.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

from ..core.arrays import Reals
from ..core.errors import EcgError
from ..formats import basis_file
from ..formats.record import Record
from ..kinds.functions import Functions, from_basis, to_basis
from ..matrices.eigenproblem import Eigenproblem
from ..optimize.energy import Energy
from ..optimize.objective import Objective
from ..optimize.ranges import default_highest_K
from ..optimize.stages import BriefGrow, Stage
from ..system.symmetry import Sector
from .driver import DriverSettings, optimise, placeholder
from .run import Run, digest
from .schedule import growth_sizes
from .signals import Stop

# These were chosen by trial.
_ROUGH_STEPS = 40
_PARTNER_SIZE = 27
_PARTNER_SIZE_PER_NODE = 8
_PARTNER_SIZE_PER_FURTHER_ROOT = 4


def auxiliary_run(
    label: str,
    key: object,
    sector: Sector,
    objective: Callable[[], Objective],
    stages: Sequence[Stage],
    start: Functions | None,
    options: DriverSettings,
    run: Run,
    roots: Sequence[int] = (0,),
) -> Record:
    """`key` holds all that decides the objective. No half result is returned: an early end raises Stop."""
    # The repr of this names the file, so its shape has to stay.
    problem = (
        key,
        sector.system.particles,
        sector.label,
        sector.young,
        stages,
        options.highest_K,
        options.seed,
        list(roots),
    )
    key = problem, None if start is None else digest(*start)
    record = _stored(key, run)
    if record is None:
        basis = placeholder(sector) if start is None else to_basis(sector.system, start)
        record = Record(sector, basis, roots[-1], tuple(roots))
    elif record.resume is None:
        return record
    run.poll()

    def save(record: Record, _energies: tuple[float, ...] = ()) -> None:
        run.write(key, basis_file.dumps(record, {}))

    options = replace(options, label=label, save=None if run.folder is None else save)
    record = optimise(objective(), stages, record, options, run)
    if record.resume is not None:
        raise Stop(str(record.stopped))
    if run.folder is not None:
        save(record)
    return record


def _stored(key: object, run: Run) -> Record | None:
    try:
        return basis_file.loads(run.read(key) or "")
    except EcgError:  # a missing or damaged file is made anew
        return None


def rough_run(label: str, sector: Sector, roots: Sequence[int], size: int, run: Run) -> Record:
    """Its seed is fixed."""
    highest_K = default_highest_K(sector.system, roots[-1])
    return auxiliary_run(
        label,
        key="energy",
        sector=sector,
        objective=functools.partial(Energy, sector, highest_K, roots, size),
        stages=[BriefGrow(goal, _ROUGH_STEPS) for goal in growth_sizes(0, size, roots[-1])],
        start=None,
        options=DriverSettings(highest_K),
        run=run,
        roots=roots,
    )


def rough_levels(sector: Sector, roots: Sequence[int], run: Run) -> tuple[Functions, Reals]:
    """Not the user's own basis of them, which may be large, unfinished, or changed by the time a run resumes."""
    size = _PARTNER_SIZE + _PARTNER_SIZE_PER_NODE * roots[-1] + _PARTNER_SIZE_PER_FURTHER_ROOT * (len(roots) - 1)
    record = rough_run(f"partner with {sector.label}", sector, roots, size, run)
    functions = from_basis(sector.system, record.basis)
    vectors = Eigenproblem(sector, functions).roots(roots[-1] + 1).vectors
    return functions, vectors[:, list(roots)]
