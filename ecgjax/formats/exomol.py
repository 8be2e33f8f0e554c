"""ExoMol's .states, .trans, .pf, .def and .def.json files."""

import bz2
import datetime
import itertools
import json
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import units
from ..system.particles import isotope_of
from ..system.system import System
from .text import file_name, write_atomically

_ELEMENTS = ("H", "He", "Li", "Be", "B", "C", "N", "O", "F", "Ne", "Na", "Mg", "Al", "Si", "P", "S", "Cl", "Ar")
_TEMPERATURES = np.arange(1.0, 10_001)


class StateRecord(NamedTuple):
    """`wavenumber` is above the lowest level. `spins` holds one total spin for each group of identical particles."""

    wavenumber: float
    degeneracy: int
    J: float
    lifetime: float
    parity: int
    root: int
    spins: Sequence[float]


class TransitionRecord(NamedTuple):
    """`upper` and `lower` count the levels from 1."""

    upper: int
    lower: int
    einstein_a: float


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
    kind: str,
    hyperfine: bool = False,
) -> Path:
    """All files in `folder` itself and in its tree MOLECULE/SLUG/DATASET. Returns the path of the first .def.

    The levels give the partition function up to `temperature`. `kind` says which energies they have.
    """
    dataset, atoms = re.sub(r"[^A-Za-z0-9_+-]", "_", file_name(dataset, "the name of the data set")), _atoms(system)
    # The column has 12 places, which leaves five decimals from 100 000 cm⁻¹ up.
    energies = [f"{x.wavenumber:12.{min(6, max(0, 11 - len(f'{x.wavenumber:.0f}')))}f}" for x in levels]
    states = "".join(
        f"{index:12d} {energy} {level.degeneracy:6d} {level.J:7.{int(level.J % 1 > 0)}f} {level.lifetime:12.4E} "
        f"{'+' if level.parity > 0 else '-'} {level.root:3d}{''.join(f' {spin:4.1f}' for spin in level.spins)}\n"
        for index, (level, energy) in enumerate(zip(levels, energies), 1)
    )
    rates: dict[tuple[float, int, int], float] = defaultdict(float)  # E2 and M1 between two levels make one line
    for upper, lower, A in lines:
        rates[float(energies[upper - 1]) - float(energies[lower - 1]), upper, lower] += A
    trans = "".join(f"{up:12d} {low:12d} {A:10.4E} {gap:15.6f}\n" for (gap, up, low), A in sorted(rates.items()))
    above = np.array([level.wavenumber for level in levels]) * (units.KELVIN / units.WAVENUMBER)
    sums = np.exp(-above / _TEMPERATURES[:, None]) @ [level.degeneracy for level in levels]
    files: dict[str, str | bytes] = {"states": states, "trans": trans}
    files |= {"states.bz2": bz2.compress(states.encode()), "trans.bz2": bz2.compress(trans.encode())}
    files["pf"] = "".join(
        f"{T:8.1f} {Q:15.4f}\n" if Q > 1e3 else f"{T:8.1f} {Q:15.8f}\n" for T, Q in zip(_TEMPERATURES, sums)
    )
    names, by_mass = _names(system, atoms), _names(system, sorted(atoms))
    # Programs may also look for flat files that are named with the lightest atom first.
    for place, own in {(folder, names), (folder, by_mass), (folder / names.molecule / names.slug / dataset, names)}:
        definitions = _definitions(
            system,
            own,
            dataset,
            len(levels),
            [gap for gap, *_ in rates],
            temperature,
            kind,
            hyperfine,
            any(x.J % 1 for x in levels),
        )
        for suffix, content in (files | definitions).items():
            write_atomically(place / f"{own.slug}__{dataset}.{suffix}", content)
    return folder / f"{names.slug}__{dataset}.def"


