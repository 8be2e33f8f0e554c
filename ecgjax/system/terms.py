"""Term symbols: 2³P for an atom, and X ¹Σg⁺ for a diatomic molecule."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ..core import limits
from ..core.errors import EcgError, choice, integer, shown
from .bonds import bonded_twins, bonds, is_atom
from .configurations import LETTERS, Configuration, split_configuration
from .coordinates import light_to_heavy
from .particles import Particle, plain
from .symmetry import Sector, possible_spins, sign_of
from .system import System, particle_named

_LONGEST_ATOMIC_TERM = 40  # characters
_LONGEST_MOLECULAR_TERM = 30
_ATOMIC_TERM = re.compile(
    r"(?P<n>\d{1,3}?)??[ ^]*(?P<multiplicity>\^?\d)?\s*(?P<letter>[A-Za-z])\s*\^?(?P<parity>[oe]?)", re.IGNORECASE
)
_MOLECULAR_TERM = re.compile(
    r"""
    (?=.)  # not empty
    (?P<letter>[XBCxbc])?
    (?: (?P<multiplicity>\d)? (?P<axial>[SPsp]) (?P<inversion>[gu])? (?P<reflection>[+-])? )?
    """,
    re.VERBOSE,
)
_RAISED_PARITY = str.maketrans("°ᵒᵉ", "ooe")
_AXIAL_LETTERS = {"sigma": "S", "pi": "P", "Σ": "S", "Π": "P"}
_RAISED_MULTIPLICITY = {0: "¹", 0.5: "²", 1: "³"}  # by spin


class TermSymbol(NamedTuple):
    """What a term symbol says of a level. None stands for what it leaves open."""

    L: int
    spins: dict[str, float] | None
    parity: int | None
    root: int | None = None
    is_in_a_series: bool = True  # or else its configuration has a root that only the user can tell


class _ElectronicSymmetry(NamedTuple):
    """`inversion` is "g", "u" or empty. A Π state is reached with the unnatural parity, and a Σ⁺ state without."""

    inversion: str
    is_pi: bool


_LETTERED = {
    "X": _ElectronicSymmetry("g", is_pi=False),
    "B": _ElectronicSymmetry("u", is_pi=False),
    "C": _ElectronicSymmetry("u", is_pi=True),
}


class ElectronicTerm(NamedTuple):
    """The lowest state of one symmetry between two clamped nuclei. Unequal charges have no ungerade one."""

    spin: float
    is_pi: bool
    is_ungerade: bool

    def name_in(self, system: System) -> str:
        """X, B or C, or else the like of 3Pu."""
        if self == lowest_term(system):
            return "X"
        inversion = ("u" if self.is_ungerade else "g") if has_equal_charges(system) else ""
        symmetry = _ElectronicSymmetry(inversion, self.is_pi)
        return _letter(system, self.spin, symmetry) or f"{2 * self.spin + 1:g}{'P' if self.is_pi else 'S'}{inversion}"


def angular_momentum(L: object) -> int:
    if isinstance(L, str) and L.strip().isalpha():
        return LETTERS.index(choice(L, LETTERS, "letter for L"))
    return integer(L, "L", 0, limits.L)


def atomic_term(system: System, text: object) -> TermSymbol:
    """Such as "2 3P", "2^3P", "2³Pᵒ", "3Pe" or "1s2p 3P". For two particles, "3d" is n and l."""
    if not is_atom(system):
        raise EcgError(f"a term symbol is for an atom, which {system} is not; give L, spins and v or root")
    configuration, written = split_configuration(_plain_atomic_term(text), electrons=len(system) - 1)
    if configuration is not None:
        return _of_configuration(system, text, configuration, atomic_term(system, f"^{written}"))
    found = _ATOMIC_TERM.fullmatch(written)
    if not found:
        raise EcgError(f'cannot read the term {shown(text)}; write it like "3P", "2 3P" or "3Pe", without J')
    L = angular_momentum(found["letter"])
    parity = sign_of(found["parity"], "parity") if found["parity"] else None
    electron = min(system.particles, key=lambda particle: particle.mass)
    count = len(system) - 1
    n = found["n"]
    multiplicity = found["multiplicity"]
    is_set_apart = re.search(r"[ ^]\d", written)
    if count == 1 and not is_set_apart:  # all digits belong to n
        n = (n or "") + (multiplicity or "")
        multiplicity = None
    spin = 0.0
    spins = None
    if multiplicity:
        spin = _spin_of_multiplicity(multiplicity.removeprefix("^"))
        _check_multiplicity(text, L, spin, electron, count)
        spins = {electron.name: spin}
    term = TermSymbol(L, spins, parity)
    if not n:
        return term
    unnatural = parity is not None and parity != (-1) ** L
    lowest = lowest_n(count, L, spin, unnatural)
    return term._replace(root=_root_of_n(system, text, int(n), lowest))


def _of_configuration(system: System, text: object, configuration: Configuration, term: TermSymbol) -> TermSymbol:
    assert term.spins is not None
    (spin,) = term.spins.values()
    if term.parity not in (None, configuration.parity) or (term.L, spin) not in configuration.terms:
        raise EcgError(f"the configuration in {shown(text)} has no term of that multiplicity, L and parity")
    term = term._replace(parity=configuration.parity)
    unnatural = term.parity != (-1) ** term.L
    outer = configuration.subshells[-1]
    lowest = lowest_n(len(system) - 1, term.L, spin, unnatural)
    is_shuffled = has_shuffled_shells(system) and outer.n != lowest
    if configuration.has_one_excited_electron and lowest is not None and not is_shuffled:
        return term._replace(root=_root_of_n(system, text, outer.n, lowest))
    if configuration.is_ground or (configuration.is_2p_squared and unnatural):
        return term._replace(root=0)
    return term._replace(is_in_a_series=False)


def _plain_atomic_term(text: object) -> str:
    """2³Pᵒ as 2^3Po."""
    marked = re.sub("([¹²³⁴-⁹])", r"^\1", str(text)[:_LONGEST_ATOMIC_TERM])
    return plain(marked.translate(_RAISED_PARITY))


def _spin_of_multiplicity(digit: str) -> float:
    return (int(digit) - 1) / 2


def _check_multiplicity(text: object, L: int, spin: float, electron: Particle, count: int) -> None:
    options = possible_spins(electron, count)
    if spin not in options:
        multiplicities = [f"{2 * option + 1:g}" for option in options]
        raise EcgError(
            f"the multiplicity in {shown(text)} must be {' or '.join(multiplicities)}; with the principal number, "
            f'write it like "{L + 2} {multiplicities[0]}{LETTERS[L]}"'
        )


def _root_of_n(system: System, text: object, n: int, lowest: int | None) -> int:
    open_shells = EcgError(
        f"in {shown(text)}, n does not tell the root, as shells are open; leave it out, and give root"
    )
    if lowest is None:
        raise open_shells
    if n > lowest and has_shuffled_shells(system):
        raise open_shells
    return integer(n, f"n of {shown(text)}", lowest, lowest + limits.ROOT) - lowest


def lowest_n(electrons: int, L: int, spin: float, unnatural: bool) -> int | None:
    """The principal number of the outer electron in the lowest root. None unless the inner ones stay in s shells."""
    # With four electrons, the lowest D level can be 2p² in place of 2s 3d.
    has_two_outer_electrons = electrons > 4 or (electrons == 4 and L > 1)
    has_open_core = spin > 1 or unnatural
    if has_two_outer_electrons or has_open_core:
        return None
    if L > 0:
        return L + 1
    last_shell = 1 if electrons <= 2 else 2
    is_triplet = electrons % 2 == 0 and spin != 0  # its outer two electrons cannot share an s shell
    return last_shell + 1 if is_triplet else last_shell


def has_shuffled_shells(atom: System) -> bool:
    """In an ion with four electrons, levels with both outer ones excited come between the others."""
    electrons = len(atom) - 1
    return electrons == 4 and atom.charges.sum() > 0


def molecular_term(system: System, text: object, J: int | None, spins: Mapping[str, float]) -> TermSymbol:
    """Such as "X", "B 1Su+" or "C¹Πu": the lowest electronic state of its symmetry, in a diatomic molecule.

    `J` and `spins` are those that were given beside it.
    """
    found, electron, spin = _read_molecular_term(system, text)
    twins = bonded_twins(system)
    symmetry = _electronic_symmetry(system, text, found, spin, has_inversion=bool(twins))
    # Σ⁻ lies above Π⁻, and Π⁺ above Σ⁺, which have their symmetries. Without identical nuclei, Σu lies above Σg too.
    higher_reflection = "+" if symmetry.is_pi else "-"
    lies_above_ground = symmetry == _LETTERED["B"] and not twins
    if found["reflection"] == higher_reflection or lies_above_ground:
        raise EcgError(
            f"{shown(text)} is not the lowest electronic state of any symmetry of {system}; give L, spins and root"
        )
    if J is None:  # the lowest one that the nuclear spin allows
        J = 1 if symmetry.is_pi else 0
        if any(spins[name] % 2 != _least_nuclear_spin(symmetry, J) for name in twins if name in spins):
            J += 1
    if symmetry.is_pi and J == 0:
        raise EcgError(f"{shown(text)} begins at J = 1")
    implied = {electron: spin}
    for name in twins:
        least = _least_nuclear_spin(symmetry, J)
        is_allowed = name in spins and spins[name] % 2 == least
        implied[name] = spins[name] if is_allowed else least
    return TermSymbol(J, implied, _parity(symmetry, J))


def lowest_term(system: System) -> ElectronicTerm:
    """Between equal charges the electrons fill σg, σu and σg in pairs, and an odd one gives its symmetry."""
    electrons = len(system) - 2
    return ElectronicTerm(electrons % 2 / 2, is_pi=False, is_ungerade=has_equal_charges(system) and electrons % 4 == 3)


def electronic_term(system: System, text: object) -> ElectronicTerm:
    """As for `molecular_term`, but of all levels of the state. X is the lowest one."""
    found, electron, spin = _read_molecular_term(system, text)
    if found[0].upper() == "X":
        return lowest_term(system)
    has_inversion = has_equal_charges(system)
    symmetry = _electronic_symmetry(system, text, found, spin, has_inversion)
    spins = possible_spins(particle_named(system, electron), len(system) - 2)
    if spin not in spins:
        raise EcgError(f"the multiplicity in {shown(text)} must be {' or '.join(f'{2 * s + 1:g}' for s in spins)}")
    if symmetry.inversion == "u" and not has_inversion:
        raise EcgError(f"{shown(text)} is no state of {system}, whose unequal charges have no g or u; write 1P or 3S")
    if symmetry.is_pi and found["reflection"]:
        raise EcgError(f"a Π state comes with both parities; leave the sign out of {shown(text)}")
    if found["reflection"] == "-":
        raise EcgError(f"{shown(text)} has no factors of this kind, which serve Σ⁺ and Π; use solve for it")
    return ElectronicTerm(spin, symmetry.is_pi, is_ungerade=symmetry.inversion == "u")


def has_equal_charges(diatomic: System) -> bool:
    lighter, heavier = light_to_heavy(diatomic)[-2:]
    return bool(diatomic.charges[lighter] == diatomic.charges[heavier])


def _read_molecular_term(system: System, text: object) -> tuple[re.Match[str], str, float]:
    """Its parts, and the name and the total spin of the electrons."""
    found = _MOLECULAR_TERM.fullmatch(_plain_molecular_term(text))
    electron = _electron_of_diatomic(system)
    if found is None or electron is None:
        raise EcgError(f"cannot read the term {shown(text)}. For a diatomic molecule write X, B, C or the like of 1Su+")
    electrons = len(system) - 2
    least_spin = electrons % 2 / 2
    spin = _spin_of_multiplicity(found["multiplicity"]) if found["multiplicity"] else least_spin
    return found, electron, spin


def _plain_molecular_term(text: object) -> str:
    """B ¹Σ⁺ᵤ as B1Su+."""
    written = plain(str(text)[:_LONGEST_MOLECULAR_TERM]).replace("ᵤ", "u")
    written = re.sub(r"[\s^_]", "", written)
    written = re.sub("([+-])([gu])$", r"\2\1", written)
    for spelt, letter in _AXIAL_LETTERS.items():
        written = re.sub(spelt, letter, written, flags=re.IGNORECASE)
    return written


def _electron_of_diatomic(system: System) -> str | None:
    """The name of the light particles, if the system is one bond and one group of those."""
    if len(bonds(system)) != 1:
        return None
    (bond,) = bonds(system)
    light = [name for name, places in system.groups.items() if places[0] not in bond]
    return light[0] if len(light) == 1 else None


def _electronic_symmetry(
    system: System, text: object, found: re.Match[str], spin: float, has_inversion: bool
) -> _ElectronicSymmetry:
    axial = (found["axial"] or "").upper()
    symmetry = _ElectronicSymmetry(found["inversion"] or "", is_pi=axial == "P")
    if found["letter"]:
        letter = found["letter"].upper()
        lettered = _LETTERED[letter]
        inversion_agrees = symmetry.inversion in ("", lettered.inversion)
        axial_agrees = not axial or symmetry.is_pi == lettered.is_pi
        exists = letter == "X" or len(system) == 4
        if not all([inversion_agrees, axial_agrees, exists, spin < 1]):
            raise EcgError(f"{shown(text)} is no state of {system}; a hydrogen molecule has X 1Sg+, B 1Su+ and C 1Pu")
        symmetry = lettered
    elif has_inversion and not symmetry.inversion:
        raise EcgError(f"{shown(text)} is a term for an atom; a molecule's has g or u, as in 1Su+")
    return symmetry


def _letter(system: System, spin: float, symmetry: _ElectronicSymmetry) -> str | None:
    """Only the singlets of two electrons have them."""
    letters = {lettered: letter for letter, lettered in _LETTERED.items()}
    return letters.get(symmetry) if spin == 0 and len(system) == 4 else None


def _parity(symmetry: _ElectronicSymmetry, J: int) -> int:
    return (-1) ** (J + 1) if symmetry.is_pi else (-1) ** J


def _least_nuclear_spin(symmetry: _ElectronicSymmetry, J: int) -> int:
    """Exchanging the nuclei is an inversion of everything, followed by one of the electrons alone. Its sign is (−1)^I
    for their total spin I."""
    of_electrons = -1 if symmetry.inversion == "u" else 1
    return 0 if _parity(symmetry, J) * of_electrons > 0 else 1


def electronic_state(sector: Sector) -> str:
    """The lowest one that a diatomic molecule has in this symmetry; empty for its usual Σ⁺ state."""
    spins = dict(sector.spins)
    twins = bonded_twins(sector.system)
    electronic = [spin for name, spin in spins.items() if name not in twins]
    inversion = ""
    if twins:
        exchange = (-1) ** spins[twins[0]]
        inversion = "g" if exchange == sector.parity else "u"
    symmetry = _ElectronicSymmetry(inversion, is_pi=sector.unnatural)
    spin = sum(electronic) if electronic else 0.5  # a single electron has no entry among the spins
    if letter := _letter(sector.system, spin, symmetry):
        return letter
    is_usual_symmetry = not symmetry.is_pi and inversion != "u"
    if is_usual_symmetry and max(electronic, default=0) < 1:
        return ""
    axial = "Π" if symmetry.is_pi else "Σ"
    return _RAISED_MULTIPLICITY.get(spin, "") + axial + inversion
