"""One level (v, J) of a whole spectrum."""

import functools
import itertools

from ..core.results import Fact, Facts, Result
from ..core.tables import Json, Table, cell, printable, rounded
from ..runs.run import started_run
from ..system.labels import level_label
from ..system.symmetry import Sector
from ..system.system import System
from .series import InBasis, Series
from .solution import Solution


class RovibrationalLevel(Result):
    """A level from `rovibrational_levels`. Its `energy`, in hartree, is an upper bound unless a note says not.

    `term` names the electronic state that makes up most of it, and `purity` is that share. `L` is the same as `J`.
    `estimated_error` is how far the energy may lie above its limit. `degeneracy` is 2J + 1 times the number of spin
    functions, with every total spin that like nuclei may have at this J. `spins` has the least of those. Members that
    the manual does not name may change.
    """

    def __init__(self, solution: Solution, series: Series, v: int) -> None:
        molecule, rotation = series.molecule, series.rotation
        self.solution = solution
        self.series = series
        self.sector: Sector = molecule.sector(rotation)
        self.system: System = molecule.system
        self.term: str = molecule.name
        self.v: int = v
        self.J: int = rotation.J
        self.L: int = rotation.J
        self.root: int = v
        self.parity: int = self.sector.parity
        self.spins: dict[str, float] = dict(self.sector.spins)
        self.energy: float = float(series.fine.energies[v])
        self.estimated_error: float = solution.estimates[molecule].of_energy(series, v)
        self.purity: float = series.fine.roots.labels[series.fine.places[v]].purity
        self.degeneracy: int = (2 * rotation.J + 1) * molecule.spin_weight(rotation)
        self.name: str = name_of(series, v)
        self.label: str = label_of(series, v)

    @functools.cached_property
    def mass_sensitivities(self) -> dict[str, float]:
        """d ln E / d ln m for each kind of particle, at a fixed hartree: −⟨T⟩/E of those particles."""
        return self._mass_sensitivities_in(self.series.fine)

    @functools.cached_property
    def mass_sensitivity_errors(self) -> dict[str, float]:
        """Estimates for those."""
        coarse = self._mass_sensitivities_in(self.series.coarse)
        return {name: abs(value - coarse[name]) for name, value in self.mass_sensitivities.items()}

    def _mass_sensitivities_in(self, basis: InBasis) -> dict[str, float]:
        manifold, rotation, places = basis
        with started_run() as run:
            kinetic = {
                name: manifold.kinetic_energy(name, rotation, places[self.v], run) for name in self.system.groups
            }
        return {name: -energy / self.energy + 0.0 for name, energy in kinetic.items()}  # no −0 for a clamped nucleus

    # For the other parts of the package.

    @property
    def lacks_the_lowest_state(self) -> bool:
        # Whether its solution has no X, to which an excited state of the same spin decays mostly.
        molecule = self.series.molecule
        lowest = molecule.in_lowest_state
        return molecule.term.spin == lowest.term.spin and lowest not in self.solution.series

    @property
    def title(self) -> str:
        return self.label

    @property
    def as_state(self) -> str:
        # For messages: the call that gives this level as an ordinary state.
        if self.series.molecule.is_lowest:
            return f"solve(level.system, v={self.v}, J={self.J})"
        root = self.series.fine.places[self.v]
        return f"solve(level.system, L={self.J}, spins={self.spins}, parity={self.parity}, root={root})"

    def tables(self) -> list[Table]:
        return [LEVEL_FACTS.table([self])]

    def json_entry(self) -> dict[str, Json]:
        return LEVEL_FACTS.json_entry(self)

    def __repr__(self) -> str:
        return printable(f"RovibrationalLevel({self.label}, {self.system}, energy={_energy_text(self)})")


def name_of(series: Series, v: int) -> str:
    """Such as X_v1_J0. A Π state has an e level of the natural parity, and an f level."""
    name = f"{series.molecule.name}_v{v}_J{series.rotation.J}"
    if not series.molecule.term.is_pi:
        return name
    return name + ("f" if series.rotation.unnatural else "e")


def label_of(series: Series, v: int) -> str:
    """Such as X (v=1, J=0), or C⁺ (v=0, J=1) for the natural parity of Π."""
    molecule, rotation = series.molecule, series.rotation
    if molecule.is_lowest:
        return level_label(molecule.sector(rotation), v)
    sign = "⁻" if rotation.unnatural else "⁺"
    return f"{molecule.name}{sign if molecule.term.is_pi else ''} (v={v}, J={rotation.J})"


def bound_levels(solution: Solution) -> list[RovibrationalLevel]:
    """All of them, by rising energy."""
    levels = []
    for series in itertools.chain(*solution.series.values()):
        if series.molecule.has_levels(series.rotation):
            levels += [RovibrationalLevel(solution, series, v) for v in range(series.bound)]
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
    Fact("purity", column="purity"),
)
