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
from ..system.particles import isotope_of
from ..system.system import System
from .exomol_definition import HIGHEST_TABULATED_TEMPERATURE, ExomolAtom, ExomolDefinition, FieldsOf2024
from .text import file_name, write_atomically

_ELEMENTS = ("H", "He", "Li", "Be", "B", "C", "N", "O", "F", "Ne", "Na", "Mg", "Al", "Si", "P", "S", "Cl", "Ar")
TEMPERATURES = np.arange(1.0, HIGHEST_TABULATED_TEMPERATURE + 1)
_ENERGY_WIDTH = 12
_ENERGY_DECIMALS = 6
_LEAST_UNCERTAINTY = 1e-6  # cm⁻¹, the last decimal of an energy
_LONGEST_WORD = 20


class StateRecord(NamedTuple):
    """`wavenumber` is above the lowest level. `spins` holds one total spin for each group of identical particles.

    Only a whole spectrum has a `term`, and an `uncertainty` of the wavenumber.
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


class TransitionRecord(NamedTuple):
    """`upper` and `lower` count the levels from 1."""

    upper: int
    lower: int
    einstein_a: float


class WholeSpectrum(NamedTuple):
    """What its files have beyond those of ordinary states. The `cooling_function` is given at `TEMPERATURES`."""

    cooling_function: Reals
    notes: Sequence[str]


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
    whole: WholeSpectrum | None = None,
) -> Path:
    """All files in `folder` itself and in its tree MOLECULE/SLUG/DATASET. Returns the path of the first .def.

    The `partition_function` is given at `TEMPERATURES`, and holds up to `temperature`. `kind` says which energies the
    levels have.
    """
    dataset = re.sub(r"[^A-Za-z0-9_+-]", "_", file_name(dataset, "the name of the data set"))
    rates = _rates(levels, lines)
    state_row = _state_row if whole is None else _rovibrational_row
    states = "".join(state_row(index, level) for index, level in enumerate(levels, 1))
    trans = "".join(_trans_row(photon, rate) for photon, rate in sorted(rates.items()))
    tables: dict[str, str | bytes] = {
        "states": states,
        "trans": trans,
        "states.bz2": bz2.compress(states.encode()),
        "trans.bz2": bz2.compress(trans.encode()),
        "pf": _partition_rows(partition_function),
    }
    if whole is not None:
        tables["cf"] = "".join(f"{T:8.1f} {W:20.8E}\n" for T, W in zip(TEMPERATURES, whole.cooling_function))
    atoms = _atoms(system)
    names = _names(system, atoms)
    places = {
        (folder, names),
        (folder / names.molecule / names.slug / dataset, names),
        # Programs may also look for flat files that are named with the lightest atom first.
        (folder, _names(system, sorted(atoms))),
    }
    for place, own in places:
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
            whole=None if whole is None else _fields_of_2024(levels, whole),
        )
        files = tables | {"def": definition.as_text(), "def.json": definition.as_json()}
        for suffix, content in files.items():
            write_atomically(place / f"{own.slug}__{dataset}.{suffix}", content)
    return folder / f"{names.slug}__{dataset}.def"


def _written_energy(level: StateRecord) -> str:
    """The column has 12 places, which leaves five decimals from 100 000 cm⁻¹ up."""
    before_decimals = len(f"{level.wavenumber:.0f}.")
    room = max(0, _ENERGY_WIDTH - before_decimals)
    return f"{level.wavenumber:{_ENERGY_WIDTH}.{min(_ENERGY_DECIMALS, room)}f}"


def _state_row(index: int, level: StateRecord) -> str:
    columns = [
        f"{index:12d}",
        _written_energy(level),
        f"{level.degeneracy:6d}",
        f"{level.J:7.1f}" if level.J % 1 else f"{level.J:7.0f}",
        f"{level.lifetime:12.4E}",
        _sign(level),
        f"{level.root:3d}",
    ]
    columns += [f"{spin:4.1f}" for spin in level.spins]
    return " ".join(columns) + "\n"


def _rovibrational_row(index: int, level: StateRecord) -> str:
    is_e = level.parity == (-1) ** round(level.J)
    columns = [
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
    return " ".join(columns) + "\n"


def _sign(level: StateRecord) -> str:
    return "+" if level.parity > 0 else "-"


def _fields_of_2024(levels: Sequence[StateRecord], whole: WholeSpectrum) -> FieldsOf2024:
    # A state of the other inversion symmetry has the weights of the two parities the other way round.
    of_first_state = [level for level in levels if level.term == levels[0].term]
    spin_weights = {_sign(level): round(level.degeneracy / (2 * level.J + 1)) for level in of_first_state}
    return FieldsOf2024(spin_weights, highest_level=float(_written_energy(levels[-1])), notes=whole.notes)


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
