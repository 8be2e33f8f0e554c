"""Lines between states: electric dipole (E1), electric quadrupole (E2) and magnetic dipole (M1)."""

import functools
import itertools
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .. import units
from ..core.activity import activity
from ..core.arrays import Reals
from ..core.errors import EcgError, choice, flag, listed
from ..core.tables import Table, cell, printable, rounded
from ..energy_corrections.corrections import AVERAGED, Corrections, Radii, corrections_of, difference, require_complete
from ..estimates.uncertainty import element_errors, infrared_share, line_error
from ..integrals.multipole import RANKS
from ..matrices.coupling import component, forbidden_by, multipole_matrices, rotating_ratio
from ..matrices.eigenproblem import Eigenproblem
from ..matrices.functions import Functions
from ..runs.run import Run, started_run
from ..spins.sublevels import RESOLUTIONS
from ..states.alignment import aligned, aligned_record, particle_order
from ..states.state import State, require_state
from ..system.moments import Moments
from ..system.symmetry import Sector
from .multiplets import Component, Unresolved, components, multiplet_table
from .rates import einstein_a, oscillator_strength

_RULES = {
    "L": "L, L' and the multipole's rank must form a triangle",
    "parity": "the parity must change for E1, and stay for E2 and M1",
    "spin": "no total spin, nor any other exchange symmetry, may change",
    "charge_parity": "the charge parity must change",
}

Ends = tuple[State, State, str]


