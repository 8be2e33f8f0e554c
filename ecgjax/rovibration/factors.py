"""Getting a molecule's factors: from nothing, from a start, or from the checkpoint of an earlier run."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from ..core import limits, stops
from ..core.errors import EcgError, located
from ..device.processes import on_leader
from ..formats import basis_file, factor_sets
from ..formats.locking import locked
from ..formats.record import Record, Settings
from ..formats.text import PathLike, write_atomically
from ..runs.driver import DriverSettings, optimise, placeholder, start_size_of
from ..runs.run import Run
from ..runs.schedule import SCHEDULE
from ..system.symmetry import Sector
from . import ladder
from .molecule import Molecule


def planned_sets(
    molecules: Sequence[Molecule], size: int | None, seed: int, start: PathLike | None, run: Run
) -> dict[Molecule, Record]:
    """What `optimised_sets` goes on from. A state that the `start` has no factors for begins from nothing."""
    starts = {} if start is None else _starts(molecules, start)
    return {molecule: planned_factors(molecule, size, seed, starts.get(molecule), run) for molecule in molecules}


def planned_factors(molecule: Molecule, size: int | None, seed: int, start: Record | None, run: Run) -> Record:
    """What `optimised` goes on from. A checkpoint in the run's folder comes before `start`, and is never cut."""
    checkpoint = _checkpoint(molecule, run)
    if checkpoint is not None and factor_sets.exists(checkpoint):
        return _after_checkpoint(molecule, _of_this_molecule(molecule, checkpoint), size, seed)
    if start is None:
        nothing = Record(molecule.clamped, placeholder(molecule.clamped))
        return _new_run(molecule, nothing, size or ladder.default_size(molecule), seed)
    if size is None or size == len(start.basis):
        return _finished(start)
    return _new_run(molecule, start, size, seed)


def optimised_sets(plans: Mapping[Molecule, Record], time_limit: float | None, run: Run) -> dict[Molecule, Record]:
    """Those that need work share the time evenly. After a signal, the rest get only their first few factors."""
    unfinished = sum(not _is_finished(plan) for plan in plans.values())
    own_limit = None if time_limit is None else time_limit / max(1, unfinished)
    with run.signals.deferred():
        return {molecule: optimised(molecule, plan, run.limited_to(own_limit)) for molecule, plan in plans.items()}


def sizes_in_words(records: Mapping[Molecule, Record]) -> str:
    """Such as "200 factors", or "200 factors of X, 8 factors of B"."""
    if len(records) == 1:
        return f"{size_of(records)} factors"
    return ", ".join(f"{len(record.basis)} factors of {molecule.name}" for molecule, record in records.items())


def size_of(records: Mapping[Molecule, Record]) -> int:
    """That of the largest set."""
    return max(len(record.basis) for record in records.values())


def why_stopped(records: Mapping[Molecule, Record]) -> str | None:
    """The reason of the first run that stopped early, if any did."""
    return next((record.stopped for record in records.values() if record.stopped != stops.SIZE), stops.SIZE)


def final_size(plan: Record) -> int:
    return len(plan.basis) if _is_finished(plan) else plan.settings["size"]


def optimised(molecule: Molecule, plan: Record, run: Run) -> Record:
    """A run that is stopped gives its best factors so far."""
    checkpoint = _checkpoint(molecule, run)
    if _is_finished(plan):
        if checkpoint is not None and not factor_sets.exists(checkpoint):  # a start that is taken as it is
            save_factors(plan, checkpoint)
        return plan

    def save(record: Record, _energies: tuple[float, ...] = ()) -> None:
        if checkpoint is not None:
            save_factors(record, checkpoint)

    size = final_size(plan)
    settings = DriverSettings(
        highest_K=0,
        seed=plan.settings["seed"],
        label="factors" if molecule.is_lowest else f"factors of {molecule.name}",
        save=save if checkpoint else None,
        fewest=limits.FEWEST_FACTORS,
    )
    record = optimise(ladder.curve(molecule, size), ladder.stages(start_size_of(plan), size), plan, settings, run)
    save(record)
    return record


