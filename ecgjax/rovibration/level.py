"""One level (v, J) of a whole spectrum."""

import functools

from ..core.results import Fact, Facts, Result
from ..core.tables import Json, Table, cell, printable, rounded
from ..runs.run import started_run
from ..system.labels import level_label
from ..system.symmetry import Sector
from ..system.system import System
from .manifold import Manifold
from .solution import Solution


class RovibrationalLevel(Result):
    """A level from `rovibrational_levels`. Its `energy`, in hartree, is an upper bound.

    `term` names its electronic state, and `L` is the same as `J`. `estimated_error` is how far the energy may lie above
    its limit. `degeneracy` is 2J + 1 times the number of spin functions, with every total spin that like nuclei may
    have at this J. `spins` has the least of those. Members that the manual does not name may change.
    """

    def __init__(self, solution: Solution, v: int, J: int) -> None:
        self.solution = solution
        self.sector: Sector = solution.molecule.sector(J)
        self.system: System = self.sector.system
        self.term: str = "X"
        self.v: int = v
        self.J: int = J
        self.L: int = J
        self.root: int = v
        self.parity: int = self.sector.parity
        self.spins: dict[str, float] = dict(self.sector.spins)
        self.energy: float = float(solution.fine.roots(J).energies[v])
        self.estimated_error: float = solution.energy_error(J, v)
        self.degeneracy: int = (2 * J + 1) * solution.molecule.spin_weight(J)
        self.name: str = f"{self.term}_v{v}_J{J}"
        self.label: str = level_label(self.sector, v)

    @functools.cached_property
    def mass_sensitivities(self) -> dict[str, float]:
        """d ln E / d ln m for each kind of particle, at a fixed hartree: −⟨T⟩/E of those particles."""
        return self._mass_sensitivities_in(self.solution.fine)

    @functools.cached_property
    def mass_sensitivity_errors(self) -> dict[str, float]:
        """Estimates for those."""
        coarse = self._mass_sensitivities_in(self.solution.coarse)
        return {name: abs(value - coarse[name]) for name, value in self.mass_sensitivities.items()}

    def _mass_sensitivities_in(self, manifold: Manifold) -> dict[str, float]:
        with started_run() as run:
            kinetic = {name: manifold.kinetic_energy(name, self.J, self.v, run) for name in self.system.groups}
        return {name: -energy / self.energy + 0.0 for name, energy in kinetic.items()}  # no −0 for a clamped nucleus

    # For the other parts of the package.

    @property
    def title(self) -> str:
        return self.label

    @property
    def as_state(self) -> str:
        # For messages: the call that gives this level as an ordinary state.
        return f"solve(level.system, v={self.v}, J={self.J})"

    def tables(self) -> list[Table]:
        return [LEVEL_FACTS.table([self])]

    def json_entry(self) -> dict[str, Json]:
        return LEVEL_FACTS.json_entry(self)

    def __repr__(self) -> str:
        return printable(f"RovibrationalLevel({self.label}, {self.system}, energy={_energy_text(self)})")


def bound_levels(solution: Solution) -> list[RovibrationalLevel]:
    """All of them, by rising energy."""
    momenta = filter(solution.molecule.has_levels, solution.fine.momenta())
    levels = [RovibrationalLevel(solution, v, J) for J in momenta for v in range(solution.fine.bound(J))]
    return sorted(levels, key=lambda level: level.energy)


def _energy_text(level: RovibrationalLevel) -> str:
    return rounded(level.energy, level.estimated_error, 10)


LEVEL_FACTS = Facts[RovibrationalLevel](
    Fact("name", in_json=False, column="name", heading="level", text=lambda level: level.title),
    Fact("label", column="label"),
    Fact("term", column="term"),
    Fact("v", column="v"),
    Fact("J", column="J"),
    Fact("parity"),
    Fact("spins"),
    Fact("energy", column="energy_hartree", heading="energy (Eh)", text=_energy_text),
    Fact(
        "estimated_error",
        column="estimated_error_hartree",
        heading="error (estimate)",
        text=lambda level: cell(level.estimated_error, ".0e"),
    ),
    Fact("degeneracy", column="degeneracy"),
)
