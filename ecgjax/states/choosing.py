"""From the words in which a level and its partners are asked for to a request."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..core.errors import EcgError, EcgWarning, choice, listed, located, shown, table
from ..core.options import Given
from ..formats.record import Record
from ..integrals.multipole import RANKS
from ..matrices.coupling import forbidden_by
from ..optimize.partners import Partner
from ..plans.request import Request, checked_roots, checked_search
from ..runs.auxiliary import rough_run
from ..runs.run import Run
from ..runs.signals import timeout_as_error
from ..system.bonds import bonded_twins, is_atom, p_electrons
from ..system.levels import Level, candidate_sectors, in_numbers, sector_for
from ..system.symmetry import Sector, conjugation
from ..system.system import System, particle_named
from ..thresholds.binding import binding
from .state import State

Partners = Sequence[State | Mapping[str, int | str]] | State | Mapping[str, int | str]

_TRIAL_SIZE = 24  # the functions of a run that tries one choice of spins; chosen by trial


def with_search(request: Request, search: Given) -> Request:
    """`search` holds the arguments that steer the optimiser, as the user gave them."""
    return replace(request, roots=checked_roots(request.roots), **checked_search(search))


def chosen_level(system: System, level: Level, start: Record | None, run: Run) -> tuple[Sector, int]:
    """The sector and the root. What is left out comes from `start`, as far as it applies to this system."""
    level = in_numbers(system, level)
    if start is not None:
        level = _completed(level, system, start)
    if p_electrons(system) == 2 and level.L == 1 and level.parity is None:
        message = (
            "with two p electrons the lowest P level is even, but a parity that is left out is (-1)^L; give parity"
        )
        warnings.warn(message, EcgWarning, stacklevel=4)
    if level.L is None and _ground_level_rotates(system):
        message = f"L is 0 since it was left out, but the ground level of {system} has another L; give L"
        warnings.warn(message, EcgWarning, stacklevel=4)
    return lowest_sector(system, level, run), level.root or 0


def _ground_level_rotates(system: System) -> bool:
    """An atom's fifth electron is a p electron. Three like nuclei of spin ½ have no spin state that is antisymmetric
    in all of them, which a triangle without vibration and rotation would need."""
    if is_atom(system):
        return p_electrons(system) > 0
    return any(
        len(system.groups[name]) == 3 and particle_named(system, name).spin == 0.5 for name in bonded_twins(system)
    )


def _completed(level: Level, system: System, start: Record) -> Level:
    old = start.sector
    if not level.spins:
        spins = {name: spin for name, spin in old.spins if len(system.groups.get(name, ())) > 1}
        level = level._replace(spins=spins)
    same_L = level.L in (None, old.L)
    same_parity = level.parity in (None, old.parity)
    if same_L and same_parity:
        level = level._replace(parity=old.parity)
        keeps_charge_parity = conjugation(system) and level.spins == dict(old.spins)
        if keeps_charge_parity and not level.charge_parity:
            level = level._replace(charge_parity=old.charge_parity)
    if level.L is None:
        level = level._replace(L=old.L)
    if level.root is None:
        level = level._replace(root=start.root)
    return level


def lowest_sector(system: System, level: Level, run: Run) -> Sector:
    """With the spins of the lowest bound level. Where no rule tells them, a rough run of each choice does."""

    def rank(sector: Sector) -> tuple[bool, float]:
        record = rough_run(f"spins: trying {sector.label}", sector, [0], _TRIAL_SIZE, run)
        energy = record.history[-1].energies[0]
        is_unbound = binding(sector, 0, energy, None, "none", run).bound is False
        return is_unbound, energy

    sectors = candidate_sectors(system, level)
    if len(sectors) == 1:
        return sectors[0]
    late = "the time limit ended the search for the spins of the lowest level; give spins, or more time"
    with timeout_as_error(late):
        return min(sectors, key=rank)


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
    if isinstance(entry, Partner):
        return entry
    if isinstance(entry, Request):
        return _joined(sector, entry.sector, entry.roots[-1])
    if isinstance(entry, State):
        return _partner_of_state(sector, entry)
    if isinstance(entry, Mapping):
        return _partner_of_table(sector, entry)
    raise EcgError(f"a partner is a state, or a table of L and root; got {shown(entry)}")


def _partner_of_state(sector: Sector, state: State) -> Partner:
    if Counter(state.system.particles) != Counter(sector.system.particles):
        raise EcgError(f"{state.name!r} is a state of another system; give only its L and root, as a dictionary")
    level = Level(state.L, state.spins, parity=state.parity, charge_parity=state.charge_parity)
    return _joined(sector, sector_for(sector.system, level), state.root)


def _partner_of_table(sector: Sector, entry: Mapping[str, object]) -> Partner:
    given = table(entry, "a partner", optional=["L", "J", "root", "v", "parity", "multipole"])
    if "L" not in given and "J" not in given:
        raise EcgError("a partner lacks the key 'L'; add it")
    multipoles = list(RANKS)
    if "multipole" in given:
        multipoles = [choice(given.pop("multipole"), RANKS, "multipole")]
    level = in_numbers(sector.system, Level(spins=dict(sector.spins), **given))
    return _joined(sector, sector_for(sector.system, level), level.root or 0, multipoles)


def _joined(sector: Sector, other: Sector, root: int, multipoles: Sequence[str] = tuple(RANKS)) -> Partner:
    found = partner_in(sector, other, root, multipoles)
    if found is None:
        raise EcgError(
            f"{sector.label} has no line to {other.label}: for E1 L must change by 1 or stay with the other parity, "
            "for E2 and M1 the parity must stay, and no spin may change; leave it out"
        )
    return found
