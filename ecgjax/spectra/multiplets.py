"""The components of a line between the sublevels of its two ends."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import units
from ..core.arrays import Reals
from ..core.tables import Table, rounded
from ..integrals.multipole import RANKS
from ..matrices.coupling import forbidden_by, multipole_matrices
from ..runs.run import Run
from ..spins.mixing import SpinLevel, admixtures
from ..spins.space import Tensor
from ..spins.sublevels import Sublevel, spin_level, structure
from ..spins.terms import unit_tensor
from ..states.state import State
from ..system.moments import Moment, Moments, known, moments_of
from .rates import einstein_a, oscillator_strength

_NEGLIGIBLE = 1e-14  # of the strongest component
_THINNED = 0.7  # the share of the functions in the second response basis, which tells the error of the first


@dataclass(frozen=True)
class Component:
    """One line between two sublevels. `delta_e` is the initial one's energy minus the final one's.

    `line_strength` is divided by the number of spin states of the lower level, so that the components add up to the
    unresolved line. `estimated_error` is that of its root. `einstein_a` is the rate from the one upper sublevel.
    """

    initial: Sublevel
    final: Sublevel
    delta_e: float
    line_strength: float
    estimated_error: float
    einstein_a: float
    oscillator_strength: float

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


def components(line: Unresolved, resolution: str, moments: Moments, run: Run) -> tuple[Component, ...]:
    """By rising frequency. `final` has the particles of `initial`, in their order."""
    initial, final, multipole = line[:3]
    ends = [spin_level(state, resolution) for state in (initial, final)]
    one_level = (initial.sector.label, initial.root) == (final.sector.label, final.root)
    operator, error = _operator(line, ends[0], ends[1], moments_of(initial.system, moments), one_level, run)
    spin_states = ends[1 if line.delta_e >= 0 else 0].block.spins.size
    found = []
    for a, b in itertools.product(
        *(structure(state, resolution, moments, run).sublevels for state in (initial, final))
    ):
        delta_e = (0.0 if one_level else line.delta_e) + a.shift - b.shift
        if one_level and (a.F, a.label) == (b.F, b.label) or one_level and delta_e <= 0:
            continue
        strength, doubt = (float(np.sum((a._states.T @ x @ b._states) ** 2)) for x in (operator, error))
        upper, lower = (a, b) if delta_e > 0 else (b, a)
        rate = einstein_a(multipole, delta_e, strength, upper.degeneracy)
        f = oscillator_strength(multipole, delta_e, strength, lower.degeneracy)
        found.append(Component(a, b, delta_e, strength / spin_states, math.sqrt(doubt / spin_states), rate, f))
    strongest = max((part.line_strength for part in found), default=0.0)
    kept = [part for part in found if part.line_strength > _NEGLIGIBLE * strongest]
    return tuple(sorted(kept, key=lambda part: abs(part.delta_e)))


def _operator(
    line: Unresolved, initial: SpinLevel, final: SpinLevel, moments: Sequence[Moment], one_level: bool, run: Run
) -> tuple[Tensor, Tensor]:
    """The multipole between the states |M, spins⟩ of both ends, and its error."""
    rank, (L, L_final) = RANKS[line.multipole], (line.initial.L, line.final.L)
    if line.forbidden == "spin" and line.multipole == "E1":
        whole, thinned = (_intercombination(initial, final, moments, share, run) for share in (1.0, _THINNED))
        relativistic = (abs(line.initial.system.charges).max() * units.FINE_STRUCTURE) ** 2
        return whole, whole * (0.01 + relativistic + np.linalg.norm(whole - thinned) / (np.linalg.norm(whole) or 1))
    same_spins = np.eye(initial.block.spins.size, final.block.spins.size)
    unit = np.array([np.kron(part, same_spins) for part in unit_tensor(L, L_final, rank)])
    operator, error = line.reduced * unit, line.error * unit
    if one_level and line.multipole == "M1":
        system, spins = line.initial.system, initial.block.spins
        for name in (name for name, total in spins.totals.items() if total):
            place = system.groups[name][0]
            gamma = known(moments[place].gamma, system.particles[place], "g")
            moment = gamma * np.array([np.kron(np.eye(2 * L + 1), part) for part in spins.total(name)])
            operator, error = (
                operator + moment,
                error + moment * (abs(system.charges).max() * units.FINE_STRUCTURE) ** 2,
            )
    return operator, error


def _intercombination(
    initial: SpinLevel, final: SpinLevel, moments: Sequence[Moment], share: float, run: Run
) -> Tensor:
    """The dipole through the admixture of each end that has the other end's spins."""
    from_final = _through_admixtures(initial, final, moments, share, run)
    from_initial = _through_admixtures(final, initial, moments, share, run)
    # The adjoint of a component q is (−1)^q times the component −q.
    return from_final + np.array([-1, 1, -1])[:, None, None] * from_initial[::-1].swapaxes(1, 2)


def _through_admixtures(bra: SpinLevel, ket: SpinLevel, moments: Sequence[Moment], share: float, run: Run) -> Tensor:
    """⟨bra|μ|δket⟩."""
    own, other = bra.block, ket.block
    total = np.zeros((3, (2 * own.sector.L + 1) * own.spins.size, (2 * other.sector.L + 1) * other.spins.size))
    for L in range(max(0, own.sector.L - 1), own.sector.L + 2):
        sector = replace(own.sector, L=L, unnatural=other.sector.parity != (-1) ** L)
        if (sector.unnatural and not L) or forbidden_by(own.sector, sector, "E1"):
            continue
        if found := admixtures(ket, sector, moments, run, share):
            matrix = multipole_matrices(own.sector, own.functions, sector, found.block.functions)[0]
            admixed: Reals = np.tensordot(bra.coefficients @ matrix @ found.vectors / found.gaps, found.elements, 1)
            total += [np.kron(part, np.eye(own.spins.size)) @ admixed for part in unit_tensor(own.sector.L, L, 1)]
    return total


def multiplet_table(name: str, parts: Sequence[Component], centre: float) -> Table:
    rows = []
    for part in parts:
        offset = units.convert(abs(part.delta_e) - abs(centre), "MHz")
        error = units.convert(part.initial.estimated_error + part.final.estimated_error, "MHz")
        of_strength = 2 * part.estimated_error / math.sqrt(part.line_strength)
        rows.append(
            [
                part.initial.label,
                part.final.label,
                rounded(offset, error, 6),
                f"{error:.0e}",
                rounded(part.line_strength, of_strength * part.line_strength, 5, "e"),
                rounded(part.einstein_a, of_strength * part.einstein_a, 5, "e"),
            ]
        )
    return Table([name, "", "from the centre (MHz)", "error (estimate)", "strength", "A (1/s)"], rows, left=2)
