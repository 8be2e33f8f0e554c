"""Systems by formula, such as "6Li", "HD+", "Be2+", "PsH" or "dtmu"."""

import difflib
import re
import warnings
from typing import NamedTuple

from ..core import limits
from ..core.errors import EcgError, EcgWarning, shown
from .nuclei import BY_SYMBOL, ELEMENTS
from .particles import BUILT_IN, Particle, nucleus, plain

_WORDS = {element.name: element.symbol for element in ELEMENTS}
_WORDS |= {"deuterium": "D", "tritium": "T", "positronium": "Ps", "muonium": "Mu"}
_OTHER_CORES = {"d": "d", "t": "t", "ps": "e+", "mu": "mu+"}
_SYMBOLS = "|".join(sorted([*BY_SYMBOL, *_OTHER_CORES], key=len, reverse=True))
_ATOM = re.compile(
    rf"""
    (?: \( (?P<bracketed_nucleons>\d\d?) (?P<bracketed_symbol>{_SYMBOLS}) \)   # (6Li)
      | (?P<nucleons>\d{{0,2}}) (?P<symbol>{_SYMBOLS}) )                       # 6Li
    (?P<count>\d?)
    """,
    re.IGNORECASE | re.VERBOSE,
)
_FORMULA = re.compile(
    rf"(?P<atoms> (?:{_ATOM.pattern}){{1,{limits.PARTICLES}}} ) (?: \^(?P<charge>\d) )? (?P<signs> \+* | -* )",
    re.IGNORECASE | re.VERBOSE,
)
_EXAMPLES = ("He", "3He", "Li+", "Be2+", "H2", "HD+", "HeH+", "LiH", "Ps2", "PsH", "dtmu", "muHe+", "C V")
_ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X")
_ANTIATOMS = {"antihydrogen": ("pbar", "e+"), "hbar": ("pbar", "e+"), "antiprotonic helium": ("alpha", "pbar", "e")}

_SPECTRUM = re.compile(rf"(?P<nucleons>\d{{0,2}})(?P<symbol>[A-Za-z]{{1,2}}?) *(?P<stage>{'|'.join(_ROMAN)})")  # C V
_MUONIC_HYDROGEN = (
    re.compile(r"(?P<nuclei>[pdt]{2,3})(?:mu|μ)", re.IGNORECASE),  # dtmu
    re.compile(r"(?P<nuclei>[pdtPDT])(?:mu|μ)"),  # pmu
    re.compile(r"(?:mu|μ)-?(?P<nuclei>[pdt])"),  # mup
)
_MUON_FIRST = re.compile(r"(?:mu|μ)-?(?P<formula>\d*[A-Za-z].*)")  # muHe+
_MUON_LAST = re.compile(r"(?P<atoms>.*[A-Za-z\d])(?:mu|μ)(?P<signs>[+-]*)")  # Hemu+
_POSITRON_FIRST = re.compile(r"e\^?\+[ -]?(?P<formula>[\d(]*[A-Za-z].*)")  # e+Li
_UNCLEAR_MUON = re.compile(r"MU|mU|^mu[-+\d]")


class _Atoms(NamedTuple):
    """One symbol of a formula, with the number after it."""

    core: Particle
    number: int


def split_isomer(name: str) -> tuple[str | None, str]:
    """The word and the formula in a name such as "ortho-H2"."""
    found = re.fullmatch(r"\s*(?P<isomer>ortho|para)[-– ]?(?P<formula>.+)", name, re.IGNORECASE)
    if not found:
        return None, name
    return found["isomer"].lower(), found["formula"]


def particles_of(name: str) -> list[Particle]:
    """The heaviest particle comes first and the electrons last."""
    text = name[: limits.NAME_LENGTH].strip().replace("\N{MICRO SIGN}", "μ")
    if text.casefold() in _ANTIATOMS:
        return [BUILT_IN[entry] for entry in _ANTIATOMS[text.casefold()]]
    if re.match(r"pbar ?-?\d?He", text, re.IGNORECASE):
        raise EcgError(
            f"{name!r} can mean the ion alpha, pbar or the neutral atom alpha, pbar, e, which is "
            "'antiprotonic helium'; list the particles"
        )
    if found := _POSITRON_FIRST.fullmatch(plain(text)):
        return _with_positron(name, _from_formula(name, found["formula"]))
    if ion := _ion_of_spectrum(text):
        return _from_formula(name, ion)
    if nuclei := _hydrogen_nuclei_beside_muon(text):
        return _heaviest_first(nuclei) + [BUILT_IN["mu"]]
    # A small mu is the negative muon, in the place of an electron. A capital Mu is muonium.
    if ordinary := _formula_beside_muon(text):
        particles = _from_formula(name, ordinary)
        particles[-1] = BUILT_IN["mu"]
        particles = _heaviest_first(particles)
        if text.islower():
            _warn_of_other_muon(name, particles, "Mu")
        return particles
    particles = _from_formula(name, text)
    if _UNCLEAR_MUON.search(text):
        _warn_of_other_muon(name, particles, "mu")
    return particles


def _with_positron(name: str, particles: list[Particle]) -> list[Particle]:
    if len(particles) == limits.PARTICLES:
        raise EcgError(f"{name!r} has {len(particles) + 1} particles, and a system has 2 to {limits.PARTICLES}")
    first_electron = particles.index(BUILT_IN["e"])
    return [*particles[:first_electron], BUILT_IN["e+"], *particles[first_electron:]]


def _ion_of_spectrum(text: str) -> str | None:
    """The formula "C^4+" for the spectrum "C V"."""
    found = _SPECTRUM.fullmatch(plain(text))
    if not found or found["symbol"].casefold() not in (*BY_SYMBOL, "d", "t"):
        return None
    atom = found["nucleons"] + found["symbol"]
    charge = _ROMAN.index(found["stage"])
    return f"{atom}^{charge}+" if charge else atom


