"""One line: what follows from its reduced elements in both gauges, and how it is shown."""

import functools
import heapq
import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .. import units
from ..core.arrays import Reals
from ..core.errors import EcgError, choice
from ..core.results import Fact, Facts, Result, in_rows
from ..core.tables import Json, Table, cell, printable, rounded
from ..energy_corrections.result import AVERAGED, Corrections
from ..estimates.uncertainty import infrared_share, line_error
from ..integrals.angular import component
from ..integrals.multipole import RANKS
from ..integrals.radiation import rotating_ratio
from ..states.alignment import particle_order
from ..states.state import State
from .level_kinds import AnyLevel, interval_error
from .multiplets import Component, component_facts, multiplet_table
from .rates import einstein_a, oscillator_strength, share_of_error_in_rate
from .selection import RULES, forbidding_rule

_EQUAL = 1e-11  # energies that differ by less than this share count as equal; chosen by trial
# What both bases of a whole spectrum lack shows only in the gauges' disagreement, so the length takes at least this
# share of that. Chosen by trial on HD⁺.
_UNSEEN_SHARE = 0.25
_OF_THE_VELOCITYS_ERROR = 0.5  # the same for a high overtone, whose length may stay by chance as the basis changes
MOST_SHOWN = 10  # levels or lines of a whole spectrum in a table
_AXES = {1: ("xyz", "+-z", "spherical"), 2: ("spherical",)}  # by the multipole's rank


class ReducedElements(NamedTuple):
    """With their signs, or else their errors. `momentum` is ΔE times the element of the velocity gauge."""

    length: float = 0.0
    momentum: float = 0.0


