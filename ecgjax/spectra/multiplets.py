"""The components of a line between the sublevels of its two ends.

The strength of a component is Σ |⟨a, M|O_q|b, M′⟩|² over M, M′ and q, where each sublevel is a combination of the
states |M_L, spins⟩ of its level.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import units
from ..core.arrays import Reals
from ..core.results import Fact, Facts
from ..core.tables import Table, rounded
from ..integrals.multipole import RANKS
from ..matrices.coupling import forbidden_by, multipole_matrices
from ..runs.run import Run
from ..spins.level import SpinLevel, spin_level
from ..spins.mixing import admixtures
from ..spins.structures import structure
from ..spins.sublevel import Sublevel, finest_error, interval_between
from ..spins.tensors import Tensor, unit_tensor
from ..states.alignment import is_same_level
from ..states.state import State
from ..system.moments import Moment, Moments, known, moments_of, relativistic_share
from ..system.system import System
from .rates import einstein_a, oscillator_strength, share_of_error_in_rate

_NEGLIGIBLE = 1e-14  # of the strongest component
_THINNED = 0.7  # the share of the functions in the second response basis, which tells the error of the first
_LEAST_ERROR = 0.01  # of a dipole that changes a spin, as a share of it. All three were chosen by trial


@dataclass(frozen=True)
class Component:
    """One line between two sublevels. `delta_e` is the initial one's energy minus the final one's.

    `line_strength` is divided by the number of spin states of the lower level, so that the components add up to the
    unresolved line. `estimated_error` is that of its root. `einstein_a` is the rate from the one upper sublevel.
    `offset_error` is the estimated error of its distance from the centre of the line.
    """

    initial: Sublevel
    final: Sublevel
    delta_e: float
    line_strength: float
    estimated_error: float
    einstein_a: float
    oscillator_strength: float
    offset_error: float = 0.0
    einstein_a_error: float = 0.0

    @property
    def initial_F(self) -> float:
        return self.initial.F

    @property
    def final_F(self) -> float:
        return self.final.F

    @property
    def upper(self) -> Sublevel:
        return self.initial if self.delta_e > 0 else self.final

    @property
    def lower(self) -> Sublevel:
        return self.final if self.delta_e > 0 else self.initial


class Unresolved(NamedTuple):
    """A line, with its signed `reduced` element and that element's error."""

    initial: State
    final: State
    multipole: str
    forbidden: str | None
    delta_e: float
    reduced: float
    error: float
    delta_e_error: float

    @property
    def is_within_one_level(self) -> bool:
        return is_same_level(self.initial, self.final)


def components(line: Unresolved, resolution: str, moments: Moments, run: Run) -> tuple[Component, ...]:
    """By rising frequency. `final` has the particles of `initial`, in their order."""
    initial = spin_level(line.initial, resolution)
    final = spin_level(line.final, resolution)
    operator, error = _operator(line, initial, final, moments_of(line.initial.system, moments), run)
    lower_level = final if line.delta_e >= 0 else initial
    spin_states = lower_level.block.spins.size
    of_initial = structure(line.initial, resolution, moments, run).sublevels
    of_final = structure(line.final, resolution, moments, run).sublevels
    centre = 0.0 if line.is_within_one_level else line.delta_e
    found = []
    for a, b in itertools.product(of_initial, of_final):
        delta_e = centre + a.shift - b.shift
        if line.is_within_one_level:  # each pair counts once, downwards
            one_sublevel = a.F == b.F and a.label == b.label
            if one_sublevel or delta_e <= 0:
                continue
        strength = _strength(a, operator, b)
        upper = a if delta_e > 0 else b
        lower = b if delta_e > 0 else a
        if strength == 0:
            continue
        strength_error = math.sqrt(_strength(a, error, b))
        if line.is_within_one_level:
            offset_error = frequency_error = interval_between(a, b).estimated_error
        else:
            offset_error = a.estimated_error + b.estimated_error
            frequency_error = offset_error + line.delta_e_error
        rate = einstein_a(line.multipole, delta_e, strength, upper.degeneracy)
        of_strength = 2 * strength_error / math.sqrt(strength)
        of_frequency = frequency_error / (abs(delta_e) or 1)
        part = Component(
            initial=a,
            final=b,
            delta_e=delta_e,
            line_strength=strength / spin_states,
            estimated_error=strength_error / math.sqrt(spin_states),
            einstein_a=rate,
            oscillator_strength=oscillator_strength(line.multipole, delta_e, strength, lower.degeneracy),
            offset_error=offset_error,
            einstein_a_error=rate * share_of_error_in_rate(line.multipole, of_strength, of_frequency),
        )
        found.append(part)
    strongest = max((part.line_strength for part in found), default=0.0)
    kept = [part for part in found if part.line_strength > _NEGLIGIBLE * strongest]
    return tuple(sorted(kept, key=lambda part: abs(part.delta_e)))


def _strength(a: Sublevel, operator: Tensor, b: Sublevel) -> float:
    return float(np.sum((a._states.T @ operator @ b._states) ** 2))