def _hydrogen_nuclei_beside_muon(text: str) -> list[Particle]:
    for pattern in _MUONIC_HYDROGEN:
        if found := pattern.fullmatch(text):
            return [BUILT_IN[letter] for letter in found["nuclei"].lower()]
    return []


def _formula_beside_muon(text: str) -> str | None:
    """The formula "He+" in "muHe+" or "Hemu+"."""
    if text.casefold() in _WORDS:
        return None
    if found := _MUON_FIRST.fullmatch(plain(text)):
        return found["formula"]
    if found := _MUON_LAST.fullmatch(plain(text)):
        return found["atoms"] + found["signs"]
    return None


def _warn_of_other_muon(name: str, particles: list[Particle], other: str) -> None:
    message = f"{name!r} is read as {', '.join(p.name for p in particles)}; for the other muon, write it with {other}"
    warnings.warn(message, EcgWarning, stacklevel=4)


def _from_formula(name: str, text: str) -> list[Particle]:
    """`name` is what the user wrote, for messages."""
    found = _FORMULA.fullmatch(_in_plain_symbols(text))
    if not found:
        raise _unknown(name)
    signs = found["signs"]
    if found["charge"] and len(signs) != 1:
        raise _unknown(name)
    size_of_charge = int(found["charge"] or len(signs))
    charge = -size_of_charge if "-" in signs else size_of_charge
    atoms = [_atoms(part) for part in _ATOM.finditer(found["atoms"])]
    # A subscript counts atoms, and a raised number is the charge. Without either, the 2 in "Be2+" can be both.
    is_marked = bool(found["charge"] or re.search("[₀-₉]", text))
    if not is_marked and _is_atomic_ion(atoms, charge):
        core, charge = atoms[0]
        _warn_of_molecule(name, core, charge)
        atoms = [_Atoms(core, 1)]
    return _with_electrons(name, atoms, charge)


def _in_plain_symbols(text: str) -> str:
    """The formula as `_FORMULA` takes it."""
    if found := re.fullmatch(r"(?P<word>[A-Za-z]+)(?:-(?P<nucleons>\d\d?))?", text):  # lithium-6 is 6Li
        symbol = _WORDS.get(found["word"].casefold(), found["word"])
        text = (found["nucleons"] or "") + symbol
    text = re.sub(r"\s*([²³⁴-⁹][⁺⁻])$", r"^\1", text)  # Be²⁺ is Be^2+
    text = re.sub(r"([⁰-⁹¹²³]+)(?=[A-Za-z])([A-Z]?[a-z]?)", r"(\1\2)", text)  # ⁶Li is (6Li)
    return re.sub(r" +(\d[+-])$", r"^\1", plain(text))  # Be 2+ is Be^2+


def _unknown(name: str) -> EcgError:
    known = {entry.casefold(): entry for entry in [*_EXAMPLES, *_WORDS]}
    near = difflib.get_close_matches(name[: limits.NAME_LENGTH].casefold(), known, n=1, cutoff=0.8)
    hint = f" Did you mean {known[near[0]]!r}?" if near else ""
    return EcgError(
        f"unknown system {shown(name)}.{hint} Write a formula of the elements up to neon, such as "
        f"{', '.join(_EXAMPLES)}, or list the particles"
    )


def _atoms(part: re.Match[str]) -> _Atoms:
    nucleons = part["bracketed_nucleons"] or part["nucleons"]
    symbol = part["bracketed_symbol"] or part["symbol"]
    return _Atoms(_core(nucleons, symbol), int(part["count"] or 1))


def _core(nucleons: str, symbol: str) -> Particle:
    """What is left of an atom without its electrons."""
    if symbol.casefold() in BY_SYMBOL:
        return nucleus(BY_SYMBOL[symbol.casefold()], int(nucleons or 0))
    if nucleons:
        raise EcgError(f"{symbol} has no isotopes; leave out the {nucleons}")
    return BUILT_IN[_OTHER_CORES[symbol.casefold()]]


def _is_atomic_ion(atoms: list[_Atoms], charge: int) -> bool:
    """Be2+ is one, as that is possible. H2+ and He2+ would have no electron left, and are molecules."""
    if len(atoms) > 1 or charge != 1:
        return False
    core, number = atoms[0]
    return 1 < number < core.charge


def _warn_of_molecule(name: str, core: Particle, number: int) -> None:
    """Only if the molecular ion is small enough to have been meant."""
    electrons = number * core.charge - 1
    if number + electrons <= limits.PARTICLES:
        message = f"{name!r} is read as the atomic ion {core.name}^{number}+; the molecule is {core.name * number}+"
        warnings.warn(message, EcgWarning, stacklevel=5)


def _with_electrons(name: str, atoms: list[_Atoms], charge: int) -> list[Particle]:
    cores = []
    for core, number in atoms:
        cores += [core] * number
    electrons = round(sum(core.charge for core in cores)) - charge
    if electrons < 1 or not cores:
        raise EcgError(f"{name!r} has no electron, and so no levels; check its charge")
    count = len(cores) + electrons
    if count > limits.PARTICLES:
        may_mean_isotope = len(atoms) == 1 and atoms[0].number > 2
        hint = ". An isotope is written like 6Li" if may_mean_isotope else ""
        raise EcgError(f"{name!r} has {count} particles, and a system has 2 to {limits.PARTICLES}{hint}")
    return _heaviest_first(cores) + [BUILT_IN["e"]] * electrons


def _heaviest_first(particles: list[Particle]) -> list[Particle]:
    return sorted(particles, key=lambda particle: -particle.mass)
