"""Levels as people name them: letters for L, words for spins, term symbols and vibrational numbers."""

import itertools
import re
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from ..core import limits
from ..core.errors import EcgError, choice, integer, number, shown
from .bonds import bonds, is_atom
from .particles import plain
from .symmetry import Sector, make_sector, possible_spins, sign_of
from .system import System

Spins = Mapping[str, float | str] | str | None
Sign = int | str | None
Value = TypeVar("Value")

LETTERS = "SPDFGHIKLMNOQRTUV"
_LETTERED = {("g", False): "X", ("u", False): "B", ("u", True): "C"}  # by inversion, and whether parity is unnatural
_MULTIPLETS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet")
_MOLECULAR_TERM = re.compile(
    r"(?P<letter>[XBCxbc])?(?:(?P<multiplicity>\d)?(?P<axial>[SPsp])(?P<inversion>[gu])?(?P<reflection>[+-])?)?"
)
_TERM = re.compile(r"(\d{1,3}?)??[ ^]*(\^?\d)?\s*([A-Za-z])\s*\^?([oe]?)", re.IGNORECASE)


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


def in_numbers(system: System, level: Level) -> Level:
    """The same level with numbers only, `spins` as a table, and no `term`, `v` or `J`."""
    if level.term is None and isinstance(level.L, str) and re.search(r"\d.*[A-Za-z]$|[A-Za-z].", plain(level.L)):
        level = level._replace(L=None, term=level.L)
    spins = spins_in_numbers(system, level.spins)
    L: int | str | None = None if level.L is None else angular_momentum(level.L)
    parity: Sign = None if level.parity is None else sign_of(level.parity, "parity")
    root = None if level.root is None else integer(level.root, "root", 0, limits.ROOT)
    if level.v is not None:
        if not bonds(system):
            raise EcgError(f"{system} has no bond that could vibrate; give root, or an atom's term, in place of v")
        root = _agreed("root", root, integer(level.v, "v", 0, limits.ROOT), "v")
    if level.J is not None:
        if not bonds(system):
            raise EcgError(
                f"J is the rotation of a molecule, which {system} is not; give L or a term, and ask for fine_structure"
            )
        L = _agreed("L", L, integer(level.J, "J", 0, limits.L), "J")
    if level.term is not None:
        term = _molecular_term(system, level.term, L, spins) if bonds(system) else _term(system, level.term)
        L, root = _agreed("L", L, term.L, "the term"), _agreed("root", root, term.root, "the term")
        parity = _agreed("parity", parity, term.parity, "the term")
        for name, spin in spins_in_numbers(system, term.spins).items():
            spins[name] = _agreed(f"the spin of {name!r}", spins.get(name), spin, "the term")
    words = level.spins.values() if isinstance(level.spins, Mapping) else [level.spins]
    if L is None and any(str(word).strip().casefold() in ("ortho", "para") for word in [*words, system.isomer]):
        # The lowest level of ortho-H₂ has L = 1.
        L = next((int(spins[name]) % 2 for name in _bonded_pairs(system) if name in spins), None)
    return Level(L, spins, root, parity, level.charge_parity)


def sector_for(system: System, level: Level) -> Sector:
    """For a level whose spins are all given."""
    L, spins, _, parity, charge_parity, *_ = in_numbers(system, level)
    return make_sector(system, L or 0, spins_in_numbers(system, spins), None, parity, charge_parity)


def angular_momentum(L: object) -> int:
    if isinstance(L, str) and L.strip().isalpha():
        return LETTERS.index(choice(L, LETTERS, "letter for L"))
    return integer(L, "L", 0, limits.L)


def spins_in_numbers(system: System, spins: Spins) -> dict[str, float]:
    """With those that the name of the system fixes."""
    found = _given_spins(system, spins)
    for name, spin in _given_spins(system, system.isomer).items():
        if (found.setdefault(name, spin) - spin) % 2:
            raise EcgError(
                f"the spin of {name!r} is {found[name]:g}, which is not {system.isomer}; leave out one of them"
            )
    return found


def _given_spins(system: System, spins: Spins) -> dict[str, float]:
    """A lone "triplet" is for the lightest particles, and a lone "ortho" for the heaviest identical ones."""
    if isinstance(spins, str):
        word = choice(spins, [*_MULTIPLETS, "ortho", "para"], "word for spins")
        ranks = {
            name: (system.masses[places[0]], -len(places)) if word in _MULTIPLETS else (-system.masses[places[0]], 0)
            for name, places in system.groups.items()
            if len(places) > 1 or word in _MULTIPLETS
        }
        spins = {name: word for name, rank in ranks.items() if rank == min(ranks.values())}
        if len(spins) != 1 or (word not in _MULTIPLETS and bonds(system) and not _bonded_pairs(system)):
            raise EcgError(
                f"{word!r} fits no one group of identical particles of {system}; give spins by particle name"
            )
    return {name: _spin(system, name, value) for name, value in system.by_name(spins, "spins").items()}


