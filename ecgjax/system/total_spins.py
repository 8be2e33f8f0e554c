"""Total spins as people give them: as numbers, or as words such as "triplet" and "ortho"."""

from collections.abc import Mapping

from ..core.errors import EcgError, choice, number
from .bonds import bonded_twins, bonds
from .symmetry import possible_spins
from .system import System, particle_named

Spins = Mapping[str, float | str] | str | None

_MULTIPLETS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet")
_ISOMERS = ("ortho", "para")


def spins_in_numbers(system: System, spins: Spins) -> dict[str, float]:
    """With those that the name of the system fixes."""
    found = _given_spins(system, spins)
    for name, of_isomer in _given_spins(system, system.isomer).items():
        spin = found.setdefault(name, of_isomer)
        if (spin - of_isomer) % 2:
            raise EcgError(f"the spin of {name!r} is {spin:g}, which is not {system.isomer}; leave out one of them")
    return found


def names_isomer(system: System, spins: Spins) -> bool:
    """Whether "ortho" or "para" stands among the spins, or in the name of the system."""
    words = list(spins.values()) if isinstance(spins, Mapping) else [spins]
    return any(str(word).strip().casefold() in _ISOMERS for word in [*words, system.isomer])


def _given_spins(system: System, spins: Spins) -> dict[str, float]:
    if isinstance(spins, str):
        word = choice(spins, [*_MULTIPLETS, *_ISOMERS], "word for spins")
        spins = {_group_meant(system, word): word}
    return {name: _spin(system, name, value) for name, value in system.by_name(spins, "spins").items()}


def _group_meant(system: System, word: str) -> str:
    """A lone "triplet" is for the lightest particles, and a lone "ortho" for the heaviest identical ones."""
    names = _lightest_groups(system) if word in _MULTIPLETS else _heaviest_identical_groups(system)
    if len(names) != 1:
        raise EcgError(f"{word!r} fits no one group of identical particles of {system}; give spins by particle name")
    return names[0]


def _lightest_groups(system: System) -> list[str]:
    """Of groups with one mass, the largest."""
    least_mass = system.masses.min()
    lightest = [name for name in system.groups if particle_named(system, name).mass == least_mass]
    largest = max(len(system.groups[name]) for name in lightest)
    return [name for name in lightest if len(system.groups[name]) == largest]


def _heaviest_identical_groups(system: System) -> list[str]:
    """In a molecule only its nuclei count."""
    if bonds(system) and not bonded_twins(system):
        return []
    masses = {name: particle_named(system, name).mass for name, places in system.groups.items() if len(places) > 1}
    return [name for name, mass in masses.items() if mass == max(masses.values())]


def _spin(system: System, name: str, value: object) -> float:
    is_word = isinstance(value, str) and value.strip().isalpha()
    if not is_word:
        return number(value, f"the spin of {name!r}")
    word = choice(value, [*_MULTIPLETS, *_ISOMERS], "spin")
    if word in _MULTIPLETS:
        return _MULTIPLETS.index(word) / 2
    options = possible_spins(particle_named(system, name), len(system.groups[name]))
    if len(options) < 2:
        raise EcgError(f"{word!r} needs identical particles with a spin, which {name!r} are not; leave it out")
    # Ortho has the larger statistical weight, and so the highest spin. Spins that differ by 2 have one spatial
    # function, and the lowest stands for them all.
    highest = options[-1] if word == "ortho" else options[-2]
    return highest % 2