def save_factors(record: Record, path: Path) -> None:
    on_leader(lambda: write_atomically(path, basis_file.dumps(record, {})))


@contextmanager
def locked_checkpoints(molecules: Sequence[Molecule], run: Run) -> Iterator[None]:
    with ExitStack() as locks:
        for molecule in molecules:
            checkpoint = _checkpoint(molecule, run)
            if checkpoint is not None:
                locks.enter_context(locked(checkpoint.with_name(f".{checkpoint.name}.lock"), checkpoint))
        yield


def _checkpoint(molecule: Molecule, run: Run) -> Path | None:
    return None if run.folder is None else run.folder / factor_sets.file_name(molecule.name)


def _starts(molecules: Sequence[Molecule], start: PathLike) -> dict[Molecule, Record]:
    """A file serves the one state that it was made for. A start that serves none is refused."""
    place = factor_sets.find(start)
    if os.path.isdir(place):
        return _starts_in_folder(molecules, place, str(start))
    with located(str(place)):
        sector = factor_sets.read(place).sector
    served = next((molecule for molecule in molecules if molecule.clamped == sector), molecules[0])
    return {served: _of_this_molecule(served, place)}


def _starts_in_folder(molecules: Sequence[Molecule], folder: Path, spelling: str) -> dict[Molecule, Record]:
    paths = {molecule: folder / factor_sets.file_name(molecule.name) for molecule in molecules}
    found = {own: _of_this_molecule(own, path) for own, path in paths.items() if factor_sets.exists(path)}
    if not found:
        names = " or ".join(path.name for path in paths.values())
        raise EcgError(f"{spelling!r} has no {names}; choose another start, or leave it out to begin from nothing")
    return found


def _after_checkpoint(molecule: Molecule, saved: Record, size: int | None, seed: int) -> Record:
    if saved.resume is None:
        if size is None or size <= len(saved.basis):
            return _finished(saved)
        return _new_run(molecule, saved, size, seed)
    goal = size or _saved_goal(molecule, saved)
    is_the_same_run = _settings(molecule, goal, seed).items() <= saved.settings.items()
    if is_the_same_run:
        return saved
    return _new_run(molecule, saved, max(goal, len(saved.basis)), seed)


def _saved_goal(molecule: Molecule, saved: Record) -> int:
    """A file may hold anything among its settings."""
    goal = saved.settings.get("size")
    return goal if type(goal) is int and goal > 0 else ladder.default_size(molecule)


def _new_run(molecule: Molecule, start: Record, size: int, seed: int) -> Record:
    """Its history has an energy for each rung, and the file counts those as its roots."""
    roots = tuple(range(len(ladder.rungs(molecule, size))))
    return Record(start.sector, start.basis, roots=roots, settings=_settings(molecule, size, seed))


def _settings(molecule: Molecule, size: int, seed: int) -> Settings:
    lengths = [round(rung.R, 6) for rung in ladder.rungs(molecule, size)]
    return {"size": size, "seed": seed, "bond_lengths": lengths, "schedule": SCHEDULE}


def _finished(record: Record) -> Record:
    return replace(record, resume=None, stopped=record.stopped or stops.SIZE)


def _is_finished(plan: Record) -> bool:
    return plan.resume is None and plan.stopped is not None


def _of_this_molecule(molecule: Molecule, path: Path) -> Record:
    with located(str(path)):
        record = factor_sets.read(path)
        if record.sector != molecule.clamped:
            raise EcgError(
                f"its factors are for {_described(record.sector)}, but this molecule has "
                f"{_described(molecule.clamped)}. Nothing was overwritten. Choose another start or folder"
            )
    return record


def _described(sector: Sector) -> str:
    charges = ", ".join(f"{charge:g}" for charge in sector.system.charges)
    return f"the charges {charges} and the symmetry {sector.label}"
