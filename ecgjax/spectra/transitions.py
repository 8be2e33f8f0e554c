"""Electric dipole lines between states."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import units
from ..errors import EcgError, choice
from ..matrices.coupling import dipole_matrices, z_factor
from ..matrices.functions import Functions
from ..properties.alignment import aligned, particle_order
from ..state import State, require_state, sector_of
from ..system.symmetry import Sector, dipole_weights
from ..tables import Table, cell

_RULES = {
    "L": "L must change by 1",
    "parity": "the parity (−1)^L must change",
    "spin": "no total spin, nor any other exchange symmetry, may change",
}


@dataclass(frozen=True, repr=False)
class Transition:
    """A line. `length` and `velocity` are |μ| in e·a₀, summed over all M and M′; `delta_e` is initial minus final.

    `velocity` is None if the energies are equal, since that gauge divides by their difference. `momentum`, which is
    |ΔE| times it, always has a value. `forbidden` is None, or the rule that makes the line zero:
    "L", "parity" or "spin".
    """

    initial: State
    final: State
    forbidden: str | None
    _reduced: tuple[float, float] = field(default=(0.0, 0.0))

    @property
    def delta_e(self) -> float:
        return self.initial.energy - self.final.energy

    @property
    def lower(self) -> State:
        return self.final if self.delta_e > 0 else self.initial

    @property
    def upper(self) -> State:
        return self.initial if self.delta_e > 0 else self.final

    @property
    def length(self) -> float:
        return abs(self._reduced[0]) * math.sqrt(max(self.initial.L, self.final.L))

    @property
    def momentum(self) -> float:
        return abs(self._reduced[1]) * math.sqrt(max(self.initial.L, self.final.L))

    @property
    def velocity(self) -> float | None:
        if self.forbidden:
            return 0.0
        return None if self._degenerate else self.momentum / abs(self.delta_e)

    @property
    def gauge_disagreement(self) -> float | None:
        """|length − velocity| over the larger of them, signs included. Exact states would give 0."""
        if self.forbidden or self._degenerate:
            return None
        length, velocity = self._signed("length"), self._signed("velocity")
        return abs(length - velocity) / (max(abs(length), abs(velocity)) or 1)

    @property
    def oscillator_strength(self) -> float:
        """For absorption, in the length gauge."""
        return 2 * abs(self.delta_e) * self.length**2 / (3 * (2 * self.lower.L + 1))

    @property
    def einstein_a(self) -> float:
        """For emission, in s⁻¹, in the length gauge."""
        rate = 4 * (units.FINE_STRUCTURE * abs(self.delta_e)) ** 3 * self.length**2 / (3 * (2 * self.upper.L + 1))
        return rate / units.SECOND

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
            / self.delta_e
            for p, other in zip(initial.system.particles, others)
        }

    @property
    def note(self) -> str | None:
        """Why the line is zero, or why its velocity gauge is missing or means nothing."""
        if self.forbidden:
            return f"forbidden by {self.forbidden}: {_RULES[self.forbidden]}"
        if self._degenerate:
            return "the energies are equal, so the velocity gauge, which divides by their difference, is undefined"
        if abs(self.delta_e) < (self.initial.estimated_error or 0) + (self.final.estimated_error or 0):
            return "the energies are equal within their estimated errors, so do not trust the velocity gauge, f or A"
        return None

    def components(self, axes: str = "xyz", gauge: str = "length") -> dict[tuple[int, int], np.ndarray]:
        """⟨initial, M|μ|final, M′⟩ by (M, M′): as x, y, z, or for axes="+-z" as x + iy, x − iy, z.

        Phases are Condon and Shortley's, with each state's largest coefficient positive.
        """
        axes, gauge = choice(axes, ("xyz", "+-z"), "axes"), choice(gauge, ("length", "velocity"), "gauge")
        if gauge == "velocity" and self.velocity is None:
            raise EcgError(f"{self.note}; use the length gauge")
        D, bra, ket = 0.0 if self.forbidden else self._signed(gauge), self.initial.L, self.final.L
        result = {}
        for M, M_ket in itertools.product(range(-bra, bra + 1), range(-ket, ket + 1)):
            plus, minus, z = (0.0, 0.0, 0.0) if self.forbidden else (D * x for x in self._angular(M, M_ket))
            entries = [plus, minus, z] if axes == "+-z" else [(plus + minus) / 2, (plus - minus) / 2j, z]
            result[M, M_ket] = np.array(entries, dtype=complex)
        return result

    def _angular(self, M: int, M_ket: int) -> list[float]:
        L, rising = min(self.initial.L, self.final.L), self.initial.L > self.final.L
        high, low = (M, M_ket) if rising else (M_ket, M)
        ladder = [
            -step
            * math.sqrt((L + step * low + 1) * (L + step * low + 2) / ((2 * L + 1) * (2 * L + 3)))
            * (high == low + step)
            for step in ((1, -1) if rising else (-1, 1))
        ]
        return [*ladder, z_factor(sector_of(self.initial), sector_of(self.final), M) * (M_ket == M)]

    def _signed(self, gauge: str) -> float:
        gap = self.delta_e if self.initial.L > self.final.L else -self.delta_e
        return self._reduced[0] if gauge == "length" else self._reduced[1] / gap

    @property
    def _degenerate(self) -> bool:
        return abs(self.delta_e) <= 1e-11 * max(abs(self.initial.energy), abs(self.final.energy))

    def __repr__(self) -> str:
        figures = f"length={self.length:.7g}, velocity={cell(self.velocity, '.7g')}, f={self.oscillator_strength:.7g}"
        note = f", {self.note}" if self.note else ""
        return f"Transition({self.initial.name!r} → {self.final.name!r}, delta_e={self.delta_e:.9f}, {figures}{note})"

    def _repr_html_(self) -> str:
        return line_table([self]).html()


def transition(initial: State, final: State) -> Transition:
    """The electric dipole line between two states of one system."""
    return transitions_of([(require_state(initial, "initial"), require_state(final, "final"))])[0]


def transitions_of(pairs: Sequence[tuple[State, State]]) -> list[Transition]:
    """Roots that share a basis share its dipole matrices."""
    lines: dict[int, Transition] = {}
    groups: dict[tuple[tuple[int, Sector], ...], list[int]] = {}
    for index, pair in enumerate(pairs):
        if rule := forbidding_rule(*pair):
            lines[index] = Transition(*pair, rule)
        else:
            groups.setdefault(tuple((id(s.basis), sector_of(s)) for s in pair), []).append(index)
    for members in groups.values():
        initial, final = pairs[members[0]]
        matrices = dipole_matrices(*in_system_of(initial, initial), *in_system_of(initial, final))
        for index in members:
            initial, final = pairs[index]
            length, momentum = initial.coefficients @ matrices @ final.coefficients
            lines[index] = Transition(initial, final, None, (float(length), float(momentum)))
    return [lines[index] for index in range(len(pairs))]


def forbidding_rule(initial: State, final: State) -> str | None:
    sectors = sector_of(initial), in_system_of(initial, final)[0]
    if abs(initial.L - final.L) != 1:
        return "parity" if initial.L == final.L else "L"
    return None if dipole_weights(*sorted(sectors, key=lambda sector: -sector.L)) else "spin"


def allowed_pairs(states: Sequence[State]) -> list[tuple[State, State]]:
    """In the order given. States of different systems have no line."""
    pairs = itertools.combinations(states, 2)
    return [(a, b) for a, b in pairs if particle_order(a.system, b.system) and not forbidding_rule(a, b)]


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
    headings = [
        "initial",
        "final",
        "ΔE (Eh)",
        "cm⁻¹",
        "nm",
        "|μ| length",
        "|μ| velocity",
        "gauges differ",
        "f",
        "A (1/s)",
    ]
    rows = [
        [
            line.initial.name,
            line.final.name,
            f"{line.delta_e:.9f}",
            f"{line.wavenumber:.4f}",
            cell(line.wavelength, ".7g"),
            f"{line.length:.7g}",
            cell(line.velocity, ".7g"),
            cell(line.gauge_disagreement, ".0e"),
            f"{line.oscillator_strength:.6e}",
            f"{line.einstein_a:.5e}",
        ]
        for line in lines
    ]
    notes = [f"{line.initial.name} → {line.final.name}: {line.note}" for line in lines if line.note]
    return Table(headings, rows, notes, left=2)