@dataclass(frozen=True, repr=False)
class Transition:
    """A line. `delta_e` is the initial state's energy minus the final one's.

    `length` and `velocity` are the root of the line strength S, which is summed over all M, M′ and components. For E1
    that is |μ| in e·a₀; for E2 the unit is e·a₀², and for M1 eħ/mₑ, or two Bohr magnetons. `velocity` is None for M1,
    and if the energies are equal, since that gauge divides by their difference. `momentum`, which is |ΔE| times it,
    always has a value. `forbidden` is None, or the rule that makes the line zero: "L", "parity", "spin" or
    "charge_parity". `corrections` is None unless the line uses corrected energies, and then holds `delta_e` by order.
    `multiplet` is None unless the line was resolved, and then holds its components.
    """

    initial: State
    final: State
    forbidden: str | None
    _reduced: tuple[float, float] = field(default=(0.0, 0.0))
    multipole: str = "E1"
    _errors: Callable[[], Reals] = field(default=lambda: np.zeros(2), compare=False)  # of `length` and `momentum`
    corrections: Corrections | None = None
    multiplet: tuple[Component, ...] | None = None

    @property
    def delta_e(self) -> float:
        return self._gap + (0.0 if self.corrections is None else self.corrections.total or 0.0)

    @property
    def delta_e_error(self) -> float | None:
        """An estimate, from the errors of both levels. None if one of them has none."""
        if self.corrections is not None:
            return self.corrections.corrected_error
        errors = self.initial.estimated_error, self.final.estimated_error
        return None if None in errors else sum(filter(None, errors), 0.0)

    @property
    def energies(self) -> str:
        """Which energies `delta_e`, f and A rest on: "non-relativistic" or "corrected". Moments have no corrections."""
        return "non-relativistic" if self.corrections is None else "corrected"

    @property
    def lower(self) -> State:
        return self.final if self.delta_e > 0 else self.initial

    @property
    def upper(self) -> State:
        return self.initial if self.delta_e > 0 else self.final

    @property
    def length(self) -> float:
        return abs(self._reduced[0])

    @property
    def momentum(self) -> float:
        return abs(self._reduced[1])

    @property
    def velocity(self) -> float | None:
        if self.forbidden:
            return 0.0
        return None if self._degenerate or self.multipole == "M1" else self.momentum / abs(self._gap)

    @property
    def gauge_disagreement(self) -> float | None:
        """|length − velocity| over the larger of them, signs included. Exact states would give 0."""
        if self.forbidden or self.velocity is None:
            return None
        length, velocity = self._signed("length"), self._signed("velocity")
        return abs(length - velocity) / (max(abs(length), abs(velocity)) or 1)

    @property
    def estimated_error(self) -> float:
        """Of `length`, in its unit: an estimate from the errors of both states, and no bound."""
        length, momentum = self._errors()
        if self.gauge_disagreement is None:
            return float(length)
        error = line_error(length, momentum / abs(self._gap), self._signed("length") - self._signed("velocity"))
        return infrared_share(self.initial.system, self.multipole) * error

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
        initial, final = self.initial, self.final
        others = [final.system.particles[place].name for place in particle_order(initial.system, final.system) or []]
        return {
            p.name: (
                initial.mass_sensitivities[p.name] * initial.energy - final.mass_sensitivities[other] * final.energy
            )
            / self._gap
            for p, other in zip(initial.system.particles, others)
        }

    @property
    def mass_sensitivity_errors(self) -> dict[str, float] | None:
        """Estimates for those."""
        if self._degenerate:
            return None
        of_gap, total = (self.delta_e_error or 0.0) / abs(self._gap), self.mass_sensitivities or {}
        ends = self.initial, self.final.with_record(aligned_record(self.final, self.initial.system))
        return {
            name: sum(end.mass_sensitivity_errors[name] * abs(end.energy / self._gap) for end in ends)
            + abs(value) * of_gap
            for name, value in total.items()
        }

    @property
    def note(self) -> str | None:
        """Why the line is zero, or why its velocity gauge is missing or means nothing."""
        if self.forbidden and self.multiplet:
            return (
                f"forbidden by {self.forbidden} without the spin terms, which give it the components of its multiplet"
            )
        if self.forbidden:
            others = [name for name in RANKS if not forbidding_rule(self.initial, self.final, name)]
            hint = (
                f'; it is allowed as {" and ".join(others)}, which multipole = "{others[0]}" asks for' if others else ""
            )
            return f"forbidden by {self.forbidden}: {_RULES[self.forbidden]}{hint}"
        if self._degenerate:
            return "the energies are equal, so the velocity gauge, which divides by their difference, is undefined"
        if abs(self.delta_e) < (self.initial.estimated_error or 0) + (self.final.estimated_error or 0):
            return "the energies are equal within their estimated errors, so do not trust the velocity gauge, f or A"
        return None

    def components(self, axes: str = "xyz", gauge: str = "length") -> dict[tuple[int, int], np.ndarray]:
        """⟨initial, M|O|final, M′⟩ by (M, M′): as x, y, z; for axes="+-z" as x + iy, x − iy, z; or for
        axes="spherical", which E2 needs, from the lowest component to the highest.

        Phases are Condon and Shortley's, with each state's largest coefficient positive.
        """
        rank, gauge = RANKS[self.multipole], choice(gauge, ("length", "velocity"), "gauge")
        axes = choice(axes, ("xyz", "+-z", "spherical")[2 * (rank - 1) :], f"axes for {self.multipole}")
        if gauge == "velocity" and self.velocity is None:
            raise EcgError(f"{self.note or 'M1 has one gauge'}; use the length gauge")
        reduced, bra, ket = 0.0 if self.forbidden else self._signed(gauge), self.initial.L, self.final.L
        result = {}
        for M, M_ket in itertools.product(range(-bra, bra + 1), range(-ket, ket + 1)):
            spherical = reduced * component(bra, M, ket, M_ket, rank) * (np.arange(-rank, rank + 1) == M - M_ket)
            plus, minus, z = -math.sqrt(2) * spherical[2], math.sqrt(2) * spherical[0], spherical[1]
            entries = {"xyz": [(plus + minus) / 2, (plus - minus) / 2j, z], "+-z": [plus, minus, z]}
            result[M, M_ket] = np.array(entries.get(axes, spherical), dtype=complex)
        return result

    def _signed(self, gauge: str) -> float:
        return self._reduced[0] if gauge == "length" else self._reduced[1] / self._gap

    @property
    def _gap(self) -> float:
        return self.initial.energy - self.final.energy

    @property
    def _degenerate(self) -> bool:
        return abs(self._gap) <= 1e-11 * max(abs(self.initial.energy), abs(self.final.energy))

    def __repr__(self) -> str:
        figures = dict(
            zip(("delta_e", "length", "estimated_error", "velocity", "f"), np.take(_row(self), [2, 5, 6, 7, 9]))
        )
        parts = [f"{self.initial.name!r} → {self.final.name!r}", self.multipole, *map("=".join, figures.items())]
        if self.corrections is not None:
            parts.append("corrected energies")
        if self.note:
            parts.append(self.note)
        tables = [table.text(plain=True) for table in multiplet_tables([self])]
        return "\n".join([printable(f"Transition({', '.join(parts)})"), *tables])

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in [line_table([self]), *multiplet_tables([self])])


