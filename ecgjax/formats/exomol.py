"""A line list in ExoMol's files: their names, and the tables .states, .trans, .pf and .cf."""

import bz2
import datetime
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import units
from ..core.arrays import Reals
from ..core.results import Flaw
from ..core.tables import in_ascii
from ..system.particles import isotope_of
from ..system.system import System
from .exomol_definition import HIGHEST_TABULATED_TEMPERATURE, ExomolAtom, ExomolDefinition, FieldsOf2024, StatesColumn
from .text import file_name, first_line, remove, write_atomically

_ELEMENTS = ("H", "He", "Li", "Be", "B", "C", "N", "O", "F", "Ne", "Na", "Mg", "Al", "Si", "P", "S", "Cl", "Ar")
TEMPERATURES = np.arange(1.0, HIGHEST_TABULATED_TEMPERATURE + 1)
_OWN_DATASET = "ecgjax"
_SUFFIXES = ("states", "trans", "states.bz2", "trans.bz2", "pf", "cf", "def.json", "def")
_ENERGY_WIDTH = 12
_ENERGY_DECIMALS = 6
_LEAST_UNCERTAINTY = 1e-6  # cm⁻¹, the last decimal of an energy
_LONGEST_WORD = 20


class Assignment(NamedTuple):
    """What only a sublevel has, whose column J does not hold its L."""

    L: int
    label: str
    g_factor: float | None


class StateRecord(NamedTuple):
    """`wavenumber` is above the lowest level. `spins` holds one total spin for each group of identical particles.

    Only a whole spectrum has a `term`, and an `uncertainty` of the wavenumber, and only a sublevel an `assignment`. A
    lifetime with a note is an upper bound.
    """

    wavenumber: float
    degeneracy: int
    J: float
    lifetime: float
    parity: int
    root: int
    spins: Sequence[float]
    term: str = ""
    uncertainty: float = 0.0
    lifetime_note: str | None = None
    assignment: Assignment | None = None


class TransitionRecord(NamedTuple):
    """`upper` and `lower` count the levels from 1."""

    upper: int
    lower: int
    einstein_a: float


class _Photon(NamedTuple):
    """Lines are sorted by these fields."""

    wavenumber: float
    upper: int
    lower: int


class _Names(NamedTuple):
    """Such as (4He)(1H)+, 4He-1H_p and HeH_p."""

    formula: str
    slug: str
    molecule: str


def write(
    folder: Path,
    dataset: str,
    system: System,
    levels: Sequence[StateRecord],
    lines: Sequence[TransitionRecord],
    temperature: float,
    partition_function: Reals,
    kind: str,
    hyperfine: bool = False,
    cooling_function: Reals | None = None,
    notes: Sequence[str] = (),
    flaw: Flaw | None = None,
) -> Path:
    """All files in `folder` itself and in its tree MOLECULE/SLUG/DATASET. Returns the path of the first .def.

    The `partition_function` is given at `TEMPERATURES`, and holds up to `temperature`. `kind` says which energies the
    levels have. A whole spectrum, and no other list, has a `cooling_function`.
    """
    dataset = re.sub(r"[^A-Za-z0-9_+-]", "_", file_name(dataset, "the name of the data set"))
    rates = _rates(levels, lines)
    is_whole = cooling_function is not None
    further = _further_columns(levels, flaw)
    usual_cells = _rovibrational_cells if is_whole else _state_cells
    states = ""
    for index, level in enumerate(levels, 1):
        cells = usual_cells(index, level) + [column.c % own[index - 1] for column, own in further.items()]
        states += " ".join(cells) + "\n"
    trans = "".join(_trans_row(photon, rate) for photon, rate in sorted(rates.items()))
    tables: dict[str, str | bytes] = {
        "states": states,
        "trans": trans,
        "states.bz2": bz2.compress(states.encode()),
        "trans.bz2": bz2.compress(trans.encode()),
        "pf": _partition_rows(partition_function),
    }
    if cooling_function is not None:
        tables["cf"] = "".join(f"{T:8.1f} {W:20.8E}\n" for T, W in zip(TEMPERATURES, cooling_function))
    atoms = _atoms(system)
    for place, own in _places(folder, dataset, system):
        definition = ExomolDefinition(
            formula=own.formula,
            slug=own.slug,
            dataset=dataset,
            version=f"{datetime.date.today():%Y%m%d}",
            atoms=atoms,
            mass=_mass_in_daltons(system),
            groups=[_word(name) for name, members in system.groups.items() if len(members) > 1],
            level_count=len(levels),
            wavenumbers=[photon.wavenumber for photon in rates],
            temperature=temperature,
            energies=kind,
            hyperfine=hyperfine,
            half_integer=any(level.J % 1 for level in levels),
            whole=_fields_of_2024(levels) if is_whole else None,
            further_quanta=list(further),
            notes=[*notes, *_notes_on_lifetimes(levels)],
        )
        files = tables | {"def": definition.as_text(), "def.json": definition.as_json()}
        if not is_whole and _is_ours(place / f"{own.slug}__{dataset}.def"):
            remove(place / f"{own.slug}__{dataset}.cf")
        for suffix, content in files.items():
            write_atomically(place / f"{own.slug}__{dataset}.{suffix}", content)
    return folder / f"{_names(system, atoms).slug}__{dataset}.def"


