"""Levels with the lines among them, and the files that spectroscopists read."""

import functools
import itertools
import math
import os
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from .. import units
from ..errors import EcgError, choice, listed
from ..formats import exomol
from ..formats.text import PathLike, as_path, write_atomically
from ..matrices.processes import on_leader
from ..properties.alignment import aligned, particle_order
from ..state import State, require_state, sector_of, state_table
from ..tables import Table, cell, csv_text
from .transitions import Transition, allowed_pairs, line_table, transitions_of

_LEVEL_COLUMNS = (
    *("name", "L", "parity", "spins", "root", "size", "energy_hartree", "above_lowest_cm-1", "above_lowest_eV"),
    *("estimated_error_hartree", "virial", "degeneracy", "lifetime_s", "bound"),
)
_LINE_COLUMNS = (
    *("upper", "lower", "L_upper", "L_lower", "g_upper", "g_lower", "energy_hartree", "wavenumber_cm-1", "energy_eV"),
    *("wavelength_nm", "length_au", "velocity_au", "length_debye", "gauge_disagreement", "oscillator_strength"),
    *("einstein_a_per_s", "note"),
)


class LineList:
    """The states of one system: `levels` by rising energy, and the allowed `lines` among them by rising wavenumber.

    States above their breakup threshold are no levels. They are kept in `unbound`, and have no lines.
    """

    def __init__(self, states: Sequence[State]) -> None:
        states = sorted((require_state(s, "each state") for s in listed(states, "states")), key=lambda s: s.energy)
        if not states:
            raise EcgError("a line list needs at least one state")
        self.system = states[0].system
        for state in states:
            if particle_order(self.system, state.system) is None:
                raise EcgError(
                    f"{state.name!r} and {states[0].name!r} differ in masses or charges; a line list has one system"
                )
        for a, b in itertools.combinations(states, 2):
            if (a.L, a.spins, a.root) == (b.L, b.spins, b.root):
                raise EcgError(f"{a.name!r} and {b.name!r} are the same level, which would count twice; leave out one")
        self.levels: list[State] = [state for state in states if state.bound is not False]
        self.unbound: list[State] = [state for state in states if state.bound is False]
        pairs = allowed_pairs(self.levels[::-1])
        self.lines: list[Transition] = sorted(transitions_of(pairs), key=lambda line: line.wavenumber)

    def __getitem__(self, name: str) -> State:
        named = {state.name: state for state in [*self.levels, *self.unbound]}
        return named[choice(name, named, "level")]

    def lifetime(self, level: State | str) -> float:
        """In seconds, from the lines of this list alone: too long if lower levels are missing, inf without any."""
        level = self[level] if isinstance(level, str) else level
        if not any(level is known for known in self.levels):
            raise EcgError(f"{require_state(level, 'level').name!r} is not among the bound levels of this line list")
        rate = math.fsum(line.einstein_a for line in self.lines if line.upper is level)
        return 1 / rate if rate else math.inf

    def level_rows(self) -> list[dict[str, Any]]:
        """A row for each state, as in levels.csv; `pandas.DataFrame` takes it."""
        states = [*self.levels, *self.unbound]
        rows = []
        for state in states:
            above = state.energy - states[0].energy
            values = (
                *(state.name, state.L, "odd" if state.L % 2 else "even"),
                " ".join(f"S({name})={Fraction(spin)}" for name, spin in state.spins.items()),
                *(state.root, state.size, state.energy, units.convert(above, "cm-1"), units.convert(above, "eV")),
                *(state.estimated_error, state.virial, state.degeneracy),
                None if state.bound is False else self.lifetime(state),
                {True: "yes", False: "no", None: "not known"}[state.bound],
            )
            rows.append(dict(zip(_LEVEL_COLUMNS, values, strict=True)))
        return rows

    def line_rows(self) -> list[dict[str, Any]]:
        """A row for each line, as in lines.csv."""
        rows = []
        for line in self.lines:
            upper, lower, gap = line.upper, line.lower, abs(line.delta_e)
            values = (
                *(upper.name, lower.name, upper.L, lower.L, upper.degeneracy, lower.degeneracy),
                *(gap, line.wavenumber, units.convert(gap, "eV"), line.wavelength),
                *(line.length, line.velocity, units.convert(line.length, "debye"), line.gauge_disagreement),
                *(line.oscillator_strength, line.einstein_a, line.note),
            )
            rows.append(dict(zip(_LINE_COLUMNS, values, strict=True)))
        return rows

    def save_csv(self, folder: PathLike) -> None:
        """Write levels.csv and lines.csv."""
        for name, rows, columns in (
            ("levels", self.level_rows(), _LEVEL_COLUMNS),
            ("lines", self.line_rows(), _LINE_COLUMNS),
        ):
            on_leader(functools.partial(write_atomically, as_path(folder) / f"{name}.csv", csv_text(rows, columns)))

    def save_exomol(self, folder: PathLike, dataset: str = "ecgjax") -> Path:
        """Write the .states, .trans and .def files, and return the path of the last. J is L."""
        if not self.levels:
            raise EcgError("none of these states is bound, so there is nothing to write for ExoMol")
        levels = []
        for state in self.levels:
            sector, _ = aligned(state, self.system) or (sector_of(state), None)
            above = units.convert(state.energy - self.levels[0].energy, "cm-1")
            spins = [spin for _, spin in sector.spins]
            levels.append(exomol.Level(above, state.degeneracy, state.L, self.lifetime(state), state.root, spins))
        ids = {id(state): index for index, state in enumerate(self.levels, 1)}
        lines = [exomol.Line(ids[id(x.upper)], ids[id(x.lower)], x.einstein_a, x.wavenumber) for x in self.lines]
        return Path(
            os.fsdecode(on_leader(lambda: bytes(exomol.write(as_path(folder), dataset, self.system, levels, lines))))
        )

    def _tables(self) -> list[Table]:
        table = state_table([*self.levels, *self.unbound], "needed")
        extra = [
            [f"{r['above_lowest_cm-1']:.4f}", str(r["degeneracy"]), cell(r["lifetime_s"], ".4g")]
            for r in self.level_rows()
        ]
        rows = [[*row, *more] for row, more in zip(table.rows, extra)]
        return [
            table._replace(headings=[*table.headings, "cm⁻¹", "g", "lifetime (s)"], rows=rows),
            line_table(self.lines),
        ]

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self._tables())

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())