@dataclass(frozen=True, repr=False)
class Transition(Result):
    """A line. `delta_e` is the initial state's energy minus the final one's.

    `length` and `velocity` are the root of the line strength S, which is summed over all M, M′ and components. For E1
    that is |μ| in e·a₀; for E2 the unit is e·a₀², and for M1 eħ/mₑ, or two Bohr magnetons. `velocity` is None for M1,
    and if the energies are equal, since that gauge divides by their difference. `momentum`, which is |ΔE| times it,
    always has a value. `forbidden` is None, or the rule that makes the line zero: "L", "parity", "spin" or
    "charge_parity". `corrections` is None unless the line uses corrected energies, and then holds `delta_e` by order.
    `multiplet` is None unless the line was resolved, and then holds its components.
    """

    initial: AnyLevel
    final: AnyLevel
    forbidden: str | None
    _reduced: ReducedElements = ReducedElements()
    multipole: str = "E1"
    _errors: Callable[[], ReducedElements] = field(default=ReducedElements, compare=False)
    corrections: Corrections | None = None
    multiplet: tuple[Component, ...] | None = None

    @property
    def delta_e(self) -> float:
        if self.corrections is None:
            return self._gap
        return self._gap + (self.corrections.total or 0.0)

    @property
    def delta_e_error(self) -> float | None:
        """An estimate, from the errors of both levels. None if one of them has none."""
        if self.corrections is not None:
            return self.corrections.corrected_error
        if self.initial.estimated_error is None or self.final.estimated_error is None:
            return None
        return interval_error(self.initial, self.final)

    @property
    def energies(self) -> str:
        """Which energies `delta_e`, f and A rest on: "non-relativistic" or "corrected". Moments have no corrections."""
        return "non-relativistic" if self.corrections is None else "corrected"

    @property
    def lower(self) -> AnyLevel:
        return self.final if self.delta_e > 0 else self.initial

    @property
    def upper(self) -> AnyLevel:
        return self.initial if self.delta_e > 0 else self.final

    @property
    def length(self) -> float:
        return abs(self._reduced.length)

    @property
    def momentum(self) -> float:
        return abs(self._reduced.momentum)

    @property
    def velocity(self) -> float | None:
        if self.forbidden:
            return 0.0
        if self._degenerate or self.multipole == "M1":
            return None
        return self.momentum / abs(self._gap)

    @property
    def gauge_disagreement(self) -> float | None:
        """|length − velocity| over the larger of them, signs included. Exact states would give 0."""
        if self.forbidden or self.velocity is None:
            return None
        length = self.signed("length")
        velocity = self.signed("velocity")
        return abs(length - velocity) / (max(abs(length), abs(velocity)) or 1)

    @functools.cached_property
    def estimated_error(self) -> float:
        """Of `length`, in its unit: an estimate from the errors of both states, and no bound."""
        errors = self._errors()
        if self.gauge_disagreement is None:
            return float(errors.length)
        between_gauges = self.signed("length") - self.signed("velocity")
        error = line_error(errors.length, errors.momentum / abs(self._gap), between_gauges)
        if isinstance(self.initial, State) and isinstance(self.final, State):
            return infrared_share((self.initial.record, self.final.record), self.multipole, self._gap) * error
        of_velocity = _OF_THE_VELOCITYS_ERROR * errors.momentum / abs(self._gap)
        return max(error, _UNSEEN_SHARE * abs(between_gauges), of_velocity)

    @property
    def line_strength(self) -> float:
        """S, the square of `length`."""
        return self.length**2

    @property
    def oscillator_strength(self) -> float:
        """For absorption, in the length gauge."""
        return oscillator_strength(self.multipole, self.delta_e, self.line_strength, 2 * self.lower.L + 1)

    @property
    def einstein_a(self) -> float:
        """For emission, in s⁻¹, in the length gauge."""
        return einstein_a(self.multipole, self.delta_e, self.line_strength, 2 * self.upper.L + 1)

    @property
    def einstein_a_error(self) -> float:
        """An estimate in s⁻¹, from the errors of the moment and of the frequency."""
        return rate_error(self) * self.einstein_a

    @property
    def wavenumber(self) -> float:
        """In cm⁻¹."""
        return units.convert(abs(self.delta_e), "cm-1")

    @property
    def wavelength(self) -> float | None:
        """In nm, in a vacuum; None for equal energies."""
        return None if self._degenerate else units.convert(self.delta_e, "nm")

    @property
    def mass_sensitivities(self) -> dict[str, float] | None:
        """d ln ν / d ln m for each kind of particle, at a fixed hartree. None for equal energies."""
        if self._degenerate:
            return None
        initial = self.initial
        final = self.final
        sensitivities = {}
        for name, name_in_final in self._names_in_final.items():
            of_initial = initial.mass_sensitivities[name] * initial.energy
            of_final = final.mass_sensitivities[name_in_final] * final.energy
            sensitivities[name] = (of_initial - of_final) / self._gap
        return sensitivities

    @property
    def mass_sensitivity_errors(self) -> dict[str, float] | None:
        """Estimates for those."""
        sensitivities = self.mass_sensitivities
        if sensitivities is None:
            return None
        of_gap = (self.delta_e_error or 0.0) / abs(self._gap)
        errors = {}
        for name, name_in_final in self._names_in_final.items():
            of_initial = self.initial.mass_sensitivity_errors[name] * abs(self.initial.energy / self._gap)
            of_final = self.final.mass_sensitivity_errors[name_in_final] * abs(self.final.energy / self._gap)
            errors[name] = of_initial + of_final + abs(sensitivities[name]) * of_gap
        return errors

    @property
    def note(self) -> str | None:
        """Why the line is zero, or why its velocity gauge is missing or means nothing."""
        if self.forbidden and self.multiplet:
            return (
                f"forbidden by {self.forbidden} without the spin terms, which give it the components of its multiplet"
            )
        if self.forbidden:
            note = f"forbidden by {self.forbidden}: {RULES[self.forbidden]}"
            others = [name for name in RANKS if not forbidding_rule(self.initial, self.final, name)]
            if others:
                note += f'; it is allowed as {" and ".join(others)}, which multipole = "{others[0]}" asks for'
            return note
        if self._degenerate:
            return "the energies are equal, so the velocity gauge, which divides by their difference, is undefined"
        if abs(self.delta_e) < interval_error(self.initial, self.final):
            return "the energies are equal within their estimated errors, so do not trust the velocity gauge, f or A"
        return None

    def components(self, axes: str = "xyz", gauge: str = "length") -> dict[tuple[int, int], np.ndarray]:
        """⟨initial, M|O|final, M′⟩ by (M, M′): as x, y, z; for axes="+-z" as x + iy, x − iy, z; or for
        axes="spherical", which E2 needs, from the lowest component to the highest.

        Phases are Condon and Shortley's, with each state's largest coefficient positive.
        """
        rank = RANKS[self.multipole]
        gauge = choice(gauge, ("length", "velocity"), "gauge")
        axes = choice(axes, _AXES[rank], f"axes for {self.multipole}")
        if gauge == "velocity" and self.velocity is None:
            raise EcgError(f"{self.note or 'M1 has one gauge'}; use the length gauge")
        reduced = 0.0 if self.forbidden else self.signed(gauge)
        L = self.initial.L
        L_ket = self.final.L
        q = np.arange(-rank, rank + 1)
        result = {}
        for M, M_ket in itertools.product(range(-L, L + 1), range(-L_ket, L_ket + 1)):
            element = reduced * component(L, M, L_ket, M_ket, rank)
            only_allowed_q = np.where(q == M - M_ket, 1.0, 0.0)
            result[M, M_ket] = _along(axes, element * only_allowed_q)
        return result

    # For the other parts of the package.

    def signed(self, gauge: str) -> float:
        return self._reduced.length if gauge == "length" else self._reduced.momentum / self._gap

    @property
    def _gap(self) -> float:
        return self.initial.energy - self.final.energy

    @property
    def _names_in_final(self) -> dict[str, str]:
        # What the final state calls each kind of particle.
        own = self.initial.system
        other = self.final.system
        places = particle_order(own, other) or []
        return {particle.name: other.particles[place].name for particle, place in zip(own.particles, places)}

    @property
    def _degenerate(self) -> bool:
        return abs(self._gap) <= _EQUAL * max(abs(self.initial.energy), abs(self.final.energy))

    def tables(self) -> list[Table]:
        return line_tables([self])

    def json_entry(self) -> dict[str, Json]:
        entry = line_facts().json_entry(self)
        if self.corrections is not None:
            entry["corrections"] = self.corrections.json_entry()
        if self.multiplet is not None:
            entry["multiplet"] = [component_facts().json_entry(part) for part in self.multiplet]
        return entry

    def __repr__(self) -> str:
        texts = line_facts().texts(self)
        parts = [f"{self.initial.name!r} → {self.final.name!r}", self.multipole]
        parts += [f"{name}={texts[name]}" for name in ("delta_e", "length", "estimated_error", "velocity")]
        parts.append(f"f={texts['oscillator_strength']}")
        if self.corrections is not None:
            parts.append("corrected energies")
        if self.note:
            parts.append(self.note)
        tables = [table.text(plain=True) for table in _multiplet_tables([self])]
        return "\n".join([printable(f"Transition({', '.join(parts)})"), *tables])