def paths(folder: Path, system: System) -> list[Path]:
    """Of all files that `write` may leave for our own data set."""
    places = sorted(_places(folder, _OWN_DATASET, system))
    return [place / f"{own.slug}__{_OWN_DATASET}.{suffix}" for place, own in places for suffix in _SUFFIXES]


def _is_ours(definition: Path) -> bool:
    return first_line(definition).startswith("EXOMOL.def")


def _places(folder: Path, dataset: str, system: System) -> set[tuple[Path, _Names]]:
    atoms = _atoms(system)
    names = _names(system, atoms)
    return {
        (folder, names),
        (folder / names.molecule / names.slug / dataset, names),
        # Programs may also look for flat files that are named with the lightest atom first.
        (folder, _names(system, sorted(atoms))),
    }


def _further_columns(levels: Sequence[StateRecord], flaw: Flaw | None) -> dict[StatesColumn, Sequence[object]]:
    """Those that only some lists have, with the value of each level."""
    columns: dict[StatesColumn, Sequence[object]] = {}
    assignments = [level.assignment for level in levels if level.assignment is not None]
    if assignments:
        labels = [_as_one_word(own.label) for own in assignments]
        width = max(map(len, labels))
        columns[StatesColumn("L", "I3", "%3d", "Orbital or rotational angular momentum")] = [
            own.L for own in assignments
        ]
        columns[StatesColumn("label", f"A{width}", f"%{width}s", "Sublevel, with its couplings")] = labels
        g_factors = [math.nan if own.g_factor is None else own.g_factor for own in assignments]
        columns[StatesColumn("gfactor", "ES13.6", "%13.6e", "Lande g factor, in Bohr magnetons")] = g_factors
    if any(level.lifetime_note for level in levels):
        signs = ["<" if level.lifetime_note else "=" for level in levels]
        columns[StatesColumn("tau_bound", "A1", "%1s", "< if the lifetime is only an upper bound")] = signs
    if flaw is not None:
        columns[StatesColumn("status", "A11", "%11s", f"This list is {flaw.word}")] = [flaw.word] * len(levels)
    return columns


def _as_one_word(label: str) -> str:
    """Without what a reader may take for the end of a column or for a comment."""
    word = in_ascii(label).replace(", ", ";").replace(",", ";").replace("#", "n")
    return re.sub(r"[^!-~]|['\"]", "_", word)


def _notes_on_lifetimes(levels: Sequence[StateRecord]) -> list[str]:
    reasons = dict.fromkeys(level.lifetime_note for level in levels if level.lifetime_note)
    return [f"some lifetimes are only upper bounds, since {reason}" for reason in reasons]


def _written_energy(level: StateRecord) -> str:
    """The column has 12 places, which leaves five decimals from 100 000 cm⁻¹ up."""
    before_decimals = len(f"{level.wavenumber:.0f}.")
    room = max(0, _ENERGY_WIDTH - before_decimals)
    return f"{level.wavenumber:{_ENERGY_WIDTH}.{min(_ENERGY_DECIMALS, room)}f}"


def _state_cells(index: int, level: StateRecord) -> list[str]:
    columns = [
        f"{index:12d}",
        _written_energy(level),
        f"{level.degeneracy:6d}",
        f"{level.J:7.1f}" if level.J % 1 else f"{level.J:7.0f}",
        f"{level.lifetime:12.4E}",
        _sign(level),
        f"{level.root:3d}",
    ]
    return columns + [f"{spin:4.1f}" for spin in level.spins]


