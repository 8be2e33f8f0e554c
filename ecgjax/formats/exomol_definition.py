"""ExoMol's .def and .def.json files, which describe a line list to the programs that read it.

Some readers of a .def go by the order of 2016, and others by the comments. So the fields of 2024 follow the old ones.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .. import units
from ..core.tables import in_ascii

HIGHEST_TABULATED_TEMPERATURE = 10_000.0  # in K; the .pf has the partition function at every kelvin up to here

_POINT_GROUP = "O(3)"
_QUANTUM_CASE = "nonBO"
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


class FieldsOf2024(NamedTuple):
    """Those of a whole spectrum. `spin_weights` go by the sign of the parity, and `highest_level` is in cm⁻¹."""

    spin_weights: dict[str, int]
    highest_level: float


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
    whole: FieldsOf2024 | None = None
    further_quanta: Sequence[StatesColumn] = ()
    notes: Sequence[str] = ()

    def as_text(self) -> str:
        entries = self._about_molecule() | self._about_levels() | self._about_lines()
        if self.whole is not None:
            entries |= self._about_whole_spectrum()
        entries |= {f"Note {k}": in_ascii(note).replace("#", "") for k, note in enumerate(self.notes, 1)}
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
        content: dict[str, Any] = {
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
                    "uncertainties_available": self.whole is not None,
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
        if self.notes:
            content["dataset"]["notes"] = self.notes
        if self.whole is not None:
            self._add_fields_of_2024(content, self.whole)
        return json.dumps(content, indent=2) + "\n"

    def _add_fields_of_2024(self, content: dict[str, Any], whole: FieldsOf2024) -> None:
        elements = {atom.symbol: atom.nucleons for atom in self.atoms}
        content["atoms"] = {"number_of_atoms": len(self.atoms), "element": elements}
        content["irreducible_representations"] = whole.spin_weights
        content["dataset"] |= {
            "doi": None,
            "num_pressure_broadeners": 0,
            "cooling_function_available": True,
            "specific_heat_available": False,
            "continuum": False,
            "notes": self.notes,
        }
        content["dataset"]["states"] |= {
            "max_energy": whole.highest_level,
            "uncertainty_description": self._uncertainty_description,
            "quantum_case_label": _QUANTUM_CASE,
            "num_quanta": len(self._quanta()),
            "num_quantum_types": 0,
        }
        content["dataset"]["transitions"]["max_wavenumber"] = round(max(self.wavenumbers, default=0), 2)

    @property
    def _uncertainty_description(self) -> str:
        left_out = "higher orders" if self.energies == "corrected" else "relativistic terms"
        return f"Estimated uncertainty in cm-1, from the basis and the {left_out} left out"

    def _fixed_columns(self) -> list[StatesColumn]:
        momentum = "F" if self.hyperfine else "J"
        formats = ("F7.1", "%7.1f") if self.half_integer else ("I7", "%7d")
        columns = [
            StatesColumn("ID", "I12", "%12d", "Number of the level"),
            StatesColumn("E", "F12.6", "%12.6f", f"Energy in cm-1, {self.energies}"),
            StatesColumn("gtot", "I6", "%6d", "Degeneracy"),
            StatesColumn(momentum, *formats, "Total angular momentum"),
        ]
        if self.whole is not None:
            columns.append(StatesColumn("unc", "F12.6", "%12.6f", self._uncertainty_description))
        return [*columns, StatesColumn("tau", "ES12.4", "%12.4e", "Lifetime in s")]

    def _quanta(self) -> list[StatesColumn]:
        return [*self._usual_quanta(), *self.further_quanta]

    def _usual_quanta(self) -> list[StatesColumn]:
        parity = StatesColumn("+/-", "A1", "%1s", "Total parity")
        if self.whole is not None:
            return [
                parity,
                StatesColumn("e/f", "A1", "%1s", "Rotationless parity"),
                StatesColumn("ElecState", "A6", "%6s", "Electronic state"),
                StatesColumn("v", "I3", "%3d", "Vibrational quantum number"),
            ]
        quanta = [parity, StatesColumn("v", "I3", "%3d", "Root within its symmetry, from 0")]
        for name in self.groups:
            quanta.append(StatesColumn(f"S_{name}", "F4.1", "%4.1f", f"Total spin of the particles {name}"))
        return quanta

    def _about_molecule(self) -> dict[str, object]:
        """Values by their comments, like the next three. Readers go by the order."""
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
        spin_weights = {} if self.whole is None else self.whole.spin_weights
        entries |= {
            "Isotopologue mass (Da) and (kg)": f"{self.mass:.8f} {self.mass * units.DALTON_IN_KG:.8e}",
            "Symmetry group": _POINT_GROUP,
            "Number of irreducible representations": len(spin_weights),
        }
        for k, (label, weight) in enumerate(spin_weights.items(), 1):
            entries[f"Irreducible representation ID {k}"] = k
            entries[f"Irreducible representation label {k}"] = label
            entries[f"Nuclear spin degeneracy {k}"] = weight
        return entries | {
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
            "Quantum case label": _QUANTUM_CASE,
            "No. of quanta defined": len(quanta),
        }
        for k, column in enumerate(quanta, 1):
            entries[f"Quantum label {k}"] = column.name
            entries[f"Format quantum label {k}"] = f"{column.fortran} {column.c}"
            entries[f"Description quantum label {k}"] = column.description
        return entries

    def _about_lines(self) -> dict[str, object]:
        highest_level = 0 if self.whole is None else self.whole.highest_level
        return {
            "Total number of transitions": len(self.wavenumbers),
            "No. of transition files": 1,
            "Maximum wavenumber (in cm-1)": f"{max(self.wavenumbers, default=0):.2f}",
            "Higher energy with complete set of transitions (in cm-1)": f"{highest_level:.2f}",
        }

    def _about_whole_spectrum(self) -> dict[str, object]:
        return {
            "Maximum temperature of partition function": f"{HIGHEST_TABULATED_TEMPERATURE:.2f}",
            "Step size of temperature": "1.00",
            "Cooling function availability (1=yes, 0=no)": 1,
            "Specific heat availability (1=yes, 0=no)": 0,
            "Photo-absorption continuum cross-sections availability (1=yes, 0=no)": 0,
            "Hyperfine resolved dataset (1=yes, 0=no)": 0,
            "Uncertainty availability (1=yes, 0=no)": 1,
            "No. of quantum number types": 0,
        }
