"""Levels with the lines among them, and the files that spectroscopists read."""

import functools
import itertools
import math
import os
import warnings
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from .. import units
from ..core.arrays import Reals
from ..core.errors import EcgError, EcgWarning, choice, listed
from ..core.estimate import Estimate
from ..core.results import Fact, Facts, Result, in_rows
from ..core.tables import Json, Table, rounded
from ..device.processes import on_leader
from ..energy_corrections.nuclear_size import Radii
from ..energy_corrections.result import Corrections
from ..formats import ecgpack, exomol
from ..formats.text import PathLike, as_path, write_atomically
from ..rovibration.level import LEVEL_FACTS, RovibrationalLevel
from ..rovibration.notes import notes_on
from ..runs.run import Run, started_run
from ..spins.structures import structure
from ..states.alignment import aligned_record, is_same_level, particle_order
from ..states.state import State, require_state, state_facts, table_notes
from ..system.moments import Moments
from . import options, partition
from .decays import Unlisted, UnlistedDecays, warn_without_the_lowest_state
from .flaws import flaw_of
from .gas import Gas, checked_temperatures
from .left_out import LeftOutDecays
from .level_kinds import AnyLevel, interval_error, require_level, require_one_kind
from .line import MOST_SHOWN, Transition, line_facts, line_tables
from .metastable import NO_DECAY, two_photon_decay
from .resolved_list import EMISSION_FACTS, SUBLEVEL_FACTS, ResolvedList, remove_resolved_tables
from .selection import allowed_lines, hint_at_multipoles, spin_lines
from .transitions import complete_corrections, corrected_interval, resolved, transitions_of, with_corrections

_COLUMNS_OF_STATES = """
    name L parity_in_words spins_in_words root size energy height above_lowest_eV estimated_error virial
    degeneracy lifetime_s bound_in_words charge_parity energies corrected_energy lifetime_error label
    lifetime_is_upper_bound lifetime_note
"""
_COLUMNS_OF_A_WHOLE_SPECTRUM = """
    name term v J parity_in_words energy height above_lowest_eV estimated_error degeneracy lifetime_s energies
    corrected_energy lifetime_error label purity dissociation_fraction lifetime_is_upper_bound lifetime_note
"""
TABLES = ("levels.csv", "lines.csv", "sublevels.csv", "components.csv")
_COOLING_OF_EXCITED_STATES = (
    "this cooling function is the sum over the listed lines. It lacks what excited electronic states radiate into a "
    "continuum, and from or to levels that the list leaves out"
)


class LineOptions(NamedTuple):
    """What is asked of the lines, with the names of `LineList`. Only lifetimes need the `two_photons`."""

    multipoles: Sequence[str] = ("E1",)
    corrected: bool = False
    radii: Radii = None
    resolve: str | None = None
    moments: Moments = None
    two_photons: bool = True