def transition(
    initial: State,
    final: State,
    multipole: str = "E1",
    *,
    corrected: bool = False,
    radii: Radii = None,
    resolve: str | None = None,
    moments: Moments = None,
) -> Transition:
    """The line between two states of one system, through the multipole "E1", "E2" or "M1".

    With `corrected`, its position includes the `corrections` of both levels, for the charge `radii` in fm.
    `resolve` is "fine" or "hyperfine", and splits it into its `multiplet`, for the `moments` of `fine_structure`.
    A dipole line that changes a spin then has components too, and so has M1 within one level.
    """
    states = require_state(initial, "initial"), require_state(final, "final")
    resolve = checked_resolution(resolve)
    with started_run() as run:
        (line,) = transitions_of([(*states, choice(multipole, RANKS, "multipole"))], corrected, radii, run)
        return resolved(line, resolve, moments, run)


def checked_resolution(resolve: object) -> str | None:
    return None if resolve is None else choice(resolve, RESOLUTIONS, "value of resolve")


def resolved(line: Transition, resolution: str | None, moments: Moments, run: Run) -> Transition:
    if resolution is None:
        return line
    final = line.final
    if final.system != line.initial.system:
        final = final.with_record(aligned_record(final, line.initial.system))
    plain = Unresolved(
        line.initial, final, line.multipole, line.forbidden, line.delta_e, line._reduced[0], line.estimated_error
    )
    return replace(line, multiplet=components(plain, resolution, moments, run))


def complete_corrections(state: State, radii: Radii, run: Run) -> Corrections:
    """With a corrected energy, or else an error."""
    require_complete(state.system)
    return corrections_of(state, radii, run)


@activity("computing lines")
def transitions_of(
    wanted: Sequence[Ends], corrected: bool = False, radii: Radii = None, run: Run | None = None
) -> list[Transition]:
    """Roots that share a basis share its matrices. Only `corrected` lines take long enough to need a `run`."""
    run = run or Run()
    lines: dict[int, Transition] = {}
    groups: dict[object, list[int]] = {}
    for index, (initial, final, multipole) in enumerate(wanted):
        if rule := forbidding_rule(initial, final, multipole):
            lines[index] = Transition(initial, final, rule, multipole=multipole)
        else:
            groups.setdefault((multipole, *((id(s.basis), s.sector) for s in (initial, final))), []).append(index)
    for members in groups.values():
        lines |= dict(zip(members, _between_two_bases([wanted[index] for index in members])))
    for index, (initial, final, _) in enumerate(wanted if flag(corrected, "corrected") else []):
        ends = [complete_corrections(initial, radii, run)], [complete_corrections(final, radii, run)]
        lines[index] = replace(lines[index], corrections=difference(f"{initial.name} → {final.name}", *ends))
    return [lines[index] for index in range(len(wanted))]


def _between_two_bases(wanted: Sequence[Ends]) -> list[Transition]:
    initials, finals, (multipole, *_) = zip(*wanted)
    own, other = in_system_of(initials[0], initials[0]), in_system_of(initials[0], finals[0])
    matrices = multipole_matrices(*own, *other, multipole)
    on_initials = [matrices @ final.coefficients for final in finals]
    on_finals = [initial.coefficients @ matrices for initial in initials]

    @functools.cache
    def errors() -> Reals:
        return np.hypot(_errors_from(initials, on_initials), _errors_from(finals, on_finals))

    lines = []
    for k, (initial, final, source) in enumerate(zip(initials, finals, on_initials)):
        length, momentum = (source @ initial.coefficients).tolist()
        if multipole == "M1" and (own[0].label, initial.root) == (other[0].label, final.root):
            L = initial.L  # a level's own moment has the part along L that lines leave out
            length += rotating_ratio(initial.system) / 2 * math.sqrt(L * (L + 1) * (2 * L + 1))
        lines.append(Transition(initial, final, None, (length, momentum), multipole, lambda k=k: errors()[k]))  # type: ignore[misc]
    return lines


