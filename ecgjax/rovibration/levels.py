"""Every bound level of some electronic states of a diatomic molecule."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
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
from ..system.symmetry import sign_of
from ..system.system import System, as_system
from . import options
from .factors import (
    final_size,
    locked_checkpoints,
    optimised_sets,
    planned_sets,
    save_factors,
    sizes_in_words,
    why_stopped,
)
from .family import states_to_optimise
from .level import LEVEL_FACTS, RovibrationalLevel, bound_levels
from .molecule import Molecule, molecule_of
from .notes import doubts_of_the_quadrature, notes_on
from .solution import Solution, require_room

_SHOWN = 10  # levels in a summary


class RovibrationalLevels(Result, tuple[RovibrationalLevel, ...]):
    """The levels by rising energy, as a tuple. `threshold` is the energy of the lowest level's fragments in the same
    factors, and `size` is the number of those in the largest set. `notes` name what is left out or in doubt.
    `stopped` is as for a `State`."""

    @property
    def threshold(self) -> float:
        return self[0].series.threshold

    @property
    def size(self) -> int:
        return self._solution.size

    @property
    def stopped(self) -> str | None:
        return why_stopped(self._solution.records)

    @property
    def notes(self) -> list[str]:
        return notes_on(self)

    def level(self, v: int, J: int, term: str | None = None, parity: int | str | None = None) -> RovibrationalLevel:
        """The one with these quantum numbers, by default of the lowest `term`. A Π state needs the `parity`."""
        name = self[0].term if term is None else molecule_of(self[0].system, term).name
        of_term = [level for level in self if level.term == name]
        if not of_term:
            raise EcgError(f"no level here is of {name}; there are {', '.join(dict.fromkeys(x.term for x in self))}")
        of_J = [level for level in of_term if level.J == J]
        found = [level for level in of_J if level.v == v]
        if not found:
            highest_v = max((level.v for level in of_J), default=None)
            held = f"there v runs from 0 to {highest_v}" if of_J else f"J runs up to {max(x.J for x in of_term)}"
            raise EcgError(f"no level here has v = {v} and J = {J}; {held}")
        matching = [level for level in found if parity is None or level.parity == sign_of(parity, "parity")]
        if len(matching) != 1:
            parities = " or ".join(f"{level.parity:+d}" for level in found)
            raise EcgError(f"give the parity {parities} for the level of {name} with v = {v} and J = {J}")
        return matching[0]

    def save(self, folder: PathLike) -> None:
        """Write the electronic factors into `folder`, which then serves as a `start`."""
        for molecule, record in self._solution.records.items():
            save_factors(record, as_path(folder) / factor_sets.file_name(molecule.name))

    @property
    def _solution(self) -> Solution:
        return self[0].solution

    def tables(self) -> list[Table]:
        notes = [
            f"system: {self[0].system.description}",
            f"{len(self)} levels from {sizes_in_words(self._solution.records)}",
        ]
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

    wanted: Sequence[Molecule]
    momenta: Sequence[int] | None
    below: float
    size: int | None
    seed: int
    start: PathLike | None
    time_limit: float | None


def rovibrational_levels(
    system: System | str,
    *,
    terms: Sequence[str] | str = "X",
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
    """Every bound level (v, J) of two nuclei and their electrons, by rising energy.

    `terms` names the electronic states, each the lowest of its symmetry: "X", "B", "C", or the like of "3Pu".
    `J` keeps only those rotational numbers, and `below` only levels up to that height above the lowest, in `unit`.

    `size` electronic factors are optimised for each state, and get open radial functions. `start` names factors to go
    on from: a file, a folder, or the shipped "H2" or "H2+". They serve every isotopologue, and without a `size` they
    are taken as they are. The factors are saved in `folder` as they grow, and the run resumes from there.
    After `time_limit` seconds or Ctrl-C the optimisation ends, and the levels come from the best factors so far.
    """
    request = level_request(
        system, terms=terms, J=J, below=below, unit=unit, size=size, seed=seed, start=start, time_limit=time_limit
    )
    with started_run(progress, folder) as run:
        levels = levels_from(factors_for(request, run), request, run)
    if levels.stopped in (stops.INTERRUPTED, stops.TIME, stops.FAULTS):
        best = sizes_in_words(levels[0].solution.records)
        message = f"stopped early ({levels.stopped}); these levels come from the best {best} so far"
        warnings.warn(message, EcgWarning, stacklevel=2)
    return levels


def level_request(
    system: System | str,
    *,
    terms: object = "X",
    J: object = None,
    below: object = None,
    unit: object = "hartree",
    size: object = None,
    seed: object = 0,
    start: PathLike | None = None,
    time_limit: object = None,
) -> LevelRequest:
    hartree_in_the_unit = units.convert(1.0, ENERGY_UNIT.checked(unit))
    wanted = [molecule_of(as_system(system), term) for term in options.TERMS.checked(terms)]
    return LevelRequest(
        wanted=list(dict.fromkeys(wanted)),
        momenta=options.MOMENTA.checked_or_none(J),
        below=(options.BELOW.checked_or_none(below) or math.inf) / hartree_in_the_unit,
        size=options.FACTORS.checked_or_none(size),
        seed=SEED.checked(seed),
        start=start,
        time_limit=TIME_LIMIT.checked_or_none(time_limit),
    )


def checked_plans(request: LevelRequest, run: Run) -> dict[Molecule, Record]:
    """Refuses all that can be refused before the work, and writes nothing."""
    if request.momenta is not None and not any(_has_levels(own, J) for own in request.wanted for J in request.momenta):
        raise EcgError(
            "none of the J that were asked for has a level: the spins of these nuclei may allow only every second J, "
            "and a Π state begins at J = 1"
        )
    plans = planned_sets(states_to_optimise(request.wanted), request.size, request.seed, request.start, run)
    for molecule, plan in plans.items():
        if final_size(plan) < limits.FEWEST_FACTORS:
            raise EcgError(f"{final_size(plan)} factors are too few; give a size of {limits.FEWEST_FACTORS} or more")
        require_room(molecule, final_size(plan))
    return plans


def _has_levels(molecule: Molecule, J: int) -> bool:
    return any(map(molecule.has_levels, molecule.rotations(J)))


def factors_for(request: LevelRequest, run: Run) -> dict[Molecule, Record]:
    """The time limit ends only this part, since without the rest there would be no level."""
    with locked_checkpoints(states_to_optimise(request.wanted), run):
        return optimised_sets(checked_plans(request, run), request.time_limit, run)


def levels_from(factors: Mapping[Molecule, Record], request: LevelRequest, run: Run) -> RovibrationalLevels:
    highest_J = math.inf if request.momenta is None else max(request.momenta)
    solution = Solution(request.wanted, factors, request.below, highest_J, replace(run, deadline=None))
    levels = _chosen(solution, request)
    for doubt in doubts_of_the_quadrature(levels):
        warnings.warn(doubt, EcgWarning, stacklevel=3)
    return levels


def _chosen(solution: Solution, request: LevelRequest) -> RovibrationalLevels:
    levels = bound_levels(solution)
    if not levels:
        names = ", ".join(molecule.name for molecule in request.wanted)
        raise EcgError(
            f"with {solution.size} factors, the electronic state {names} of {request.wanted[0].system} holds no level "
            "below its threshold. If it should, give a larger size, or more time"
        )
    has_excited_states = not all(molecule.is_lowest for molecule in request.wanted)
    if has_excited_states and levels[0].energy + request.below > solution.ceiling:
        raise EcgError("the lowest well has no level that below could count from; leave out below, or that state")
    chosen = [level for level in levels if level.energy - levels[0].energy <= request.below]
    if request.momenta is not None:
        chosen = [level for level in chosen if level.J in request.momenta]
    if not chosen:
        momenta = sorted({level.J for level in levels})
        raise EcgError(f"no bound level is left by J and below; levels were found at J = {_listed(momenta)}")
    return RovibrationalLevels(chosen)


def _listed(momenta: list[int]) -> str:
    return ", ".join(map(str, momenta if len(momenta) < 4 else [*momenta[:2], "…", momenta[-1]])) or "none"
