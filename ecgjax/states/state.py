"""One level of a system: a basis with its linear problem solved."""

import functools
import math
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple, TypeVar, cast

import numpy as np

from ..core import limits
from ..core.activity import activity
from ..core.errors import EcgError, EcgWarning, integer, located, shown
from ..core.tables import Table, cell, printable, rounded
from ..device.processes import on_leader
from ..device.resources import require_memory
from ..estimates.convergence import guessed_error, level_errors
from ..estimates.uncertainty import element_errors
from ..formats import basis_file, ecgpack, library
from ..formats.record import Milestone, Record
from ..formats.text import PathLike, as_path, write_atomically
from ..matrices.eigenproblem import Eigenproblem, kinetic_sources
from ..matrices.functions import Functions, from_basis
from ..runs.run import Run, started_run
from ..runs.signals import suppress_timeout
from ..system.basis import Basis, as_basis
from ..system.labels import level_label
from ..system.levels import Level, Sign, Spins, sector_for
from ..system.symmetry import Sector
from ..system.system import System, as_system
from ..thresholds.binding import Binding, binding
from ..thresholds.channels import Threshold

_GENERATED_NAME = re.compile(r"L\d+[oe]?(_\S*)?")

Value = TypeVar("Value")


class _Solution(NamedTuple):
    energy: float
    virial: float
    coefficients: np.ndarray
    dropped: int
    annihilated: int
    condition: float
    error: float | None
    gap: float  # to the root below


