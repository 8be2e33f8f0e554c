"""Levels with the lines among them, and the files that spectroscopists read."""

import functools
import itertools
import math
import os
import warnings
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np

from .. import units
from ..core.errors import EcgError, EcgWarning, choice, flag, listed
from ..core.tables import Json, Table, csv_text, rounded
from ..device.processes import on_leader
from ..energy_corrections.corrections import Radii, difference
from ..formats import ecgpack, exomol
from ..formats.text import PathLike, as_path, write_atomically
from ..runs.run import Run, started_run
from ..spins.sublevels import structure
from ..states.alignment import aligned, particle_order
from ..states.state import State, require_state, state_table
from ..system.moments import Moments
from .resolved_list import COMPONENT_COLUMNS, SUBLEVEL_COLUMNS, ResolvedList
from .transitions import (
    Ends,
    Transition,
    allowed_lines,
    checked_multipoles,
    checked_resolution,
    complete_corrections,
    forbidding_rule,
    hint_at_multipoles,
    line_table,
    multiplet_tables,
    rate_error,
    resolved,
    transitions_of,
)

_LEVEL_COLUMNS = (
    *("name", "L", "parity", "spins", "root", "size", "energy_hartree", "above_lowest_cm-1", "above_lowest_eV"),
    *("estimated_error_hartree", "virial", "degeneracy", "lifetime_s", "bound", "charge_parity"),
    *("energies", "corrected_energy_hartree", "lifetime_error_s", "label"),
)
_LINE_COLUMNS = (
    *("upper", "lower", "L_upper", "L_lower", "g_upper", "g_lower", "energy_hartree", "wavenumber_cm-1", "energy_eV"),
    *("wavelength_nm", "length_au", "velocity_au", "length_debye", "gauge_disagreement", "oscillator_strength"),
    *("einstein_a_per_s", "note", "multipole", "line_strength_au", "estimated_error_au", "energies"),
)


def _spin_lines(levels: Sequence[State], multipoles: Sequence[str]) -> list[Ends]:
    """Those that only the spins allow."""
    pairs = itertools.combinations(levels, 2)
    changing = [(a, b, "E1") for a, b in pairs if "E1" in multipoles and forbidding_rule(a, b) == "spin"]
    return changing + [(level, level, "M1") for level in levels if "M1" in multipoles]