def _operator(
    line: Unresolved, initial: SpinLevel, final: SpinLevel, moments: Sequence[Moment], run: Run
) -> tuple[Tensor, Tensor]:
    """The multipole between the states |M, spins⟩ of both ends, and its error."""
    system = line.initial.system
    if line.forbidden == "spin" and line.multipole == "E1":
        whole = _intercombination(initial, final, moments, 1.0, run)
        thinned = _intercombination(initial, final, moments, _THINNED, run)
        of_basis = np.linalg.norm(whole - thinned) / (np.linalg.norm(whole) or 1)
        return whole, whole * (_LEAST_ERROR + relativistic_share(system) + of_basis)
    same_spins = np.eye(initial.block.spins.size, final.block.spins.size)
    spatial = unit_tensor(line.initial.L, line.final.L, RANKS[line.multipole])
    unit = np.array([np.kron(part, same_spins) for part in spatial])
    operator = line.reduced * unit
    error = line.error * unit
    if line.is_within_one_level and line.multipole == "M1":
        for moment in _spin_moments(system, initial, moments):
            operator = operator + moment
            error = error + moment * relativistic_share(system)
    return operator, error


def _spin_moments(system: System, level: SpinLevel, moments: Sequence[Moment]) -> list[Tensor]:
    """γ S, for each group of identical particles that has a total spin."""
    spins = level.block.spins
    same_M = np.eye(2 * level.block.sector.L + 1)
    found = []
    for name, total in spins.totals.items():
        if total:
            place = system.groups[name][0]
            gamma = known(moments[place].gamma, system.particles[place], "g")
            found.append(gamma * np.array([np.kron(same_M, part) for part in spins.total(name)]))
    return found


def _intercombination(
    initial: SpinLevel, final: SpinLevel, moments: Sequence[Moment], share: float, run: Run
) -> Tensor:
    """The dipole through the admixture of each end that has the other end's spins."""
    from_final = _through_admixtures(initial, final, moments, share, run)
    from_initial = _through_admixtures(final, initial, moments, share, run)
    return from_final + _adjoint(from_initial)


def _adjoint(vector: Tensor) -> Tensor:
    """That of a component q is (−1)^q times the component −q."""
    signs = np.array([-1, 1, -1])
    return signs[:, None, None] * vector[::-1].swapaxes(1, 2)


def _through_admixtures(bra: SpinLevel, ket: SpinLevel, moments: Sequence[Moment], share: float, run: Run) -> Tensor:
    """⟨bra|μ|δket⟩."""
    own = bra.block
    other = ket.block
    same_spins = np.eye(own.spins.size)
    rows = (2 * own.sector.L + 1) * own.spins.size
    columns = (2 * other.sector.L + 1) * other.spins.size
    total = np.zeros((3, rows, columns))
    for L in range(max(0, own.sector.L - 1), own.sector.L + 2):
        sector = replace(own.sector, L=L, unnatural=other.sector.parity != (-1) ** L)
        is_empty = sector.unnatural and L == 0
        if is_empty or forbidden_by(own.sector, sector, "E1"):
            continue
        found = admixtures(ket, sector, moments, run, share)
        if not found:
            continue
        in_length_gauge = multipole_matrices(own.sector, own.functions, sector, found.block.functions)[0]
        weights = bra.coefficients @ in_length_gauge @ found.vectors / found.gaps
        admixed: Reals = np.tensordot(weights, found.elements, 1)
        total += [np.kron(part, same_spins) @ admixed for part in unit_tensor(own.sector.L, L, 1)]
    return total


def component_facts(title: str = "", centre: float = 0.0, parts: Sequence[Component] = ()) -> Facts[Component]:
    """A table has the `title` of the line, and counts frequencies from its `centre`. They get the digits that their
    differences from the other `parts` allow."""
    initials = {part.initial for part in parts}
    finals = {part.final for part in parts}

    def offset_text(part: Component) -> str:
        offset = abs(part.delta_e) - abs(centre)
        error = max(finest_error(part.initial, initials), finest_error(part.final, finals))
        return rounded(units.convert(offset, "MHz"), units.convert(min(error, part.offset_error), "MHz"), 6)

    return Facts[Component](
        Fact("initial", lambda part: part.initial.label, heading=title),
        Fact("final", lambda part: part.final.label, heading=""),
        Fact("initial_F"),
        Fact("final_F"),
        Fact("delta_e", heading="from the centre (MHz)", text=offset_text),
        Fact(
            "offset_error",
            in_json=False,
            heading="error (estimate)",
            text=lambda part: f"{units.convert(part.offset_error, 'MHz'):.0e}",
        ),
        Fact("line_strength", heading="strength", text=lambda part: _as_sure_as_the_strength(part.line_strength, part)),
        Fact("estimated_error"),
        Fact(
            "einstein_a", heading="A (1/s)", text=lambda part: rounded(part.einstein_a, part.einstein_a_error, 5, "e")
        ),
        Fact("oscillator_strength"),
        Fact("einstein_a_error", heading="error (estimate)", text=lambda part: f"{part.einstein_a_error:.0e}"),
    )


def _as_sure_as_the_strength(value: float, part: Component) -> str:
    share = 2 * part.estimated_error / math.sqrt(part.line_strength)
    return rounded(value, share * value, 5, "e")


def multiplet_table(title: str, parts: Sequence[Component], centre: float) -> Table:
    return component_facts(title, centre, parts).table(parts, left=2)
