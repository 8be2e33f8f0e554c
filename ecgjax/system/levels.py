"""From a level as people ask for it, with words, a term symbol, v or J, to its symmetry and root."""

import itertools
import re
from typing import NamedTuple, TypeVar

from ..core import limits
from ..core.errors import EcgError, integer, shown
from . import options
from .bonds import bonded_twins, bonds, is_atom
from .particles import plain
from .symmetry import Sector, make_sector, possible_spins, sign_of
from .system import System, particle_named
from .terms import angular_momentum, atomic_term, molecular_term
from .total_spins import Spins, names_isomer, spins_in_numbers

Sign = int | str | None
Value = TypeVar("Value")

_TERM_FOR_L = re.compile(r"\d.*[A-Za-z]$|[A-Za-z].")  # more than a number or a letter


class Level(NamedTuple):
    """A level as it was asked for. None stands for what was left out."""

    L: int | str | None = None
    spins: Spins = None
    root: int | None = None
    parity: Sign = None
    charge_parity: Sign = None
    term: str | None = None
    v: int | None = None
    J: int | None = None


def in_numbers(system: System, level: Level, needs_root: bool = True) -> Level:
    """The same level with numbers only, `spins` as a table, and no `term`, `v` or `J`. Only a search for resonances
    does without `needs_root`."""
    level = _with_term_in_its_place(level)
    spins = spins_in_numbers(system, level.spins)
    L = None if level.L is None else angular_momentum(level.L)
    parity = None if level.parity is None else sign_of(level.parity, "parity")
    root = options.ROOT.checked_or_none(level.root)
    if level.v is not None:
        root = _agreed("root", root, _vibration(system, level.v), "v")
    if level.J is not None:
        L = _agreed("L", L, _rotation(system, level.J), "J")
    if level.term is not None:
        term = molecular_term(system, level.term, L, spins) if bonds(system) else atomic_term(system, level.term)
        if needs_root and root is None and not term.is_in_a_series:
            raise EcgError(
                f"the configuration in {shown(level.term)} does not tell the root; give root too. If the level lies "
                "above a threshold, resonances finds it"
            )
        L = _agreed("L", L, term.L, "the term")
        root = _agreed("root", root, term.root, "the term")
        parity = _agreed("parity", parity, term.parity, "the term")
        for name, spin in spins_in_numbers(system, term.spins).items():
            spins[name] = _agreed(f"the spin of {name!r}", spins.get(name), spin, "the term")
    if L is None and names_isomer(system, level.spins):
        L = _lowest_rotation(system, spins)
    return Level(L=L, spins=spins, root=root, parity=parity, charge_parity=level.charge_parity)


def _with_term_in_its_place(level: Level) -> Level:
    """A term symbol may be given for L."""
    if level.term is not None or not isinstance(level.L, str):
        return level
    if _TERM_FOR_L.search(plain(level.L)):
        return level._replace(L=None, term=level.L)
    return level


def _vibration(system: System, v: object) -> int:
    if not bonds(system):
        raise EcgError(f"{system} has no bond that could vibrate; give root, or an atom's term, in place of v")
    return options.V.checked(v)


def _rotation(system: System, J: object) -> int:
    if not bonds(system):
        raise EcgError(
            f"J is the rotation of a molecule, which {system} is not; give L or a term, and ask for fine_structure"
        )
    return integer(J, "J", 0, limits.L)


def _lowest_rotation(system: System, spins: dict[str, float]) -> int | None:
    """The lowest level of ortho-H₂ has L = 1."""
    for name in bonded_twins(system):
        if name in spins:
            return int(spins[name]) % 2
    return None


def _agreed(what: str, given: Value | None, implied: Value, source: str) -> Value:
    if given is None:
        return implied
    if implied is not None and given != implied:
        raise EcgError(f"{what} is {given}, but {source} makes it {implied}; leave out one of them")
    return given


def sector_for(system: System, level: Level) -> Sector:
    """For a level whose spins are all given."""
    level = in_numbers(system, level)
    spins = spins_in_numbers(system, level.spins)
    return make_sector(system, level.L or 0, spins, parity=level.parity, charge_parity=level.charge_parity)


def candidate_sectors(system: System, level: Level) -> list[Sector]:
    """For a level in numbers, the total spins that its lowest root may have. Mostly a rule leaves only one."""
    L = int(level.L or 0)
    natural = level.parity in (None, (-1) ** L)
    given = spins_in_numbers(system, level.spins)
    open_names = [name for name in system.groups if name not in given]
    choices = [_likely_spins(system, name, L, natural) for name in open_names]
    sectors = []
    errors = []
    for chosen in itertools.product(*choices):
        spins = given | dict(zip(open_names, chosen))
        try:
            sectors.append(sector_for(system, level._replace(spins=spins)))
        except EcgError as error:
            errors.append(error)
    if not sectors:
        raise errors[0]
    return sectors


def _likely_spins(system: System, name: str, L: int, natural: bool) -> list[float]:
    """The total spins that the particles `name` may have in the lowest root."""
    count = len(system.groups[name])
    totals = possible_spins(particle_named(system, name), count)
    if count == 2:
        totals = totals[:2]  # the others repeat their spatial functions
    if not natural or len(totals) == 1:
        return totals
    if name in bonded_twins(system) and len(bonds(system)) == 1:
        return [totals[L % 2]]  # a Σg⁺ state, rotating
    has_fewest_nodes = L == 0 or count == 3 or bool(bonds(system))  # as few as exchange allows
    if has_fewest_nodes:
        return [totals[0]]
    if len(system) == 3 and is_atom(system):
        return [totals[-1]]  # Hund's rule for 1s nl
    return totals