def _spin(system: System, name: str, value: object) -> float:
    if not (isinstance(value, str) and value.strip().isalpha()):
        return number(value, f"the spin of {name!r}")
    word, places = choice(value, [*_MULTIPLETS, "ortho", "para"], "spin"), system.groups[name]
    if word in _MULTIPLETS:
        return _MULTIPLETS.index(word) / 2
    options = possible_spins(system.particles[places[0]], len(places))
    if len(options) < 2:
        raise EcgError(f"{word!r} needs identical particles with a spin, which {name!r} are not; leave it out")
    # Ortho has the larger statistical weight. Of two total spins with one spatial function, the lower stands for both.
    return options[-1 if word == "ortho" else -2 :: -2][-1]


def _term(system: System, text: object) -> Level:
    """Such as "2 3P", "2^3P", "2³Pᵒ" or "3Pe". For two particles, "3d" is n and l."""
    if not is_atom(system):
        raise EcgError(f"a term symbol is for an atom, which {system} is not; give L, spins and v or root")
    marked = re.sub("([¹²³⁴-⁹])", r"^\1", str(text)[:20]).translate(str.maketrans("°ᵒᵉ", "ooe"))
    found = _TERM.fullmatch(plain(marked))
    if not found:
        raise EcgError(f'cannot read the term {shown(text)}; write it like "3P", "2 3P" or "3Pe", without J')
    n, multiplicity, L = found[1], found[2], angular_momentum(found[3])
    light = min(system.particles, key=lambda particle: particle.mass)
    count, parity = len(system) - 1, sign_of(found[4], "parity") if found[4] else None
    if count == 1 and multiplicity and not re.search(r"[ ^]\d", plain(marked)):
        n, multiplicity = (n or "") + multiplicity, None
    spin = None if multiplicity is None else (int(multiplicity[-1]) - 1) / 2
    if spin is not None and spin not in (options := possible_spins(light, count)):
        possible = " or ".join(f"{2 * option + 1:g}" for option in options)
        raise EcgError(
            f"the multiplicity in {shown(text)} must be {possible}; with the principal number, write it like "
            f'"{L + 2} {2 * options[0] + 1:g}{LETTERS[L]}"'
        )
    level = Level(L, None if spin is None else {light.name: spin}, parity=parity)
    if n is None:
        return level
    lowest = lowest_n(count, L, spin or 0, parity not in (None, (-1) ** L))
    if lowest is None or (count == 4 and int(n) > lowest and system.charges.sum() > 0):
        raise EcgError(f"in {shown(text)}, n does not tell the root, as shells are open; leave it out, and give root")
    return level._replace(root=integer(int(n), f"n of {shown(text)}", lowest, lowest + limits.ROOT) - lowest)


def _molecular_term(system: System, text: object, J: int | str | None, spins: Mapping[str, float]) -> Level:
    """Such as "X", "B 1Su+" or "C¹Πu": the lowest electronic state of its symmetry, in a diatomic molecule."""
    words = re.sub(r"[\s^_]", "", plain(str(text)[:30]).replace("ᵤ", "u"))
    words = re.sub("([+-])([gu])$", r"\2\1", words)
    for spelt, letter in (("sigma", "S"), ("pi", "P"), ("Σ", "S"), ("Π", "P")):
        words = re.sub(spelt, letter, words, flags=re.IGNORECASE)
    found, nuclei = _MOLECULAR_TERM.fullmatch(words), _bonded_pairs(system)
    light = [name for name, places in system.groups.items() if not any(places[0] in pair for pair in bonds(system))]
    count = len(system) - 2
    if not found or not words or len(bonds(system)) > 1 or len(light) != 1 or not (found["letter"] or found["axial"]):
        raise EcgError(f"cannot read the term {shown(text)}. For a diatomic molecule write X, B, C or the like of 1Su+")
    if found["axial"] and nuclei and not (found["letter"] or found["inversion"]):
        raise EcgError(f"{shown(text)} is a term for an atom; a molecule's has g or u, as in 1Su+")
    inversion, is_pi = found["inversion"], (found["axial"] or "").upper() == "P"
    spin = (int(found["multiplicity"]) - 1) / 2 if found["multiplicity"] else count % 2 / 2
    if letter := (found["letter"] or "").upper():
        lettered = next(key for key, value in _LETTERED.items() if value == letter)
        agrees = inversion in (None, lettered[0]) and (not found["axial"] or is_pi == lettered[1]) and spin < 1
        if not agrees or (letter != "X" and count != 2):
            raise EcgError(f"{shown(text)} is no state of {system}; a hydrogen molecule has X 1Sg+, B 1Su+ and C 1Pu")
        inversion, is_pi = lettered
    if found["reflection"] == ("+" if is_pi else "-") or (inversion == "u" and not is_pi and not nuclei):
        raise EcgError(
            f"{shown(text)} is not the lowest electronic state of any symmetry of {system}; give L, spins and root"
        )
    sign = (-1 if inversion == "u" else 1) * (-1 if is_pi else 1)  # of exchanging the nuclei, at J = 0
    if J is None:  # the lowest one that the nuclear spin allows
        J = next(
            J
            for J in (int(is_pi), is_pi + 1)
            if all((-1) ** spins.get(x, 0) == sign * (-1) ** J or x not in spins for x in nuclei)
        )
    if is_pi and J == 0:
        raise EcgError(f"{shown(text)} begins at J = 1")
    implied = {light[0]: spin}
    for name in nuclei:
        lowest = 0 if sign * (-1) ** int(J) > 0 else 1
        implied[name] = spins[name] if spins.get(name, -0.5) % 2 == lowest else lowest
    return Level(J, implied, parity=(-1) ** (int(J) + is_pi))