class State:
    """A level, from `solve`, `evaluate` or `load`. Energies are in hartree.

    `coefficients` go with the quasi-normalised functions of `basis`. `virial` is η = |1 + ⟨V⟩ / 2⟨T⟩|. `dropped` counts
    the directions of the basis that rounding left unresolved, and `condition` is the condition number of the rest.
    Members that the manual does not name serve the package itself, and may change.
    """

    def __init__(self, record: Record, solution: _Solution, name: str | None) -> None:
        self.record, self._solution = record, solution
        self.sector: Sector = record.sector
        self.gap_below: float = solution.gap
        self._bindings: dict[str, Binding] = {}
        self._remembered: dict[object, object] = {}
        self.name: str = name or f"L{record.sector.L}_root{record.root}"
        self.system: System = record.sector.system
        self.L: int = record.sector.L
        self.parity: int = record.sector.parity
        self.charge_parity: int | None = record.sector.charge_parity
        self.root: int = record.root
        self.basis: Basis = record.basis
        self.size: int = len(record.basis)
        self.energy: float = solution.energy
        self.virial: float = solution.virial
        self.coefficients: np.ndarray = solution.coefficients
        self.dropped: int = solution.dropped
        self.condition: float = solution.condition
        self.stopped: str | None = record.stopped
        self.seconds: float = record.seconds

    @property
    def label(self) -> str:
        """The level as a physicist writes it, such as "2³P" or "X (v=0, J=1)"."""
        return level_label(self.sector, self.root)

    @property
    def spins(self) -> dict[str, float]:
        """The total spin of each group of identical particles."""
        return dict(self.sector.spins)

    @property
    def faults(self) -> dict[str, int]:
        """How often the optimiser met and stepped around each kind of numerical fault."""
        return dict(self.record.faults)

    @property
    def history(self) -> list[tuple[int, float, float]]:
        """(size, energy, seconds) after each stage."""
        stages: Sequence[Milestone] = self.record.history
        return [(size, energy, stage.seconds) for (size, energy), stage in zip(self.record.growth(self.root), stages)]

    @property
    def estimated_error(self) -> float | None:
        """How far the energy may lie above its limit: an estimate, and no bound. None if its run tells too little."""
        return self._solution.error

    @functools.cached_property
    def mass_sensitivities(self) -> dict[str, float]:
        """d ln E / d ln m for each kind of particle, at a fixed hartree: −⟨T⟩/E of those particles. They sum to 1."""
        return {name: -float(self.coefficients @ x) / self.energy + 0.0 for name, x in self._kinetic_sources.items()}

    @functools.cached_property
    def mass_sensitivity_errors(self) -> dict[str, float]:
        """Estimates for those."""
        spectrum, sources = Eigenproblem(self.sector, self.functions).roots(), self._kinetic_sources
        errors = 2 * element_errors(self.record, spectrum, self.error_or_guess, np.array(list(sources.values())))
        return {
            name: (float(error) + abs(self.mass_sensitivities[name]) * self.error_or_guess) / abs(self.energy)
            for name, error in zip(sources, errors)
        }

    @functools.cached_property
    def _kinetic_sources(self) -> dict[str, np.ndarray]:
        return kinetic_sources(self.sector, self.functions, self.coefficients)

    @property
    def degeneracy(self) -> int:
        """2L + 1, times 2S + 1 for each group of identical particles and each single one, nuclei included."""
        spins = {p.name: p.spin for p in self.system.particles} | self.spins
        return (2 * self.L + 1) * math.prod(round(2 * spin + 1) for spin in spins.values())

    @property
    def bound(self) -> bool | None:
        """False if the energy lies above a breakup threshold open to this symmetry; None if that is not known."""
        return self.binding("needed").bound

    @property
    def threshold(self) -> Threshold | None:
        """The lowest such threshold, or None if it is not known. Large fragments are optimised first, for seconds."""
        found = self.binding("all")
        return found.lowest if found.complete else None

    def with_root(self, root: int) -> "State":
        """Another root in the same basis."""
        return states_of(self.record, [integer(root, "root", 0, limits.ROOT)])[0]

    def save(self, path: PathLike) -> None:
        """Write the basis file, atomically."""
        results = {"energy": self.energy, "virial": self.virial, "coefficients": self.coefficients.tolist()}
        on_leader(lambda: write_atomically(as_path(path), basis_file.dumps(self.record, results)))

    def save_ecgpack(self, path: PathLike) -> None:
        """Write ECGPACK's inout.txt. The basis must have K = L = 0."""
        on_leader(lambda: write_atomically(as_path(path), ecgpack.dumps(self.record, self.energy)))

    # For the other parts of the package.

    @functools.cached_property
    def functions(self) -> Functions:
        return from_basis(self.system, self.basis)

    @property
    def title(self) -> str:
        # For tables and pictures. A name that we made up is only a key for files.
        return self.label if _GENERATED_NAME.fullmatch(self.name) else self.name

    @functools.cached_property
    def error_or_guess(self) -> float:
        # Without an estimate the basis may never have been optimised, so take what its weaker functions are worth.
        if self.estimated_error is not None:
            return self.estimated_error
        return guessed_error(Eigenproblem(self.sector, self.functions).roots(), self.root)

    def with_record(self, record: Record) -> "State":
        # The same wave function, with its particles in another order.
        return State(record, self._solution, self.name)

    def binding(self, effort: str, run: Run | None = None) -> Binding:
        # `thresholds.binding` describes the `effort`. Each answer is kept, so long work asks first, with its run.
        # An attribute that the user reads has none, and starts its own.
        if effort == "needed" and "all" in self._bindings:
            effort = "all"
        if effort not in self._bindings:
            with started_run() if run is None else nullcontext(run) as run:
                self._bindings[effort] = self._worked_out_binding(effort, run)
        return self._bindings[effort]

    def _worked_out_binding(self, effort: str, run: Run) -> Binding:
        with suppress_timeout():
            return binding(self.sector, self.root, self.energy, self.estimated_error, effort, run)
        # The time is up, so the fragments stay unknown.
        return binding(self.sector, self.root, self.energy, self.estimated_error, "none", run)

    def is_unbound(self, run: Run) -> bool:
        return self.binding("needed", run).bound is False

    def leave_thresholds(self) -> None:
        # After Ctrl-C, so that no report starts the work on the fragments again.
        self._bindings.setdefault("needed", self.binding("none"))

    def remembered(self, key: object, compute: Callable[[], Value]) -> Value:
        # For what takes long, so that lines and reports share it.
        if key not in self._remembered:
            self._remembered[key] = compute()
        return cast(Value, self._remembered[key])

    def __repr__(self) -> str:
        return printable(
            f"State({self.name!r}, {self.system}, {self.sector.label}, root={self.root}, "
            f"energy={rounded(self.energy, self.estimated_error, 10)}, size={self.size}, virial={self.virial:.1e}, "
            f"condition={self.condition:.1e}, dropped={self.dropped}, stopped={self.stopped!r})"
        )

    def _repr_html_(self) -> str:
        return state_table([self]).html()