def moment_along_L(level: AnyLevel) -> float:
    """The part of a level's own magnetic moment that the matrices leave out, since no line has it."""
    L = level.L
    return rotating_ratio(level.system) / 2 * math.sqrt(L * (L + 1) * (2 * L + 1))


def _along(axes: str, spherical: Reals) -> np.ndarray:
    """`spherical` runs from the lowest component to the highest."""
    if axes == "spherical":
        return np.array(spherical, dtype=complex)
    plus = -math.sqrt(2) * spherical[2]
    minus = math.sqrt(2) * spherical[0]
    z = spherical[1]
    if axes == "+-z":
        return np.array([plus, minus, z], dtype=complex)
    return np.array([(plus + minus) / 2, (plus - minus) / 2j, z], dtype=complex)


# Errors as shares of their values: f goes as S ΔE^(2·rank − 1).


def _gap_error(line: Transition) -> float:
    return (line.delta_e_error or 0.0) / (abs(line.delta_e) or 1)


def _strength_error(line: Transition) -> float:
    return 2 * line.estimated_error / (line.length or 1)


def oscillator_strength_error(line: Transition) -> float:
    power = 2 * RANKS[line.multipole] - 1
    return _strength_error(line) + power * _gap_error(line)


def rate_error(line: Transition) -> float:
    return share_of_error_in_rate(line.multipole, _strength_error(line), _gap_error(line))