class LineList(Result):
    """The states of one system: `levels` by rising energy, and by rising wavenumber the `lines` among them that
    one of `multipoles` allows. They are ordinary states, or levels from one call of `rovibrational_levels`, of which a
    long list prints as a summary.

    States above their breakup threshold are no levels. They are kept in `unbound`, and have no lines.

    With `corrected`, the positions of levels and lines include their `corrections`, for the charge `radii` in fm.
    `energies` says which they are: "non-relativistic" or "corrected".

    With `resolve`, each line has its `multiplet`, as for `transition`. The list then also has the dipole lines that
    change a spin, and with M1 those within each level.
    """

    def __init__(
        self,
        states: Sequence[AnyLevel],
        multipoles: Sequence[str] = ("E1",),
        *,
        corrected: bool = False,
        radii: Radii = None,
        resolve: str | None = None,
        moments: Moments = None,
    ) -> None:
        asked = LineOptions(multipoles, corrected=corrected, radii=radii, resolve=resolve, moments=moments)
        with started_run() as run:
            self._fill(states, asked, run)

    @classmethod
    def within(cls, states: Sequence[AnyLevel], asked: LineOptions, run: Run) -> "LineList":
        # For the other parts of the package: the constructor, as a part of longer work.
        listing = cls.__new__(cls)
        listing._fill(states, asked, run)
        return listing

    def _fill(self, states: Sequence[AnyLevel], asked: LineOptions, run: Run) -> None:
        self.resolve = options.RESOLVE.checked_or_none(asked.resolve)
        self._multipoles = options.MULTIPOLES.checked(asked.multipoles)
        corrected = options.CORRECTED.checked(asked.corrected)
        states = _distinct_levels_of_one_system(states, self.resolve)
        self.system = states[0].system
        self.unbound: list[State] = [state for state in states if isinstance(state, State) and state.is_unbound(run)]
        self.levels: list[AnyLevel] = [state for state in states if state not in self.unbound]
        self.energies = "corrected" if corrected else "non-relativistic"
        self._corrections: dict[AnyLevel, Corrections] = {}
        if corrected:
            for level in reversed(self.levels):  # an excited state is refused before the work on the lowest
                self._corrections[level] = complete_corrections(level, asked.radii, run)
        self.levels.sort(key=self.energy)

        from_the_top = self.levels[::-1]
        wanted = allowed_lines(from_the_top, self._multipoles)
        if self.resolve is not None:
            wanted += spin_lines(from_the_top, self._multipoles)
        lines = transitions_of(wanted, corrected=False, radii=None, run=run)
        if corrected:
            lines = with_corrections(lines, self._corrections)
        structures = {}
        if self.resolve is not None:
            lines = [resolved(line, self.resolve, asked.moments, run) for line in lines]
            lines = [line for line in lines if line.multiplet]
            for level in self.levels:
                structures[level] = structure(require_state(level, "each state"), self.resolve, asked.moments, run)
        self.lines: list[Transition] = sorted(lines, key=lambda line: line.wavenumber)
        self._decays: dict[AnyLevel, list[Transition]] = {level: [] for level in self.levels}
        for line in self.lines:
            self._decays[line.upper].append(line)
        self._left_out = LeftOutDecays(self.levels, self._multipoles, is_resolved=self.resolve is not None)
        self._two_photons = self._two_photon_decays(run) if asked.two_photons else {}
        self._resolved = ResolvedList(structures, self.lines, self.energy, self._left_out, self._two_photons)
        self._progress = run.progress  # for the work that waits until it is asked for
        self.flaw = flaw_of(self.levels, self.unbound, run)
        self._rovibrational = [level for level in self.levels if isinstance(level, RovibrationalLevel)]
        self._unlisted = UnlistedDecays(self._rovibrational, self._multipoles)
        warn_without_the_lowest_state(self._rovibrational)

    def _two_photon_decays(self, run: Run) -> dict[AnyLevel, Estimate]:
        states = [level for level in self.levels if isinstance(level, State)]
        decays: dict[AnyLevel, Estimate] = {}
        for state in states:
            dipole_rate = sum(line.einstein_a for line in self._decays[state] if line.multipole == "E1")
            if self._left_out.needs_two_photons(state, dipole_rate):
                decay = two_photon_decay(state, states, run)
                if decay is not None:
                    decays[state] = decay
        return decays

    @functools.cached_property
    def _all_states(self) -> list[AnyLevel]:
        return [*self.levels, *self.unbound]

    def energy(self, level: AnyLevel) -> float:
        """The energy that this list uses for one of its states."""
        if level not in self._corrections:
            return level.energy
        return self._corrections[level].corrected_energy or level.energy

    def _height(self, level: AnyLevel, unit: str = "hartree") -> float:
        """Above the lowest level."""
        return units.convert(self.energy(level) - self.energy(self._all_states[0]), unit)

    def _height_error(self, level: AnyLevel) -> float:
        if level in self._corrections:
            return corrected_interval(level, self.levels[0], self._corrections).corrected_error or 0.0
        if self.is_whole_spectrum:
            return interval_error(level, self.levels[0])
        return level.estimated_error or 0.0

    @property
    def notes(self) -> list[str]:
        """Whether the list is unfinished or unconverged, and what the levels of a whole spectrum leave out."""
        notes = notes_on(self._rovibrational) if self._rovibrational else []
        if self.flaw is not None:
            notes.append(f"this list is {self.flaw.word}: {self.flaw.reason}")
        return notes

    @property
    def hint(self) -> str | None:
        """If the list has no line, how to ask for those that its levels have."""
        return None if self.lines else hint_at_multipoles(self.levels)

    @functools.cached_property
    def highest_temperature(self) -> float:
        """In kelvin, up to which the partition and cooling functions hold.

        For a whole spectrum, the levels that the list leaves out would add 1 % there. For ordinary states, those at the
        edge of the list then hold 1 % of the population. The edge is the highest L, and the highest root of a symmetry
        that has several. It is 0 for an unfinished or unconverged list whose errors could change its lowest level."""
        if self.flaw is not None and partition.lowest_is_in_doubt(self.levels):
            return 0.0
        if self._rovibrational:
            return partition.limit_of_whole_spectrum(
                self._rovibrational, self._multipoles if self.lines else (), self._progress
            )
        states = [level for level in self.levels if isinstance(level, State)]
        return partition.limit_of_states(states, [self._height(state) for state in states])

    def partition_function(self, temperature: ArrayLike) -> float | Reals:
        """Q = Σ g exp(−E / kT) at a temperature in kelvin, or at an array of them.

        g holds all spin weights, and E counts from the list's lowest level. It warns above `highest_temperature`."""
        temperatures = checked_temperatures(temperature)
        values = self.gas.partition_function(temperatures)
        self.warn_if_too_hot(temperatures.max(initial=0))
        return values if values.ndim else float(values)

    def cooling_function(self, temperature: ArrayLike) -> float | Reals:
        """What the lines radiate in thermal equilibrium, in erg s⁻¹ sr⁻¹ a molecule, as ExoMol has it.

        It takes temperatures and warns as `partition_function` does."""
        temperatures = checked_temperatures(temperature)
        values = self.gas.cooling_function(temperatures)
        self.warn_if_too_hot(temperatures.max(initial=0))
        if self.hint:
            warnings.warn(f"the cooling function is zero, since {self.hint}", EcgWarning, stacklevel=2)
        elif not all(level.series.molecule.is_lowest for level in self._rovibrational):
            warnings.warn(_COOLING_OF_EXCITED_STATES, EcgWarning, stacklevel=2)
        return values if values.ndim else float(values)

    def __getitem__(self, name: str) -> AnyLevel:
        named = {state.name: state for state in self._all_states}
        return named[choice(name, named, "level")]

    def lifetime(self, level: AnyLevel | str) -> float:
        """In seconds, through the multipoles of this list, and inf without any decay.

        A level of a whole spectrum also has the decays to levels that the list leaves out, and into the continuum of a
        lower electronic state. An ordinary state has only the lines of this list, and in an atom without a dipole
        decay that by two photons. So see its `lifetime_note`.
        """
        rate = self._rate(self._listed(level))
        return 1 / rate if rate else math.inf

    def lifetime_note(self, level: AnyLevel | str) -> str | None:
        """If a decay that is left out could outweigh the listed ones, which. The lifetime is then an upper bound."""
        level = self._listed(level)
        return self._left_out.reason(level, self._rate(level), has_two_photons=level in self._two_photons)

    def _rate(self, level: AnyLevel) -> float:
        two_photons = self._two_photons.get(level, NO_DECAY)
        return self._rate_of_lines(level).value + self._unlisted_decays(level).rate + two_photons.value

    def _rate_of_lines(self, level: AnyLevel) -> Estimate:
        if self.resolve is not None:
            return self._resolved.mean_rate(level)
        lines = self._decays[level]
        return Estimate(math.fsum(x.einstein_a for x in lines), sum(x.einstein_a_error for x in lines))

    def dissociation_fraction(self, level: AnyLevel | str) -> float:
        """For a level of a whole spectrum, the share of its decays that break the molecule."""
        level = self._listed(level)
        if not self.is_whole_spectrum:
            raise EcgError("only a list of rovibrational_levels knows the decays into a continuum; take its levels")
        rate = self._unlisted_decays(level).dissociating
        return rate * self.lifetime(level) if rate else 0.0

    def lifetime_error(self, level: AnyLevel | str) -> float:
        """An estimate in seconds, from the errors of those decays; 0 for an infinite lifetime."""
        level = self._listed(level)
        two_photons = self._two_photons.get(level, NO_DECAY)
        doubt = self._rate_of_lines(level).estimated_error + two_photons.estimated_error
        if isinstance(level, RovibrationalLevel):
            with started_run(self._progress) as run:
                doubt += self._unlisted.doubt(level, run)
        return doubt * self.lifetime(level) ** 2 if doubt else 0.0

    def _unlisted_decays(self, level: AnyLevel) -> Unlisted:
        if isinstance(level, State):
            return Unlisted()
        with started_run(self._progress) as run:
            return self._unlisted.of(level, run)

    def _listed(self, level: AnyLevel | str) -> AnyLevel:
        if isinstance(level, str):
            level = self[level]
        if require_level(level, "level") not in self._decays:
            raise EcgError(f"{level.name!r} is not among the bound levels of this line list")
        return level

    def sublevel_rows(self) -> list[dict[str, Json]]:
        """A row for each sublevel of a resolved list, as in sublevels.csv."""
        return SUBLEVEL_FACTS.rows(self._resolved.sublevels)

    def component_rows(self) -> list[dict[str, Json]]:
        """A row for each component of a resolved list, as in components.csv."""
        return EMISSION_FACTS.rows(self._resolved.emissions)

    def level_rows(self) -> list[dict[str, Json]]:
        """A row for each state, as in levels.csv; `pandas.DataFrame` takes it."""
        return self._level_facts().rows(self._all_states)

    def line_rows(self) -> list[dict[str, Json]]:
        """A row for each line, as in lines.csv."""
        return self._line_facts().rows(self.lines)

    def save_csv(self, folder: PathLike) -> None:
        """Write levels.csv and lines.csv, and for a resolved list also sublevels.csv and components.csv. Those two are
        removed if an earlier list left them."""
        self._warn_of_guessed_spins()
        texts = [self._level_facts().csv(self._all_states, self.flaw), self._line_facts().csv(self.lines, self.flaw)]
        if self.resolve is not None:
            texts.append(SUBLEVEL_FACTS.csv(self._resolved.sublevels, self.flaw))
            texts.append(EMISSION_FACTS.csv(self._resolved.emissions, self.flaw))
        paths = [as_path(folder) / name for name in TABLES]

        def write() -> None:
            for path, text in zip(paths, texts):
                write_atomically(path, text)
            if self.resolve is None:
                remove_resolved_tables(*paths[len(texts) :])

        on_leader(write)

    def save_exomol(self, folder: PathLike, dataset: str = "ecgjax") -> Path:
        """Write ExoMol's files into `folder` and into its tree MOLECULE/SLUG/DATASET, and return the path of the first
        .def. J is L, or in a resolved list J or F."""
        if not self.levels:
            raise EcgError("none of these states is bound, so there is nothing to write for ExoMol")
        self._warn_of_guessed_spins()
        levels, lines = self._exomol_records()
        temperature = self.highest_temperature
        partition_function = self.gas.partition_function(exomol.TEMPERATURES)
        cooling_function = None
        if self.is_whole_spectrum:
            cooling_function = self.gas.cooling_function(exomol.TEMPERATURES)

        def write() -> bytes:
            definition = exomol.write(
                as_path(folder),
                dataset,
                self.system,
                levels=levels,
                lines=lines,
                temperature=temperature,
                partition_function=partition_function,
                kind=self.energies,
                hyperfine=self.resolve == "hyperfine",
                cooling_function=cooling_function,
                notes=self.notes,
                flaw=self.flaw,
            )
            return bytes(definition)

        return Path(os.fsdecode(on_leader(write)))

    def _exomol_records(self) -> tuple[list[exomol.StateRecord], list[exomol.TransitionRecord]]:
        records = {}
        for level in self.levels:
            sector = aligned_record(level, self.system).sector if isinstance(level, State) else level.sector
            records[level] = exomol.StateRecord(
                wavenumber=self._height(level, "cm-1"),
                degeneracy=level.degeneracy,
                J=level.L,
                lifetime=self.lifetime(level),
                parity=level.parity,
                root=level.root,
                spins=[spin for _, spin in sector.spins],
                lifetime_note=self.lifetime_note(level),
            )
            if isinstance(level, RovibrationalLevel):
                records[level] = records[level]._replace(term=level.term, uncertainty=self._uncertainty(level))
        if self.resolve is not None:
            return self._resolved.for_exomol(records)
        numbers = {level: number for number, level in enumerate(self.levels, 1)}
        lines = [exomol.TransitionRecord(numbers[x.upper], numbers[x.lower], x.einstein_a) for x in self.lines]
        return list(records.values()), lines

    def _uncertainty(self, level: AnyLevel) -> float:
        """Of its height against nature's, in cm⁻¹. Without corrections that lacks the order α²."""
        if level is self.levels[0]:
            return 0.0
        left_out = 0.0 if self._corrections else units.FINE_STRUCTURE**2 * self._height(level)
        return units.convert(math.hypot(self._height_error(level), left_out), "cm-1")

    def _warn_of_guessed_spins(self) -> None:
        for particle in ecgpack.with_guessed_spin(self.system):
            warnings.warn(
                f"ECGPACK's files hold no spins, so the degeneracies rest on a guess: spin {Fraction(particle.spin)} "
                f"for {particle.name}. To set it, give the file as start of a state of a named system",
                EcgWarning,
                stacklevel=3,
            )

    # For the other parts of the package.

    @property
    def is_whole_spectrum(self) -> bool:
        return isinstance(self._all_states[0], RovibrationalLevel)

    @functools.cached_property
    def gas(self) -> Gas:
        if not self.levels:
            raise EcgError("none of these states is bound, so they make no gas; give a state below its threshold")
        return Gas(*self._exomol_records())

    def warn_if_too_hot(self, temperature: float) -> None:
        limit = self.highest_temperature
        if temperature <= limit:
            return
        reach = f"only up to {limit:.4g} K" if limit else "at no temperature"
        message = f"this list gives a gas's populations {reach}, and at {temperature:g} K it lacks levels that matter"
        if self.flaw is not None and not limit:
            message = f"this list gives a gas's populations at no temperature, since it is {self.flaw.word}"
        elif self.is_whole_spectrum:
            message += ": those that terms, J or below left out, or else those behind the centrifugal barrier"
        else:
            message += "; add the missing L and higher roots"
        warnings.warn(message, EcgWarning, stacklevel=3)

    def level_table(self) -> Table:
        if self.is_whole_spectrum:
            shown = self.levels[:MOST_SHOWN]
            notes = [f"system: {self.system.description}", *self.notes]
        else:
            shown = self._all_states
            notes = table_notes([state for state in shown if isinstance(state, State)]) + self.notes
        notes += self._notes_on_lifetimes([level for level in shown if level not in self.unbound])
        if len(shown) < len(self.levels):
            notes.insert(0, f"{len(self.levels)} levels, of which the lowest {len(shown)} are shown")
        if self._corrections:
            notes.append("the column cm⁻¹ uses corrected energies")
        return self._level_facts().table(shown, notes)

    def _notes_on_lifetimes(self, levels: Sequence[AnyLevel]) -> list[str]:
        titles_by_note: dict[str, list[str]] = {}
        for level in levels:
            if note := self.lifetime_note(level):
                titles_by_note.setdefault(note, []).append(level.title)
        return [
            f"{', '.join(titles)}: the lifetime is an upper bound, since {note}"
            for note, titles in titles_by_note.items()
        ]

    def tables(self) -> list[Table]:
        notes = []
        if not self.lines:
            notes.append(self.hint or "no line is allowed")
        return [self.level_table(), *line_tables(self.lines, notes)]

    def level_entry(self, level: AnyLevel) -> dict[str, Json]:
        return self._level_facts().json_entry(level)

    def _line_facts(self) -> Facts[Transition]:
        if not self.is_whole_spectrum:
            return line_facts()
        return line_facts().extended(
            in_rows("v_upper", lambda line: line.upper.root),
            in_rows("v_lower", lambda line: line.lower.root),
        )

    def _level_facts(self) -> Facts[Any]:
        """Those of a state, and what the list adds. An unbound state has no lifetime."""

        def height_text(level: AnyLevel) -> str:
            return rounded(self._height(level, "cm-1"), units.convert(self._height_error(level), "cm-1"), 4)

        def lifetime(level: AnyLevel) -> float | None:
            return None if level in self.unbound else self.lifetime(level)

        def finite_lifetime(level: AnyLevel) -> float | None:  # JSON has no infinity
            return None if lifetime(level) == math.inf else lifetime(level)

        def lifetime_error(level: AnyLevel) -> float | None:
            return None if level in self.unbound else self.lifetime_error(level)

        def lifetime_text(level: AnyLevel) -> str:
            text = rounded(lifetime(level), lifetime_error(level), 4, "g")
            return f"< {text}" if lifetime_note(level) else text

        def lifetime_note(level: AnyLevel) -> str | None:
            return None if level in self.unbound else self.lifetime_note(level)

        def corrected_energy(level: AnyLevel) -> float | None:
            return self.energy(level) if level in self._corrections else None

        added: tuple[Fact[Any], ...] = (
            Fact(
                "height",
                lambda level: self._height(level, "cm-1"),
                in_json=False,
                column="above_lowest_cm-1",
                heading="cm⁻¹",
                text=height_text,
            ),
            Fact("g", lambda level: level.degeneracy, in_json=False, heading="g"),
            Fact("lifetime", finite_lifetime, heading="lifetime (s)", text=lifetime_text),
            Fact("lifetime_error", lifetime_error, column="lifetime_error_s"),
            Fact(
                "corrected_energy",
                corrected_energy,
                in_json=self.energies == "corrected",
                column="corrected_energy_hartree",
            ),
            Fact(
                "lifetime_is_upper_bound",
                lambda level: lifetime_note(level) is not None,
                column="lifetime_is_upper_bound",
            ),
            Fact("lifetime_note", lifetime_note, column="lifetime_note"),
            in_rows("above_lowest_eV", lambda level: self._height(level, "eV")),
            in_rows("lifetime_s", lifetime),
            in_rows("energies", lambda _: self.energies),
            Fact("parity_in_words", _parity_in_words, in_json=False, column="parity"),
        )
        if self.is_whole_spectrum:
            dissociating = Fact[Any](
                "dissociation_fraction", self.dissociation_fraction, column="dissociation_fraction"
            )
            return LEVEL_FACTS.extended(*added, dissociating, column_order=_COLUMNS_OF_A_WHOLE_SPECTRUM)
        return state_facts("needed").extended(
            *added,
            Fact("spins_in_words", _spins_in_words, in_json=False, column="spins"),
            Fact("bound_in_words", _bound_in_words, in_json=False, column="bound"),
            column_order=_COLUMNS_OF_STATES,
        )