def lowest_n(electrons: int, L: int, spin: float, unnatural: bool) -> int | None:
    """The principal number of the outer electron in the lowest root. None unless the inner ones stay in s shells."""
    if electrons > 4 or spin > 1 or unnatural or (electrons == 4 and L > 1):
        return None
    lowest_s = {1: 1, 2: 1 if spin == 0 else 2, 3: 2, 4: 2 if spin == 0 else 3}[electrons]
    return L + 1 if L else lowest_s


def electronic_state(sector: Sector) -> str:
    """The lowest one that a diatomic molecule has in this symmetry; empty for its usual Σ⁺ state."""
    system, spins = sector.system, dict(sector.spins)
    nuclei = _bonded_pairs(system)
    electronic = [spin for name, spin in spins.items() if name not in nuclei]
    # Exchanging the nuclei is an inversion of everything, followed by one of the electrons alone.
    inversion = ("g" if (-1) ** spins[nuclei[0]] == sector.parity else "u") if nuclei else ""
    if electronic == [0] and len(system) == 4 and (letter := _LETTERED.get((inversion, sector.unnatural))):
        return letter
    if not sector.unnatural and inversion != "u" and max(electronic, default=0) < 1:
        return ""
    multiplicity = {0: "¹", 0.5: "²", 1: "³"}.get(sum(electronic), "") if electronic else "²"
    return f"{multiplicity}{'Π' if sector.unnatural else 'Σ'}{inversion}"


def _agreed(what: str, given: Value | None, implied: Value, source: str) -> Value:
    if None not in (given, implied) and given != implied:
        raise EcgError(f"{what} is {given}, but {source} makes it {implied}; leave out one of them")
    return implied if given is None else given


def _bonded_pairs(system: System) -> list[str]:
    return [name for name, places in system.groups.items() if places[:2] in bonds(system)]


def candidate_sectors(system: System, level: Level) -> list[Sector]:
    """For a level in numbers, the total spins that its lowest root may have. Mostly a rule leaves only one."""
    L, given = level.L or 0, spins_in_numbers(system, level.spins)
    natural = level.parity in (None, (-1) ** int(L))
    free = {name: places for name, places in system.groups.items() if name not in given}
    choices = []
    for name, places in free.items():
        options = possible_spins(system.particles[places[0]], len(places))
        if len(places) == 2:
            options = options[:2]  # the others repeat their spatial functions
        if natural and name in _bonded_pairs(system) and len(bonds(system)) == 1:
            options = options[int(L) % 2 :][:1] or options  # a Σg⁺ state, rotating
        elif natural and (L == 0 or bonds(system) or len(places) == 3):
            options = options[:1]  # as few nodes as exchange allows
        elif natural and len(system) == 3 and is_atom(system):
            options = options[-1:]  # Hund's rule for 1s nl
        choices.append(options)
    sectors, errors = [], []
    for chosen in itertools.product(*choices):
        try:
            sectors.append(sector_for(system, level._replace(spins=given | dict(zip(free, chosen)))))
        except EcgError as error:
            errors.append(error)
    if not sectors:
        raise errors[0]
    return sectors