@activity("solving the eigenproblem")
def states_of(record: Record, roots: Sequence[int], names: Sequence[str | None] | None = None) -> list[State]:
    """Several roots of one basis, from one set of matrices."""
    require_memory(len(record.basis), "evaluate")
    problem = Eigenproblem(record.sector, from_basis(record.sector.system, record.basis))
    energies, vectors = problem.roots(max(max(roots) + 1, min(max(record.roots, default=0) + 1, problem.rank)))
    if len(energies) <= max(roots):
        raise EcgError(f"root {max(roots)} is lost in the rounding of this basis; add independent functions")
    states, errors = [], level_errors(record, problem, energies)
    for root, name in zip(roots, names or [None] * len(roots)):
        c = vectors[:, root].copy()
        virial = abs(1 + (c @ problem.V @ c) / (2 * c @ problem.T @ c))
        solution = _Solution(
            float(energies[root]),
            float(virial),
            c,
            problem.dropped,
            problem.annihilated,
            problem.condition,
            errors.get(root),
            float(energies[root] - energies[root - 1]) if root else math.inf,
        )
        states.append(State(replace(record, root=root), solution, name))
    if problem.dropped:
        annihilated = f", {problem.annihilated} of them annihilated by the symmetry" if problem.annihilated else ""
        warnings.warn(
            f"{states[-1].name}: dropped {problem.dropped} of {len(record.basis)} directions of a linearly dependent "
            f"basis{annihilated}. The energy is still an upper bound",
            EcgWarning,
            stacklevel=4,
        )
    for state in states:
        allowance = state.energy - state.coefficients @ (problem.T + problem.V) @ state.coefficients
        negligible = max(1e-9 * max(1, abs(state.energy)), 1e-3 * (state.estimated_error or 0))
        if not problem.dropped and allowance > negligible:
            warnings.warn(
                f"{state.name}: the basis is so nearly dependent that its energy includes {allowance:.0e} hartree to "
                "cover rounding, and is still an upper bound. Refining the basis cures this",
                EcgWarning,
                stacklevel=4,
            )
    return states


def evaluate(
    system: System | str,
    basis: Basis,
    *,
    L: int | str = 0,
    spins: Spins = None,
    root: int = 0,
    parity: Sign = None,
    charge_parity: Sign = None,
) -> State:
    """Solve the linear problem in `basis` as it is. The level is named as for `solve`, with all its spins."""
    sector = sector_for(as_system(system), Level(L, spins, None, parity, charge_parity))
    basis = as_basis(basis, sector)
    return states_of(Record(sector, basis), [integer(root, "root", 0, limits.ROOT)])[0]


@activity("loading a state")
def load(path: PathLike) -> State:
    """A basis file, ECGPACK's inout.txt, or a shipped state by name. The energy is computed anew, never read."""
    return state_of_stored(library.read(path))


def state_of_stored(stored: library.Stored, name: str | None = None) -> State:
    with located(str(stored.path)):
        (state,) = states_of(stored.record, [stored.record.root], [name or stored.path.stem])
    if stored.split and stored.claimed is not None and state.energy < stored.claimed + 1e-9:
        warnings.warn(
            f"{stored.path}: {stored.split} D functions with unequal indices were each split in two. The larger basis "
            f"gives {state.energy:.10f}, which is below the stored energy of {stored.claimed:.10f}",
            EcgWarning,
            stacklevel=3,
        )
    elif stored.claimed is not None and abs(state.energy - stored.claimed) > 1e-8 * max(1, abs(state.energy)):
        warnings.warn(
            f"{stored.path}: its basis gives {state.energy:.10f}, but CURRENT_ENERGY is {stored.claimed:.10f}. Check "
            "MASSES, SYMMETRY and WHICH_EIGENVALUE, which ECGPACK's inverse iteration ignores",
            EcgWarning,
            stacklevel=3,
        )
    return state


def require_state(value: object, what: str) -> State:
    if not isinstance(value, State):
        raise EcgError(f"{what} must be a State, from solve, evaluate or load; got {shown(value)}")
    return value


def _state_row(state: State, effort: str) -> list[str]:
    symmetries = [f"{name}={Fraction(spin)}" for name, spin in state.spins.items()]
    if state.charge_parity:
        symmetries.append(f"C={state.charge_parity:+d}")
    return [
        state.title,
        f"{state.L} (parity {state.parity:+d})" if state.sector.unnatural else str(state.L),
        " ".join(symmetries) or "-",
        str(state.root),
        str(state.size),
        rounded(state.energy, state.estimated_error, 10),
        cell(state.estimated_error, ".0e"),
        f"{state.virial:.1e}",
        {True: "yes", False: "NO", None: "not known"}[state.binding(effort).bound],
    ]


def state_table(states: Sequence[State], effort: str = "none") -> Table:
    rows = [_state_row(state, effort) for state in states]
    headings = ["state", "L", "spins", "root", "size", "energy (Eh)", "error (estimate)", "virial", "bound"]
    systems = {state.system: [s.name for s in states if s.system == state.system] for state in states}
    notes = [f"{'system' if len(systems) == 1 else ', '.join(x)}: {key.description}" for key, x in systems.items()]
    notes += [f"{s.title}: dropped {s.dropped} linearly dependent directions" for s in states if s.dropped]
    notes += [f"{s.title}: stopped early ({s.stopped})" for s in states if s.stopped not in (None, "size", "tolerance")]
    for state in states:
        if state.faults:
            counts = ", ".join(
                f"{count} {kind.replace('_', ' ')}" for kind, count in state.faults.items() if kind.isprintable()
            )
            notes.append(f"{state.title}: trial functions or steps set aside: {counts}")
    return Table(headings, rows, notes)
