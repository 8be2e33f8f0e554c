"""Every bound level of a diatomic molecule's lowest electronic state."""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from .. import units
from ..core import limits, stops
from ..core.errors import EcgError, EcgWarning
from ..core.results import Result
from ..core.tables import Json, Table
from ..formats import factor_sets
from ..formats.record import Record
from ..formats.text import PathLike, as_path
from ..runs.run import Run, started_run
from ..states.state import masses_entry
from ..system.options import ENERGY_UNIT, SEED, TIME_LIMIT
from ..system.system import System, as_system
from . import options
from .factors import final_size, locked_checkpoint, optimised, planned_factors, save_factors
from .level import LEVEL_FACTS, RovibrationalLevel, bound_levels
from .molecule import Molecule
from .notes import doubt_of_the_quadrature, notes_on
from .solution import Solution, require_room

_SHOWN = 10  # levels in a summary


class RovibrationalLevels(Result, tuple[RovibrationalLevel, ...]):
    """The levels by rising energy, as a tuple. `threshold` is the energy of the fragments in the same factors, `size`
    is their number, and `notes` name what is left out or in doubt. `stopped` is as for a `State`."""

    @property
    def threshold(self) -> float:
        return self._solution.well.threshold

    @property
    def size(self) -> int:
        return self._solution.factors.size

    @property
    def stopped(self) -> str | None:
        return self._solution.record.stopped

    @property
    def notes(self) -> list[str]:
        return notes_on(self._solution)

    def level(self, v: int, J: int) -> RovibrationalLevel:
        """The one with these quantum numbers."""
        for level in self:
            if (level.v, level.J) == (v, J):
                return level
        own = [level.v for level in self if level.J == J]
        held = f"there v runs from 0 to {max(own)}" if own else f"J runs up to {max(level.J for level in self)}"
        raise EcgError(f"no level here has v = {v} and J = {J}; {held}")

    def save(self, folder: PathLike) -> None:
        """Write the electronic factors into `folder`, which then serves as a `start`."""
        save_factors(self._solution.record, as_path(folder) / factor_sets.FILE_NAME)

    @property
    def _solution(self) -> Solution:
        return self[0].solution

    def tables(self) -> list[Table]:
        notes = [f"system: {self[0].system.description}", f"{len(self)} levels from {self.size} factors"]
        if len(self) > _SHOWN:
            notes[-1] += f", of which the lowest {_SHOWN} are shown"
        return [LEVEL_FACTS.table(self[:_SHOWN], [*notes, *self.notes])]

    def json_entry(self) -> dict[str, Json]:
        return {
            "masses": masses_entry(self[0].system),
            "size": self.size,
            "stopped": self.stopped,
            "threshold": self.threshold,
            "notes": self.notes,
            "levels": {level.name: level.json_entry() for level in self},
        }


class LevelRequest(NamedTuple):
    """The checked arguments of `rovibrational_levels`. `below` is in hartree."""

    molecule: Molecule
    momenta: Sequence[int] | None
    below: float
    size: int | None
    seed: int
    start: PathLike | None
    time_limit: float | None


def rovibrational_levels(
    system: System | str,
    *,
    J: int | Iterable[int] | None = None,
    below: float | None = None,
    unit: str = "hartree",
    size: int | None = None,
    seed: int = 0,
    start: PathLike | None = None,
    folder: PathLike | None = None,
    time_limit: float | None = None,
    progress: bool = True,
) -> RovibrationalLevels:
    """Every bound level (v, J) of the lowest electronic state of two nuclei and their electrons, by rising energy.

    `J` keeps only those rotational numbers, and `below` only levels up to that height above the lowest, in `unit`.

    `size` electronic factors are optimised, and each gets an open radial function. `start` names factors to go on
    from: a file, a folder, or the shipped "H2" or "H2+". They serve every isotopologue, and without a `size` they are
    taken as they are. The factors are saved in `folder` as they grow, and the run resumes from there.
    After `time_limit` seconds or Ctrl-C the optimisation ends, and the levels come from the best factors so far.
    """
    request = level_request(
        system, J=J, below=below, unit=unit, size=size, seed=seed, start=start, time_limit=time_limit
    )
    with started_run(progress, folder) as run:
        levels = levels_from(factors_for(request, run), request, run)
    if levels.stopped in (stops.INTERRUPTED, stops.TIME, stops.FAULTS):
        message = f"stopped early ({levels.stopped}); these levels come from the best {levels.size} factors so far"
        warnings.warn(message, EcgWarning, stacklevel=2)
    return levels


def level_request(
    system: System | str,
    *,
    J: object = None,
    below: object = None,
    unit: object = "hartree",
    size: object = None,
    seed: object = 0,
    start: PathLike | None = None,
    time_limit: object = None,
) -> LevelRequest:
    hartree_in_the_unit = units.convert(1.0, ENERGY_UNIT.checked(unit))
    return LevelRequest(
        molecule=Molecule(as_system(system)),
        momenta=options.MOMENTA.checked_or_none(J),
        below=(options.BELOW.checked_or_none(below) or math.inf) / hartree_in_the_unit,
        size=options.FACTORS.checked_or_none(size),
        seed=SEED.checked(seed),
        start=start,
        time_limit=TIME_LIMIT.checked_or_none(time_limit),
    )


def checked_plan(request: LevelRequest, run: Run) -> Record:
    """Refuses all that can be refused before the work, and writes nothing."""
    molecule = request.molecule
    if request.momenta is not None and not any(map(molecule.has_levels, request.momenta)):
        raise EcgError("the spins of these nuclei allow only every second J, and none of those that were asked for")
    plan = planned_factors(molecule, request.size, request.seed, request.start, run)
    if final_size(plan) < limits.FEWEST_FACTORS:
        raise EcgError(f"{final_size(plan)} factors are too few; give a size of {limits.FEWEST_FACTORS} or more")
    require_room(molecule, final_size(plan))
    return plan


def factors_for(request: LevelRequest, run: Run) -> Record:
    """The time limit ends only this part, since without the rest there would be no level."""
    with locked_checkpoint(run):
        return optimised(request.molecule, checked_plan(request, run), run.limited_to(request.time_limit))


def levels_from(factors: Record, request: LevelRequest, run: Run) -> RovibrationalLevels:
    solution = Solution(request.molecule, factors, replace(run, deadline=None))
    if doubt := doubt_of_the_quadrature(solution):
        warnings.warn(doubt, EcgWarning, stacklevel=3)
    return _chosen(solution, request)


def _chosen(solution: Solution, request: LevelRequest) -> RovibrationalLevels:
    levels = bound_levels(solution)
    chosen = [level for level in levels if level.energy - levels[0].energy <= request.below]
    if request.momenta is not None:
        chosen = [level for level in chosen if level.J in request.momenta]
    if not chosen:
        momenta = sorted({level.J for level in levels})
        raise EcgError(f"no bound level is left by J and below; this molecule has levels at J = {_listed(momenta)}")
    return RovibrationalLevels(chosen)


def _listed(momenta: list[int]) -> str:
    return ", ".join(map(str, momenta if len(momenta) < 4 else [*momenta[:2], "…", momenta[-1]])) or "none"
