"""From the words in which a level and its partners are asked for to a request."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..core.errors import EcgError, EcgWarning, choice, listed, located, shown, table
from ..formats.record import Record
from ..integrals.multipole import RANKS
from ..matrices.coupling import forbidden_by
from ..optimize.partners import Partner
from ..plans.request import Request
from ..runs.auxiliary import rough_run
from ..runs.run import Run
from ..runs.signals import timeout_as_error
from ..system.bonds import is_atom
from ..system.levels import Level, candidate_sectors, in_numbers, sector_for
from ..system.symmetry import Sector, conjugation
from ..system.system import System
from ..thresholds.binding import binding
from .state import State

Search = Mapping[str, object]
Partners = Sequence[State | Mapping[str, int | str]] | State | Mapping[str, int | str]


def with_search(request: Request, search: Search) -> Request:
    """`search` holds the arguments that steer the optimiser, as the user gave them."""
    return replace(request, **search).checked()  # type: ignore[arg-type]


def chosen_level(system: System, level: Level, start: Record | None, run: Run | None = None) -> tuple[Sector, int]:
    """The sector and the root. What is left out comes from `start`, as far as it applies to this system."""
    level = in_numbers(system, level)
    if start is not None:
        old = start.sector
        if not level.spins:
            level = level._replace(spins={name: S for name, S in old.spins if len(system.groups.get(name, ())) > 1})
        if level.L in (None, old.L) and level.parity in (None, old.parity):
            kept = old.charge_parity if conjugation(system) and level.spins == dict(old.spins) else None
            level = level._replace(L=old.L, parity=old.parity, charge_parity=level.charge_parity or kept)
        level = level._replace(
            L=old.L if level.L is None else level.L, root=start.root if level.root is None else level.root
        )
    if is_atom(system) and len(system) > 6 and level.L == 1 and level.parity is None:
        message = (
            "with two p electrons the lowest P level is even, but a parity that is left out is (-1)^L; give parity"
        )
        warnings.warn(message, EcgWarning, stacklevel=4)
    return lowest_sector(system, level, run or Run()), level.root or 0


def lowest_sector(system: System, level: Level, run: Run) -> Sector:
    """With the spins of the lowest bound level. Where no rule tells them, a rough run of each choice does."""

    def rank(sector: Sector) -> tuple[bool, float]:
        energy = rough_run(f"spins: trying {sector.label}", sector, [0], 24, run).history[-1].energies[0]
        return binding(sector, 0, energy, None, "none", run).bound is False, energy

    sectors = candidate_sectors(system, level)
    with timeout_as_error("time_limit ended the search for the spins of the lowest level; give spins, or more time"):
        return sectors[0] if len(sectors) == 1 else min(sectors, key=rank)


def with_partners(request: Request, partners: object) -> Request:
    """Each is a State, a table that names a level, or a Partner."""
    with located("partners"):
        given = [partners] if isinstance(partners, State | Mapping) else listed(partners, "it")
        return replace(request, partners=sorted({_partner(request.sector, entry) for entry in given}))


def partner_in(sector: Sector, other: Sector, root: int, multipoles: Sequence[str] = tuple(RANKS)) -> Partner | None:
    """Through the first of `multipoles` that joins the two sectors."""
    allowed = [name for name in multipoles if not forbidden_by(sector, other, name)]
    return Partner(other.L, root, other.unnatural, allowed[0]) if allowed else None


def _partner(sector: Sector, entry: object) -> Partner:
    system, multipoles = sector.system, tuple(RANKS)
    if isinstance(entry, Partner):
        return entry
    if isinstance(entry, Request):
        other, root = entry.sector, entry.roots[-1]
    elif isinstance(entry, State):
        if Counter(entry.system.particles) != Counter(system.particles):
            raise EcgError(f"{entry.name!r} is a state of another system; give only its L and root, as a dictionary")
        other, root = (
            sector_for(system, Level(entry.L, entry.spins, None, entry.parity, entry.charge_parity)),
            entry.root,
        )
    elif isinstance(entry, Mapping):
        given = table(entry, "a partner", [], ["L", "J", "root", "v", "parity", "multipole"])
        if not given.keys() & {"L", "J"}:
            raise EcgError("a partner lacks the key 'L'; add it")
        if "multipole" in given:
            multipoles = (choice(given.pop("multipole"), RANKS, "multipole"),)
        level = in_numbers(system, Level(spins=dict(sector.spins), **given))
        other, root = sector_for(system, level), level.root or 0
    else:
        raise EcgError(f"a partner is a state, or a table of L and root; got {shown(entry)}")
    found = partner_in(sector, other, root, multipoles)
    if found is None:
        raise EcgError(
            f"{sector.label} has no line to {other.label}: for E1 L must change by 1 or stay with the other parity, "
            "for E2 and M1 the parity must stay, and no spin may change; leave it out"
        )
    return found