def line_facts(moment: str = "moment") -> Facts[Transition]:
    """`moment` is its word in the headings. Rows go from the upper level to the lower, whichever is the initial one."""
    return Facts[Transition](
        Fact("initial", lambda line: line.initial.name, heading="initial", text=lambda line: line.initial.title),
        Fact("final", lambda line: line.final.name, heading="final", text=lambda line: line.final.title),
        Fact("delta_e", heading="ΔE (Eh)", text=lambda line: rounded(line.delta_e, line.delta_e_error, 9)),
        Fact(
            "length",
            column="length_au",
            heading=f"{moment} length",
            text=lambda line: rounded(line.length, line.estimated_error, 7, "g"),
        ),
        Fact(
            "velocity",
            column="velocity_au",
            heading=f"{moment} velocity",
            text=lambda line: rounded(line.velocity, line.estimated_error, 7, "g"),
        ),
        Fact("oscillator_strength", column="oscillator_strength", heading="f", text=_oscillator_strength_text),
        Fact("einstein_a", column="einstein_a_per_s", heading="A (1/s)", text=_rate_text),
        Fact("wavenumber", column="wavenumber_cm-1", heading="cm⁻¹", text=_wavenumber_text),
        Fact("wavelength", column="wavelength_nm", heading="nm", text=_wavelength_text),
        Fact(
            "gauge_disagreement",
            column="gauge_disagreement",
            heading="gauges differ",
            text=lambda line: cell(line.gauge_disagreement, ".0e"),
        ),
        Fact("forbidden"),
        Fact("note", column="note"),
        Fact("multipole", column="multipole", heading="type"),
        Fact("line_strength", column="line_strength_au"),
        Fact(
            "estimated_error",
            column="estimated_error_au",
            heading="error (estimate)",
            text=lambda line: f"{line.estimated_error:.0e}",
        ),
        Fact("delta_e_error"),
        Fact("energies", column="energies"),
        Fact(
            "einstein_a_error",
            column="einstein_a_error_per_s",
            heading="error (estimate)",
            text=lambda line: f"{line.einstein_a_error:.0e}",
        ),
        in_rows("upper", lambda line: line.upper.name),
        in_rows("lower", lambda line: line.lower.name),
        in_rows("L_upper", lambda line: line.upper.L),
        in_rows("L_lower", lambda line: line.lower.L),
        in_rows("g_upper", lambda line: line.upper.degeneracy),
        in_rows("g_lower", lambda line: line.lower.degeneracy),
        in_rows("energy_hartree", lambda line: abs(line.delta_e)),
        in_rows("energy_eV", lambda line: units.convert(abs(line.delta_e), "eV")),
        in_rows("length_debye", _length_in_debye),
        table_order="""
            initial final delta_e wavenumber wavelength length estimated_error velocity gauge_disagreement
            oscillator_strength einstein_a einstein_a_error multipole
        """,
        column_order="""
            upper lower L_upper L_lower g_upper g_lower energy_hartree wavenumber energy_eV wavelength length velocity
            length_debye gauge_disagreement oscillator_strength einstein_a note multipole line_strength estimated_error
            energies einstein_a_error
        """,
    )


def _length_in_debye(line: Transition) -> float | None:
    return units.convert(line.length, "debye") if line.multipole == "E1" else None


def _wavenumber_text(line: Transition) -> str:
    return rounded(line.wavenumber, units.convert(line.delta_e_error or 0.0, "cm-1"), 4)


def _wavelength_text(line: Transition) -> str:
    return rounded(line.wavelength, _gap_error(line) * (line.wavelength or 0), 7, "g")


def _oscillator_strength_text(line: Transition) -> str:
    share = oscillator_strength_error(line)
    return rounded(line.oscillator_strength, share * line.oscillator_strength, 6, "e")


def _rate_text(line: Transition) -> str:
    return rounded(line.einstein_a, line.einstein_a_error, 5, "e")


def line_tables(lines: Sequence[Transition], notes: Sequence[str] = ()) -> list[Table]:
    """One for all lines, and then one for each multiplet. A whole spectrum's many lines are summarised."""
    if len(lines) > MOST_SHOWN and not any(isinstance(line.initial, State) for line in lines):
        notes = [f"{_counted(lines)}, of which the {MOST_SHOWN} with the largest A are shown", *notes]
        lines = heapq.nlargest(MOST_SHOWN, lines, key=lambda line: line.einstein_a)
    moment = "|μ|" if all(line.multipole == "E1" for line in lines) else "moment"
    notes = [*notes, *(f"{_title(line)}: {line.note}" for line in lines if line.note)]
    if any(line.corrections for line in lines):
        notes.append(f"the lines use corrected energies; {AVERAGED}")
    return [line_facts(moment).table(lines, notes, left=2), *_multiplet_tables(lines)]


def _counted(lines: Sequence[Transition]) -> str:
    counts = Counter(line.multipole for line in lines)
    kinds = " and ".join(f"{counts[name]} {name}" for name in RANKS if name in counts)
    wavenumbers = [line.wavenumber for line in lines]
    return f"{kinds} lines from {min(wavenumbers):.6g} to {max(wavenumbers):.6g} cm⁻¹"


def _multiplet_tables(lines: Sequence[Transition]) -> list[Table]:
    return [multiplet_table(_title(line), line.multiplet, line.delta_e) for line in lines if line.multiplet]


def _title(line: Transition) -> str:
    return f"{line.initial.title} → {line.final.title}"