def _rovibrational_cells(index: int, level: StateRecord) -> list[str]:
    is_e = level.parity == (-1) ** round(level.J)
    return [
        f"{index:12d}",
        _written_energy(level),
        f"{level.degeneracy:6d}",
        f"{level.J:7.0f}",
        f"{max(level.uncertainty, _LEAST_UNCERTAINTY):12.6f}",
        f"{level.lifetime:12.4E}",
        _sign(level),
        "e" if is_e else "f",
        f"{level.term:>6}",
        f"{level.root:3d}",
    ]


def _sign(level: StateRecord) -> str:
    return "+" if level.parity > 0 else "-"


def _fields_of_2024(levels: Sequence[StateRecord]) -> FieldsOf2024:
    # A state of the other inversion symmetry has the weights of the two parities the other way round.
    of_first_state = [level for level in levels if level.term == levels[0].term]
    spin_weights = {_sign(level): round(level.degeneracy / (2 * level.J + 1)) for level in of_first_state}
    return FieldsOf2024(spin_weights, highest_level=float(_written_energy(levels[-1])))


def _rates(levels: Sequence[StateRecord], lines: Sequence[TransitionRecord]) -> dict[_Photon, float]:
    """E2 and M1 between two levels make one line. Its wavenumber is the difference of the energies as written."""
    energies = {index: float(_written_energy(level)) for index, level in enumerate(levels, 1)}
    rates: dict[_Photon, float] = defaultdict(float)
    for line in lines:
        photon = _Photon(energies[line.upper] - energies[line.lower], line.upper, line.lower)
        rates[photon] += line.einstein_a
    return rates


def _trans_row(photon: _Photon, rate: float) -> str:
    return f"{photon.upper:12d} {photon.lower:12d} {rate:10.4E} {photon.wavenumber:15.6f}\n"


def _partition_rows(partition_function: Reals) -> str:
    rows = []
    for T, Q in zip(TEMPERATURES, partition_function):
        decimals = 4 if Q > 1e3 else 8
        rows.append(f"{T:8.1f} {Q:15.{decimals}f}\n")
    return "".join(rows)


def _mass_in_daltons(system: System) -> float:
    """With a clamped nucleus, the mass numbers stand in."""
    mass = math.fsum(system.masses) * units.DALTON
    return mass if math.isfinite(mass) else sum(atom.nucleons for atom in _atoms(system))


def _word(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9+-]", "_", name)[:_LONGEST_WORD]


def _atoms(system: System) -> list[ExomolAtom]:
    """The heaviest element first. Empty unless all are nuclei and electrons."""
    isotopes = []
    for particle in system.particles:
        is_electron = particle.mass == 1 and particle.charge == -1
        if is_electron:
            continue
        isotope = isotope_of(particle) if 0 < particle.charge <= len(_ELEMENTS) else None
        if isotope is None:
            return []
        isotopes.append(isotope)
    isotopes.sort(key=lambda isotope: (-isotope.charge, isotope.nucleons))
    return [ExomolAtom(isotope.nucleons, _ELEMENTS[isotope.charge - 1]) for isotope in isotopes]


def _names(system: System, atoms: list[ExomolAtom]) -> _Names:
    if not atoms:
        name = "x-" + "-".join(_word(particle.name) for particle in system.particles)
        return _Names(formula=name, slug=name, molecule=name)
    isotopes = [f"{atom.nucleons}{atom.symbol}" for atom in atoms]
    bracketed = [f"({isotope})" for isotope in isotopes]
    symbols = [atom.symbol for atom in atoms]
    charge = round(math.fsum(system.charges))
    suffix = _written_charge(charge, plus="_p", minus="_m")
    return _Names(
        formula="".join(_counted(bracketed)) + _written_charge(charge, plus="+", minus="-"),
        slug="-".join(_counted(isotopes)) + suffix,
        molecule="".join(_counted(symbols)) + suffix,
    )


def _counted(words: list[str]) -> list[str]:
    """H, H, O as H2, O."""
    return [_with_count(word, len(list(run))) for word, run in itertools.groupby(words)]


def _written_charge(charge: int, plus: str, minus: str) -> str:
    if charge == 0:
        return ""
    return _with_count(plus if charge > 0 else minus, abs(charge))


def _with_count(word: str, count: int) -> str:
    return f"{word}{count}" if count > 1 else word
