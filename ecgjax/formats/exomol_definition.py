"""ExoMol's .def and .def.json files, which describe a line list to the programs that read it."""

import json
from dataclasses import dataclass
from typing import NamedTuple

from .. import units

HIGHEST_TABULATED_TEMPERATURE = 10_000.0  # in K; the .pf has the partition function at every kelvin up to here

_POINT_GROUP = "O(3)"
_VALUE_WIDTH = 79  # the comments of a .def stand to the right of this


class StatesColumn(NamedTuple):
    """A column of the .states file, with its format in Fortran and in C."""

    name: str
    fortran: str
    c: str
    description: str


class ExomolAtom(NamedTuple):
    nucleons: int
    symbol: str


@dataclass(frozen=True)
class ExomolDefinition:
    """`mass` is in daltons. `groups` names the identical particles, and `wavenumbers` are those of the lines.

    The levels give the partition function up to `temperature`. `energies` says which kind of energies they have.
    """

    formula: str
    slug: str
    dataset: str
    version: str
    atoms: list[ExomolAtom]
    mass: float
    groups: list[str]
    level_count: int
    wavenumbers: list[float]
    temperature: float
    energies: str
    hyperfine: bool
    half_integer: bool

    def as_text(self) -> str:
        entries = self._about_molecule() | self._about_levels() | self._about_lines()
        if self.hyperfine:
            entries["Hyperfine resolved dataset (1=yes, 0=no)"] = 1
        if self.energies == "corrected":
            entries["Energies"] = self.energies
        return "".join(f"{value!s:<{_VALUE_WIDTH}} # {comment}\n" for comment, value in entries.items())

    def as_json(self) -> str:
        fields = [
            {"name": column.name, "ffmt": column.fortran, "cfmt": column.c, "desc": column.description}
            for column in self._fixed_columns() + self._quanta()
        ]
        content = {
            "isotopologue": {
                "iso_formula": self.formula,
                "iso_slug": self.slug,
                "mass_in_Da": self.mass,
                "point_group": _POINT_GROUP,
            },
            "dataset": {
                "name": self.dataset,
                "version": int(self.version),
                "max_temperature": round(self.temperature, 2),
                "predis": False,
                "states": {
                    "number_of_states": self.level_count,
                    "uncertainties_available": False,
                    "lifetime_available": True,
                    "lande_g_available": False,
                    "hyperfine_resolved_dataset": self.hyperfine,
                    "states_file_fields": fields,
                },
                "transitions": {"number_of_transitions": len(self.wavenumbers), "number_of_transition_files": 1},
            },
            "partition_function": {
                "max_partition_function_temperature": HIGHEST_TABULATED_TEMPERATURE,
                "partition_function_step_size": 1,
            },
        }
        return json.dumps(content, indent=2) + "\n"

    def _fixed_columns(self) -> list[StatesColumn]:
        momentum = "F" if self.hyperfine else "J"
        formats = ("F7.1", "%7.1f") if self.half_integer else ("I7", "%7d")
        return [
            StatesColumn("ID", "I12", "%12d", "Number of the level"),
            StatesColumn("E", "F12.6", "%12.6f", f"Energy in cm-1, {self.energies}"),
            StatesColumn("gtot", "I6", "%6d", "Degeneracy"),
            StatesColumn(momentum, *formats, "Total angular momentum"),
            StatesColumn("tau", "ES12.4", "%12.4e", "Lifetime in s"),
        ]

    def _quanta(self) -> list[StatesColumn]:
        quanta = [
            StatesColumn("+/-", "A1", "%1s", "Total parity"),
            StatesColumn("v", "I3", "%3d", "Root within its symmetry, from 0"),
        ]
        for name in self.groups:
            quanta.append(StatesColumn(f"S_{name}", "F4.1", "%4.1f", f"Total spin of the particles {name}"))
        return quanta

    def _about_molecule(self) -> dict[str, object]:
        """Values by their comments, like the next two. Readers go by the order."""
        entries: dict[str, object] = {
            "ID": "EXOMOL.def",
            "IsoFormula": self.formula,
            "Iso-slug": self.slug,
            "Isotopologue dataset name": self.dataset,
            "Version number with format YYYYMMDD": self.version,
            "Inchi key of molecule": "NaN",
            "Number of atoms": len(self.atoms),
        }
        for k, atom in enumerate(self.atoms, 1):
            entries[f"Isotope number {k}"] = atom.nucleons
            entries[f"Element symbol {k}"] = atom.symbol
        return entries | {
            "Isotopologue mass (Da) and (kg)": f"{self.mass:.8f} {self.mass * units.DALTON_IN_KG:.8e}",
            "Symmetry group": _POINT_GROUP,
            "Number of irreducible representations": 0,
            "Maximum temperature of linelist": f"{self.temperature:.2f}",
            "No. of pressure broadeners available": 0,
            "Dipole availability (1=yes, 0=no)": 0,
            "No. of cross section files available": 0,
            "No. of k-coefficient files available": 0,
        }

    def _about_levels(self) -> dict[str, object]:
        quanta = self._quanta()
        entries: dict[str, object] = {
            "Lifetime availability (1=yes, 0=no)": 1,
            "Lande g-factor availability (1=yes, 0=no)": 0,
            "No. of states in .states file": self.level_count,
            "No. of quanta cases": 1,
            "Quantum case label": "nonBO",
            "No. of quanta defined": len(quanta),
        }
        for k, column in enumerate(quanta, 1):
            entries[f"Quantum label {k}"] = column.name
            entries[f"Format quantum label {k}"] = f"{column.fortran} {column.c}"
            entries[f"Description quantum label {k}"] = column.description
        return entries

    def _about_lines(self) -> dict[str, object]:
        return {
            "Total number of transitions": len(self.wavenumbers),
            "No. of transition files": 1,
            "Maximum wavenumber (in cm-1)": f"{max(self.wavenumbers, default=0):.2f}",
            "Higher energy with complete set of transitions (in cm-1)": "0.00",
        }