def _parity_in_words(level: AnyLevel) -> str:
    return "odd" if level.parity < 0 else "even"


def _bound_in_words(level: State) -> str:
    return {True: "yes", False: "no", None: "not known"}[level.binding("needed").bound]


def _spins_in_words(level: AnyLevel) -> str:
    return " ".join(f"S({name})={Fraction(spin)}" for name, spin in level.spins.items())


def _distinct_levels_of_one_system(given: object, resolve: str | None) -> list[AnyLevel]:
    """By rising energy."""
    levels = [require_level(level, "each state") for level in listed(given, "states")]
    levels.sort(key=lambda level: level.energy)
    if not levels:
        raise EcgError("a line list needs at least one state")
    require_one_kind(levels, resolve)
    states = [level for level in levels if isinstance(level, State)]
    for state in states:
        if particle_order(states[0].system, state.system) is None:
            raise EcgError(
                f"{state.name!r} and {states[0].name!r} differ in masses or charges; a line list has one system"
            )
    for a, b in _twins(levels):
        raise EcgError(f"{a.name!r} and {b.name!r} are the same level, which would count twice; leave out one")
    return levels


def _twins(levels: Sequence[AnyLevel]) -> list[tuple[AnyLevel, AnyLevel]]:
    """Among `levels` of one kind, by rising energy."""
    states = [level for level in levels if isinstance(level, State)]
    if states:
        return [(a, b) for a, b in itertools.combinations(states, 2) if is_same_level(a, b)]
    # In one basis a level has one name and one energy, so twins are neighbours.
    return [(a, b) for a, b in itertools.pairwise(levels) if a.name == b.name]
