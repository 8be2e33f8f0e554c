"""ExoMol's .states, .trans and .def files."""

import bz2
import datetime
import itertools
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .. import units
from ..system.system import System
from .text import file_name, write_atomically

_ELEMENTS = ("H", "He", "Li", "Be", "B", "C", "N", "O", "F", "Ne", "Na", "Mg", "Al", "Si", "P", "S", "Cl", "Ar")
_KILOGRAMS_PER_DALTON = 1.66053906892e-27


class Level(NamedTuple):
    """`wavenumber` is above the lowest level. `spins` holds one total spin for each group of identical particles."""

    wavenumber: float
    degeneracy: int
    L: int
    lifetime: float
    root: int
    spins: Sequence[float]


class Line(NamedTuple):
    """`upper` and `lower` count the levels from 1."""

    upper: int
    lower: int
    einstein_a: float
    wavenumber: float


def write(folder: Path, dataset: str, system: System, levels: Sequence[Level], lines: Sequence[Line]) -> Path:
    """The three files, the first two also as .bz2, which ExoMol's own tools expect. Returns the path of the .def."""
    formula, slug, atoms = _formula(system)
    stem = f"{slug}__{re.sub(r'[^A-Za-z0-9_+-]', '_', file_name(dataset, 'the name of the data set'))}"
    states = "".join(
        f"{index:12d} {level.wavenumber:12.6f} {level.degeneracy:6d} {level.L:7d} {level.lifetime:12.4E} "
        f"{'+-'[level.L % 2]} {level.root:3d}{''.join(f' {spin:4.1f}' for spin in level.spins)}\n"
        for index, level in enumerate(levels, 1)
    )
    ordered = sorted(lines, key=lambda line: line.wavenumber)
    trans = "".join(
        f"{upper:12d} {lower:12d} {A:10.4E} {wavenumber:15.6f}\n" for upper, lower, A, wavenumber in ordered
    )
    for suffix, text in (("states", states), ("trans", trans)):
        write_atomically(folder / f"{stem}.{suffix}", text)
        write_atomically(folder / f"{stem}.{suffix}.bz2", bz2.compress(text.encode()))
    mass = math.fsum(system.masses) * units.DALTON
    mass = mass if math.isfinite(mass) else sum(nucleons for nucleons, _ in atoms)
    groups = [_word(name) for name, places in system.groups.items() if len(places) > 1]
    quanta = [("+/-", "A1 %1s", "Total parity"), ("v", "I3 %3d", "Root within its symmetry, from 0")]
    quanta += [(f"S_{name}", "F4.1 %4.1f", f"Total spin of the particles {name}") for name in groups]
    entries: list[tuple[object, str]] = [
        ("EXOMOL.def", "ID"),
        (formula, "IsoFormula"),
        (slug, "Iso-slug"),
        (stem[len(slug) + 2 :], "Isotopologue dataset name"),
        (f"{datetime.date.today():%Y%m%d}", "Version number with format YYYYMMDD"),
        ("NaN", "Inchi key of molecule"),
        (len(atoms), "Number of atoms"),
    ]
    for k, (nucleons, symbol) in enumerate(atoms, 1):
        entries += [(nucleons, f"Isotope number {k}"), (symbol, f"Element symbol {k}")]
    entries += [
        (f"{mass:.8f} {mass * _KILOGRAMS_PER_DALTON:.8e}", "Isotopologue mass (Da) and (kg)"),
        ("O(3)", "Symmetry group"),
        (0, "Number of irreducible representations"),
        ("0.00", "Maximum temperature of linelist"),
        (0, "No. of pressure broadeners available"),
        (0, "Dipole availability (1=yes, 0=no)"),
        (0, "No. of cross section files available"),
        (0, "No. of k-coefficient files available"),
        (1, "Lifetime availability (1=yes, 0=no)"),
        (0, "Lande g-factor availability (1=yes, 0=no)"),
        (len(levels), "No. of states in .states file"),
        (1, "No. of quanta cases"),
        ("nonBO", "Quantum case label"),
        (len(quanta), "No. of quanta defined"),
    ]
    for k, texts in enumerate(quanta, 1):
        entries += zip(texts, (f"Quantum label {k}", f"Format quantum label {k}", f"Description quantum label {k}"))
    entries += [
        (len(lines), "Total number of transitions"),
        (1, "No. of transition files"),
        (f"{max((line.wavenumber for line in lines), default=0):.2f}", "Maximum wavenumber (in cm-1)"),
        ("0.00", "Higher energy with complete set of transitions (in cm-1)"),
    ]
    write_atomically(folder / f"{stem}.def", "".join(f"{value!s:<79} # {comment}\n" for value, comment in entries))
    return folder / f"{stem}.def"


def _word(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9+-]", "_", name)[:20]


def _formula(system: System) -> tuple[str, str, list[tuple[int, str]]]:
    """ExoMol knows only nuclei and electrons. Any other system is named by its particles, and has no atoms."""
    nuclei = [p for p in system.particles if (p.mass, p.charge) != (1, -1)]
    if not nuclei or not all(p.mass > 1000 and p.charge in range(1, len(_ELEMENTS) + 1) for p in nuclei):
        name = "x-" + "-".join(_word(p.name) for p in system.particles)
        return name, name, []
    # A clamped nucleus has no mass number, so it is written as a common isotope.
    atoms = sorted(
        (
            round(p.mass * units.DALTON) if p.mass < 1e6 else max(1, 2 * int(p.charge) - (p.charge == 1)),
            _ELEMENTS[int(p.charge) - 1],
        )
        for p in nuclei
    )
    runs = [(f"{nucleons}{symbol}", len(list(run))) for (nucleons, symbol), run in itertools.groupby(atoms)]
    charge = round(math.fsum(system.charges))
    count = str(abs(charge)) if abs(charge) > 1 else ""
    formula = (
        "".join(f"({atom}){n if n > 1 else ''}" for atom, n in runs)
        + ("", "+", "-")[(charge > 0) - (charge < 0)]
        + count
    )
    slug = (
        "-".join(f"{atom}{n if n > 1 else ''}" for atom, n in runs)
        + ("", "_p", "_m")[(charge > 0) - (charge < 0)]
        + count
    )
    return formula, slug, atoms