def _errors_from(states: Sequence[State], sources: Sequence[Reals]) -> Reals:
    """Shape (states, gauges), for roots of one basis."""
    spectrum = Eigenproblem(states[0].sector, states[0].functions).roots()
    return np.array(
        [element_errors(x.record, spectrum, x.error_or_guess, source) for x, source in zip(states, sources)]
    )


def checked_multipoles(given: object) -> list[str]:
    names = [given] if isinstance(given, str) else listed(given, "multipoles")
    if not names:
        raise EcgError(f"multipoles is empty; list some of {', '.join(RANKS)}")
    return sorted({choice(name, RANKS, "multipole") for name in names})


def forbidding_rule(initial: State, final: State, multipole: str = "E1") -> str | None:
    return forbidden_by(initial.sector, in_system_of(initial, final)[0], multipole)


def allowed_lines(states: Sequence[State], multipoles: Sequence[str] = ("E1",)) -> list[Ends]:
    """In the order given. States of different systems have no line."""
    pairs = [(a, b) for a, b in itertools.combinations(states, 2) if particle_order(a.system, b.system)]
    return [(a, b, name) for a, b in pairs for name in multipoles if not forbidding_rule(a, b, name)]


def hint_at_multipoles(states: Sequence[State]) -> str | None:
    """For states that turned out to have no line."""
    others = sorted({name for *_, name in allowed_lines(states, tuple(RANKS))})
    if not others:
        return None
    return (
        f"these levels have only {' and '.join(others)} lines. Ask for them with multipoles = {json.dumps(others)} in "
        f"Python or in [spectrum], or with --multipole {others[0]}"
    )


def in_system_of(reference: State, state: State) -> tuple[Sector, Functions]:
    """The sector and functions of `state`, with the particles in the order of `reference`."""
    found = aligned(state, reference.system)
    if found is None:
        raise EcgError(
            f"{reference.name!r} and {state.name!r} are states of different systems, with masses "
            f"{reference.system.masses.tolist()} and {state.system.masses.tolist()} and charges "
            f"{reference.system.charges.tolist()} and {state.system.charges.tolist()}; solve both with one System"
        )
    return found


def line_table(lines: Sequence[Transition]) -> Table:
    moment = "|μ|" if all(line.multipole == "E1" for line in lines) else "moment"
    headings = ["initial", "final", "ΔE (Eh)", "cm⁻¹", "nm", f"{moment} length", "error (estimate)"]
    headings += [f"{moment} velocity", "gauges differ", "f", "A (1/s)", "type"]
    notes = [f"{line.initial.title} → {line.final.title}: {line.note}" for line in lines if line.note]
    if any(line.corrections for line in lines):
        notes.append(f"the lines use corrected energies; {AVERAGED}")
    return Table(headings, [_row(line) for line in lines], notes, left=2)


def multiplet_tables(lines: Sequence[Transition]) -> list[Table]:
    return [
        multiplet_table(f"{line.initial.title} → {line.final.title}", line.multiplet, line.delta_e)
        for line in lines
        if line.multiplet
    ]


def rate_error(line: Transition) -> float:
    """Of A, as a share of it."""
    power = 2 * RANKS[line.multipole] + 1
    return 2 * line.estimated_error / (line.length or 1) + power * (line.delta_e_error or 0.0) / (
        abs(line.delta_e) or 1
    )


def _row(line: Transition) -> list[str]:
    error, gap_error = line.estimated_error, line.delta_e_error or 0.0
    of_gap = gap_error / (abs(line.delta_e) or 1)
    of_strength = 2 * error / (line.length or 1) + of_gap
    return [
        line.initial.title,
        line.final.title,
        rounded(line.delta_e, gap_error, 9),
        rounded(line.wavenumber, units.convert(gap_error, "cm-1"), 4),
        rounded(line.wavelength, of_gap * (line.wavelength or 0), 7, "g"),
        rounded(line.length, error, 7, "g"),
        f"{error:.0e}",
        rounded(line.velocity, error, 7, "g"),
        cell(line.gauge_disagreement, ".0e"),
        rounded(line.oscillator_strength, of_strength * line.oscillator_strength, 6, "e"),
        rounded(line.einstein_a, rate_error(line) * line.einstein_a, 5, "e"),
        line.multipole,
    ]