class LineList:
    """The states of one system: `levels` by rising energy, and by rising wavenumber the `lines` among them that
    one of `multipoles` allows.

    States above their breakup threshold are no levels. They are kept in `unbound`, and have no lines.

    With `corrected`, the positions of levels and lines include their `corrections`, for the charge `radii` in fm.
    `energies` says which they are: "non-relativistic" or "corrected".

    With `resolve`, each line has its `multiplet`, as for `transition`. The list then also has the dipole lines that
    change a spin, and with M1 those within each level.
    """

    def __init__(
        self,
        states: Sequence[State],
        multipoles: Sequence[str] = ("E1",),
        *,
        corrected: bool = False,
        radii: Radii = None,
        resolve: str | None = None,
        moments: Moments = None,
    ) -> None:
        with started_run() as run:
            self._fill(run, states, multipoles, corrected=corrected, radii=radii, resolve=resolve, moments=moments)

    @classmethod
    def within(
        cls,
        run: Run,
        states: Sequence[State],
        multipoles: Sequence[str],
        *,
        corrected: bool,
        radii: Radii,
        resolve: str | None,
        moments: Moments,
    ) -> "LineList":
        # For the other parts of the package: the constructor, as a part of longer work.
        listing = cls.__new__(cls)
        listing._fill(run, states, multipoles, corrected=corrected, radii=radii, resolve=resolve, moments=moments)
        return listing

    def _fill(
        self,
        run: Run,
        states: Sequence[State],
        multipoles: Sequence[str],
        *,
        corrected: bool,
        radii: Radii,
        resolve: str | None,
        moments: Moments,
    ) -> None:
        self.resolve = checked_resolution(resolve)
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
            if (a.L, a.parity, a.charge_parity, a.spins, a.root) == (b.L, b.parity, b.charge_parity, b.spins, b.root):
                raise EcgError(f"{a.name!r} and {b.name!r} are the same level, which would count twice; leave out one")
        self.levels: list[State] = [state for state in states if not state.is_unbound(run)]
        self.unbound: list[State] = [state for state in states if state.is_unbound(run)]
        multipoles, corrected = checked_multipoles(multipoles), flag(corrected, "corrected")
        self.energies = "corrected" if corrected else "non-relativistic"
        self._corrections = {state: complete_corrections(state, radii, run) for state in self.levels if corrected}
        self.levels.sort(key=self.energy)
        wanted = allowed_lines(self.levels[::-1], multipoles)
        if self.resolve is not None:
            wanted += _spin_lines(self.levels[::-1], multipoles)
        lines = [resolved(line, self.resolve, moments, run) for line in transitions_of(wanted, corrected, radii, run)]
        self.lines: list[Transition] = sorted(
            (line for line in lines if line.multiplet != ()), key=lambda line: line.wavenumber
        )
        structures = {x: structure(x, self.resolve, moments, run) for x in self.levels} if self.resolve else {}
        self._resolved = ResolvedList(structures, self.lines, self.energy)

    def energy(self, level: State) -> float:
        """The energy that this list uses for one of its states."""
        found = self._corrections.get(level)
        return level.energy if found is None else found.corrected_energy or level.energy

    def _above(self, level: State) -> float:
        return self.energy(level) - self.energy([*self.levels, *self.unbound][0])

    def _error(self, level: State) -> float:
        """Of its height above the lowest level."""
        if level not in self._corrections:
            return level.estimated_error or 0.0
        return difference("", [self._corrections[level]], [self._corrections[self.levels[0]]]).corrected_error or 0.0

    @property
    def hint(self) -> str | None:
        """If the list has no line, how to ask for those that its levels have."""
        return None if self.lines else hint_at_multipoles(self.levels)

    @property
    def highest_temperature(self) -> float:
        """In kelvin, up to which these levels give the partition function: those at the edge of the list then hold 1 %
        of the population. The edge is the highest L, and the highest root of a symmetry that has several."""
        momenta = {state.L for state in self.levels}
        if momenta != set(range(len(momenta))) or not momenta:
            return 0.0
        tops = {state.sector: state.root for state in self.levels}
        edge = np.array([max(momenta) == x.L or 0 < x.root == tops[x.sector] for x in self.levels])
        above = np.array([self._above(x) for x in self.levels]) * units.KELVIN
        temperatures = np.geomspace(0.1, 1e6, 3000)
        populations = np.exp(-above / temperatures[:, None]) * [state.degeneracy for state in self.levels]
        crowded = populations @ edge > 0.01 * populations.sum(axis=1)
        return 0.0 if crowded[0] else float(temperatures[np.argmax(np.append(crowded[1:], True))])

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

    def lifetime_error(self, level: State | str) -> float:
        """An estimate in seconds, from the errors of those lines; 0 for an infinite lifetime."""
        level, lifetime = self[level] if isinstance(level, str) else level, self.lifetime(level)
        doubt = sum(line.einstein_a * rate_error(line) for line in self.lines if line.upper is level)
        return doubt * lifetime**2 if doubt else 0.0

    def sublevel_rows(self) -> list[dict[str, Json]]:
        """A row for each sublevel of a resolved list, as in sublevels.csv."""
        return self._resolved.sublevel_rows()

    def component_rows(self) -> list[dict[str, Json]]:
        """A row for each component of a resolved list, as in components.csv."""
        return self._resolved.component_rows()

    def level_rows(self) -> list[dict[str, Json]]:
        """A row for each state, as in levels.csv; `pandas.DataFrame` takes it."""
        states = [*self.levels, *self.unbound]
        rows: list[dict[str, Json]] = []
        for state in states:
            above = self._above(state)
            values = (
                *(state.name, state.L, "odd" if state.parity < 0 else "even"),
                " ".join(f"S({name})={Fraction(spin)}" for name, spin in state.spins.items()),
                *(state.root, state.size, state.energy, units.convert(above, "cm-1"), units.convert(above, "eV")),
                *(state.estimated_error, state.virial, state.degeneracy),
                None if state.bound is False else self.lifetime(state),
                {True: "yes", False: "no", None: "not known"}[state.bound],
                *(state.charge_parity, self.energies, self.energy(state) if state in self._corrections else None),
                *(None if state.bound is False else self.lifetime_error(state), state.label),
            )
            rows.append(dict(zip(_LEVEL_COLUMNS, values, strict=True)))
        return rows

    def line_rows(self) -> list[dict[str, Json]]:
        """A row for each line, as in lines.csv."""
        rows: list[dict[str, Json]] = []
        for line in self.lines:
            upper, lower, gap = line.upper, line.lower, abs(line.delta_e)
            values = (
                *(upper.name, lower.name, upper.L, lower.L, upper.degeneracy, lower.degeneracy),
                *(gap, line.wavenumber, units.convert(gap, "eV"), line.wavelength),
                *(
                    line.length,
                    line.velocity,
                    units.convert(line.length, "debye") if line.multipole == "E1" else None,
                    line.gauge_disagreement,
                ),
                *(line.oscillator_strength, line.einstein_a, line.note),
                *(line.multipole, line.line_strength, line.estimated_error, line.energies),
            )
            rows.append(dict(zip(_LINE_COLUMNS, values, strict=True)))
        return rows

    def save_csv(self, folder: PathLike) -> None:
        """Write levels.csv and lines.csv, and for a resolved list also sublevels.csv and components.csv."""
        self._warn_of_guessed_spins()
        tables = {"levels": (self.level_rows(), list(_LEVEL_COLUMNS)), "lines": (self.line_rows(), list(_LINE_COLUMNS))}
        if self.resolve is not None:
            tables["sublevels"] = self.sublevel_rows(), list(SUBLEVEL_COLUMNS)
            tables["components"] = self.component_rows(), list(COMPONENT_COLUMNS)
        for name, (rows, columns) in tables.items():
            on_leader(functools.partial(write_atomically, as_path(folder) / f"{name}.csv", csv_text(rows, columns)))

    def save_exomol(self, folder: PathLike, dataset: str = "ecgjax") -> Path:
        """Write ExoMol's files into `folder` and into its tree MOLECULE/SLUG/DATASET, and return the path of the first
        .def. J is L, or in a resolved list J or F."""
        if not self.levels:
            raise EcgError("none of these states is bound, so there is nothing to write for ExoMol")
        self._warn_of_guessed_spins()
        levels = []
        for state in self.levels:
            sector, _ = aligned(state, self.system) or (state.sector, None)
            above = units.convert(self._above(state), "cm-1")
            spins = [spin for _, spin in sector.spins]
            levels.append(
                exomol.StateRecord(
                    above, state.degeneracy, state.L, self.lifetime(state), state.parity, state.root, spins
                )
            )
        ids = {id(state): index for index, state in enumerate(self.levels, 1)}
        lines = [exomol.TransitionRecord(ids[id(x.upper)], ids[id(x.lower)], x.einstein_a) for x in self.lines]
        if self.resolve is not None:
            levels, lines = self._resolved.for_exomol(dict(zip(self.levels, levels)))
        content = self.system, levels, lines, self.highest_temperature, self.energies, self.resolve == "hyperfine"
        return Path(os.fsdecode(on_leader(lambda: bytes(exomol.write(as_path(folder), dataset, *content)))))

    def _warn_of_guessed_spins(self) -> None:
        for particle in ecgpack.with_guessed_spin(self.system):
            warnings.warn(
                f"ECGPACK's files hold no spins, so the degeneracies rest on a guess: spin {Fraction(particle.spin)} "
                f"for {particle.name}. To set it, give the file as start of a state of a named system",
                EcgWarning,
                stacklevel=3,
            )

    def _tables(self) -> list[Table]:
        states = [*self.levels, *self.unbound]
        table = state_table(states, "needed")
        notes = list(table.notes)
        if self._corrections:
            notes.append("the column cm⁻¹ uses corrected energies")
        extra = [
            [
                rounded(units.convert(self._above(x), "cm-1"), units.convert(self._error(x), "cm-1"), 4),
                str(x.degeneracy),
                "-" if x.bound is False else rounded(self.lifetime(x), self.lifetime_error(x), 4, "g"),
            ]
            for x in states
        ]
        rows = [[*row, *more] for row, more in zip(table.rows, extra)]
        return [
            table._replace(headings=[*table.headings, "cm⁻¹", "g", "lifetime (s)"], rows=rows, notes=notes),
            line_table(self.lines)
            if self.lines
            else line_table([])._replace(notes=[self.hint or "no line is allowed"]),
            *multiplet_tables(self.lines),
        ]

    def __repr__(self) -> str:
        return "\n\n".join(table.text(plain=True) for table in self._tables())

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())
