"""Systems by formula, such as "6Li", "HD+", "Be2+", "PsH" or "dtmu"."""

import difflib
import re
import warnings

from ..core import limits
from ..core.errors import EcgError, EcgWarning, shown
from .nuclei import BY_SYMBOL, ELEMENTS
from .particles import BUILT_IN, Particle, nucleus, plain

_WORDS = {element.name: element.symbol for element in ELEMENTS}
_WORDS |= {"deuterium": "D", "tritium": "T", "positronium": "Ps", "muonium": "Mu"}
_OTHER_CORES = {"d": "d", "t": "t", "ps": "e+", "mu": "mu+"}
_SYMBOLS = "|".join(sorted([*BY_SYMBOL, *_OTHER_CORES], key=len, reverse=True))
_ATOM = rf"(?:\((\d\d?)({_SYMBOLS})\)|(\d{{0,2}})({_SYMBOLS}))(\d?)"
_FORMULA = re.compile(rf"(?P<atoms>(?:{_ATOM}){{1,{limits.PARTICLES}}})(?:\^(?P<count>\d))?(?P<signs>\+*|-*)", re.I)
_EXAMPLES = ("He", "3He", "Li+", "Be2+", "H2", "HD+", "HeH+", "LiH", "Ps2", "PsH", "dtmu", "muHe+", "C V")
_ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X")
_ANTIATOMS = {"antihydrogen": ("pbar", "e+"), "hbar": ("pbar", "e+"), "antiprotonic helium": ("alpha", "pbar", "e")}


def split_isomer(name: str) -> tuple[str | None, str]:
    """The word and the formula in a name such as "ortho-H2"."""
    found = re.fullmatch(r"\s*(ortho|para)[-– ]?(.+)", name, re.IGNORECASE)
    return (found[1].lower(), found[2]) if found else (None, name)


def particles_of(name: str) -> list[Particle]:
    """The heaviest particle comes first and the electrons last."""
    text = name[: limits.NAME_LENGTH].strip().replace("\N{MICRO SIGN}", "μ")
    if text.casefold() in _ANTIATOMS:
        return [BUILT_IN[entry] for entry in _ANTIATOMS[text.casefold()]]
    if re.match("(?i)pbar ?-?\\d?He", text):
        raise EcgError(
            f"{name!r} can mean the ion alpha, pbar or the neutral atom alpha, pbar, e, which is "
            "'antiprotonic helium'; list the particles"
        )
    ion = re.fullmatch(rf"(\d{{0,2}})([A-Za-z]{{1,2}}?) *({'|'.join(_ROMAN)})", plain(text))
    if ion and ion[2].casefold() in (*BY_SYMBOL, "d", "t"):
        charge = _ROMAN.index(ion[3])
        return _from_formula(name, ion[1] + ion[2] + (f"^{charge}+" if charge else ""))
    if muonic := re.fullmatch(r"(?i:([pdt]{2,3})(?:mu|μ))|([pdtPDT])(?:mu|μ)|(?:mu|μ)-?([pdt])", text):
        letters = (muonic[1] or muonic[2] or muonic[3]).lower()
        return _ordered([BUILT_IN[letter] for letter in letters]) + [BUILT_IN["mu"]]
    # A small mu is the negative muon, in the place of an electron. A capital Mu is muonium.
    muonic = re.fullmatch(r"(?:mu|μ)-?(\d*[A-Za-z].*)|(.*[A-Za-z\d])(?:mu|μ)([+-]*)", plain(text))
    if muonic and text.casefold() not in _WORDS:
        *others, _ = _from_formula(name, muonic[1] or muonic[2] + muonic[3])
        particles = _ordered([*others, BUILT_IN["mu"]])
        return _announced(name, particles, "Mu") if text.islower() else particles
    particles = _from_formula(name, text)
    return _announced(name, particles, "mu") if re.search("MU|mU|^mu[-+\\d]", text) else particles


def _announced(name: str, particles: list[Particle], other: str) -> list[Particle]:
    message = f"{name!r} is read as {', '.join(p.name for p in particles)}; for the other muon, write it with {other}"
    warnings.warn(message, EcgWarning, stacklevel=4)
    return particles


def _from_formula(name: str, text: str) -> list[Particle]:
    if word := re.fullmatch(r"([A-Za-z]+)(?:-(\d\d?))?", text):
        text = (word[2] or "") + _WORDS.get(word[1].casefold(), word[1])
    text = re.sub(r"([⁰-⁹¹²³]+)(?=[A-Za-z])([A-Z]?[a-z]?)", r"(\1\2)", re.sub(r"\s*([²³⁴-⁹][⁺⁻])$", r"^\1", text))
    subscript = bool(re.search("[₀-₉]", text))
    found = _FORMULA.fullmatch(re.sub(r" +(\d[+-])$", r"^\1", plain(text)))
    if not found or (found["count"] and len(found["signs"]) != 1):
        near = difflib.get_close_matches(
            name[:100].casefold(), known := {x.casefold(): x for x in [*_EXAMPLES, *_WORDS]}, 1, 0.8
        )
        hint = f" Did you mean {known[near[0]]!r}?" if near else ""
        raise EcgError(
            f"unknown system {shown(name)}.{hint} Write a formula of the elements up to neon, such as "
            f"{', '.join(_EXAMPLES)}, or list the particles"
        )
    atoms = [(_core(a or c, b or d), int(n or 1)) for a, b, c, d, n in re.findall(_ATOM, found["atoms"], re.I)]
    sign = -1 if "-" in found["signs"] else 1
    charge = sign * int(found["count"] or len(found["signs"]))
    (first, count), *others = atoms
    # "Be2+" is an atomic ion, as that is possible. "H2+" and "He2+" would have no electron left, and are molecules.
    if not (others or subscript or found["count"]) and charge == 1 and 1 < count < first.charge:
        if count * (first.charge + 1) - 1 <= limits.PARTICLES:
            message = f"{name!r} is read as the atomic ion {first.name}^{count}+; the molecule is {first.name * count}+"
            warnings.warn(message, EcgWarning, stacklevel=4)
        atoms, charge = [(first, 1)], count
    cores = [core for core, count in atoms for _ in range(count)]
    electrons = round(sum(core.charge for core in cores)) - charge
    if electrons < 1 or not cores:
        raise EcgError(f"{name!r} has no electron, and so no levels; check its charge")
    if len(cores) + electrons > limits.PARTICLES:
        isotope = ". An isotope is written like 6Li" if not others and count > 2 else ""
        raise EcgError(
            f"{name!r} has {len(cores) + electrons} particles, and a system has 2 to {limits.PARTICLES}{isotope}"
        )
    return _ordered(cores) + [BUILT_IN["e"]] * electrons


def _core(nucleons: str, symbol: str) -> Particle:
    """What is left of an atom without its electrons."""
    if symbol.casefold() in BY_SYMBOL:
        return nucleus(BY_SYMBOL[symbol.casefold()], int(nucleons or 0))
    if nucleons:
        raise EcgError(f"{symbol} has no isotopes; leave out the {nucleons}")
    return BUILT_IN[_OTHER_CORES[symbol.casefold()]]


def _ordered(particles: list[Particle]) -> list[Particle]:
    return sorted(particles, key=lambda particle: -particle.mass)