def _definitions(
    system: System,
    names: _Names,
    dataset: str,
    count: int,
    wavenumbers: list[float],
    temperature: float,
    kind: str,
    hyperfine: bool,
    half_integer: bool,
) -> dict[str, str]:
    (formula, slug, _), atoms, version = names, _atoms(system), f"{datetime.date.today():%Y%m%d}"
    mass = math.fsum(system.masses) * units.DALTON
    mass = mass if math.isfinite(mass) else sum(nucleons for nucleons, _ in atoms)
    groups = [_word(name) for name, places in system.groups.items() if len(places) > 1]
    quanta = [("+/-", "A1 %1s", "Total parity"), ("v", "I3 %3d", "Root within its symmetry, from 0")]
    quanta += [(f"S_{name}", "F4.1 %4.1f", f"Total spin of the particles {name}") for name in groups]
    entries: list[tuple[object, str]] = [
        ("EXOMOL.def", "ID"),
        (formula, "IsoFormula"),
        (slug, "Iso-slug"),
        (dataset, "Isotopologue dataset name"),
        (version, "Version number with format YYYYMMDD"),
        ("NaN", "Inchi key of molecule"),
        (len(atoms), "Number of atoms"),
    ]
    for k, (nucleons, symbol) in enumerate(atoms, 1):
        entries += [(nucleons, f"Isotope number {k}"), (symbol, f"Element symbol {k}")]
    entries += [
        (f"{mass:.8f} {mass * units.DALTON_IN_KG:.8e}", "Isotopologue mass (Da) and (kg)"),
        ("O(3)", "Symmetry group"),
        (0, "Number of irreducible representations"),
        (f"{temperature:.2f}", "Maximum temperature of linelist"),
        (0, "No. of pressure broadeners available"),
        (0, "Dipole availability (1=yes, 0=no)"),
        (0, "No. of cross section files available"),
        (0, "No. of k-coefficient files available"),
        (1, "Lifetime availability (1=yes, 0=no)"),
        (0, "Lande g-factor availability (1=yes, 0=no)"),
        (count, "No. of states in .states file"),
        (1, "No. of quanta cases"),
        ("nonBO", "Quantum case label"),
        (len(quanta), "No. of quanta defined"),
    ]
    for k, texts in enumerate(quanta, 1):
        entries += zip(texts, (f"Quantum label {k}", f"Format quantum label {k}", f"Description quantum label {k}"))
    entries += [
        (len(wavenumbers), "Total number of transitions"),
        (1, "No. of transition files"),
        (f"{max(wavenumbers, default=0):.2f}", "Maximum wavenumber (in cm-1)"),
        ("0.00", "Higher energy with complete set of transitions (in cm-1)"),
    ]
    momentum = "F" if hyperfine else "J", "F7.1 %7.1f" if half_integer else "I7 %7d", "Total angular momentum"
    columns = [("ID", "I12 %12d", "Number of the level"), ("E", "F12.6 %12.6f", f"Energy in cm-1, {kind}")]
    columns += [("gtot", "I6 %6d", "Degeneracy"), momentum, ("tau", "ES12.4 %12.4e", "Lifetime in s")]
    fields = [
        dict(zip(("name", "ffmt", "cfmt", "desc"), (x, *form.split(), text))) for x, form, text in columns + quanta
    ]
    flags = {"uncertainties_available": False, "lifetime_available": True, "lande_g_available": False}
    flags["hyperfine_resolved_dataset"] = hyperfine
    content = {
        "isotopologue": {"iso_formula": formula, "iso_slug": slug, "mass_in_Da": mass, "point_group": "O(3)"},
        "dataset": {
            "name": dataset,
            "version": int(version),
            "max_temperature": round(temperature, 2),
            "predis": False,
            "states": {"number_of_states": count, **flags, "states_file_fields": fields},
            "transitions": {"number_of_transitions": len(wavenumbers), "number_of_transition_files": 1},
        },
        "partition_function": {
            "max_partition_function_temperature": _TEMPERATURES[-1],
            "partition_function_step_size": 1,
        },
    }
    if hyperfine:
        entries.append((1, "Hyperfine resolved dataset (1=yes, 0=no)"))
    if kind == "corrected":
        entries.append((kind, "Energies"))
    text = "".join(f"{value!s:<79} # {comment}\n" for value, comment in entries)
    return {"def": text, "def.json": json.dumps(content, indent=2) + "\n"}


def _word(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9+-]", "_", name)[:20]


def _atoms(system: System) -> list[tuple[int, str]]:
    """Mass number and symbol, the heaviest element first. Empty unless all are nuclei and electrons."""
    nuclei = [p for p in system.particles if (p.mass, p.charge) != (1, -1)]
    isotopes = [found for p in nuclei if 0 < p.charge <= len(_ELEMENTS) and (found := isotope_of(p))]
    if len(isotopes) < len(nuclei):
        return []
    ordered = sorted(isotopes, key=lambda isotope: (-isotope[0], isotope[1]))
    return [(nucleons, _ELEMENTS[charge - 1]) for charge, nucleons in ordered]


def _names(system: System, atoms: list[tuple[int, str]]) -> _Names:
    if not atoms:
        return _Names(*["x-" + "-".join(_word(p.name) for p in system.particles)] * 3)

    def counted(words: list[str], pattern: str = "{}") -> list[str]:
        counts = [(word, len(list(run))) for word, run in itertools.groupby(words)]
        return [pattern.format(word) + (str(count) if count > 1 else "") for word, count in counts]

    isotopes, charge = [f"{nucleons}{symbol}" for nucleons, symbol in atoms], round(math.fsum(system.charges))
    count = str(abs(charge)) if abs(charge) > 1 else ""
    sign, suffix = {0: ("", ""), 1: ("+", "_p"), -1: ("-", "_m")}[int(np.sign(charge))]
    suffix += count
    return _Names(
        "".join(counted(isotopes, "({})")) + sign + count,
        "-".join(counted(isotopes)) + suffix,
        "".join(counted([symbol for _, symbol in atoms])) + suffix,
    )
