"""One level of a system: a basis with its linear problem solved."""

import functools
import math
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple, Protocol, TypeVar, cast, runtime_checkable

import numpy as np

from ..core import stops
from ..core.activity import activity
from ..core.errors import EcgError, EcgWarning, shown
from ..core.results import Fact, Facts, Result
from ..core.tables import Json, Table, cell, printable, rounded
from ..device.processes import on_leader
from ..device.resources import require_memory
from ..estimates.convergence import guessed_error, level_errors
from ..estimates.uncertainty import element_errors
from ..formats import basis_file, ecgpack
from ..formats.record import Record, first_attempt
from ..formats.text import PathLike, as_path, write_atomically
from ..integrals.coulomb import virial_ratio
from ..kinds.functions import Functions, from_basis
from ..matrices.eigenproblem import Eigenproblem, kinetic_sources
from ..runs.run import Run, started_run
from ..runs.signals import suppress_timeout
from ..system import options
from ..system.basis import Basis
from ..system.labels import level_label
from ..system.symmetry import Sector
from ..system.system import System
from ..thresholds.binding import Binding, binding
from ..thresholds.channels import Threshold

_GENERATED_NAME = re.compile(r"L\d+[oe]?(_\S*)?")
# The allowance for rounding is worth a warning above both shares, which were chosen by trial.
_NEGLIGIBLE_OF_ENERGY = 1e-9
_NEGLIGIBLE_OF_ERROR = 1e-3

Value = TypeVar("Value")


class _LinearSolution(NamedTuple):
    energy: float
    virial: float
    coefficients: np.ndarray
    dropped: int
    condition: float
    error: float | None
    gap: float  # to the root below


class _Allowance(NamedTuple):
    """For the work behind an attribute: whether it shows `progress`, and how many `seconds` it may take."""

    progress: bool = True
    seconds: float | None = None


class State(Result):
    """A level, from `solve`, `evaluate` or `load`. Energies are in hartree.

    `coefficients` go with the quasi-normalised functions of `basis`. `virial` is η = |1 + ⟨V⟩ / 2⟨T⟩|. `dropped` counts
    the directions of the basis that rounding left unresolved, and `condition` is the condition number of the rest.
    Members that the manual does not name serve the package itself, and may change.
    """

    def __init__(self, record: Record, solution: _LinearSolution, name: str | None) -> None:
        self.record = record
        self._solution = solution
        self.sector: Sector = record.sector
        self.gap_below: float = solution.gap
        self._bindings: dict[str, Binding] = {}
        self._afterwards = _Allowance()
        self._thresholds_are_left = False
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
        """(size, energy, seconds) after each stage, also of a first attempt that was given up."""
        stages = []
        for record in (first_attempt(self.record), self.record):
            growth = record.growth(self.root)
            stages += [(size, energy, stage.seconds) for (size, energy), stage in zip(growth, record.history)]
        return stages

    @property
    def estimated_error(self) -> float | None:
        """How far the energy may lie above its limit: an estimate, and no bound. None if its run tells too little."""
        return self._solution.error

    @functools.cached_property
    def mass_sensitivities(self) -> dict[str, float]:
        """d ln E / d ln m for each kind of particle, at a fixed hartree: −⟨T⟩/E of those particles. They sum to 1."""
        sensitivities = {}
        for name, source in self._kinetic_sources.items():
            kinetic = float(self.coefficients @ source)
            sensitivities[name] = -kinetic / self.energy + 0.0  # the sum turns a clamped particle's −0 into 0
        return sensitivities

    @functools.cached_property
    def mass_sensitivity_errors(self) -> dict[str, float]:
        """Estimates for those."""
        sources = np.array(list(self._kinetic_sources.values()))
        spectrum = Eigenproblem(self.sector, self.functions).roots()
        kinetic_errors = 2 * element_errors(self.record, spectrum, self.error_or_guess, sources)
        errors = {}
        for name, of_kinetic in zip(self._kinetic_sources, kinetic_errors):
            of_energy = abs(self.mass_sensitivities[name]) * self.error_or_guess
            errors[name] = (float(of_kinetic) + of_energy) / abs(self.energy)
        return errors

    @functools.cached_property
    def _kinetic_sources(self) -> dict[str, np.ndarray]:
        return kinetic_sources(self.sector, self.functions, self.coefficients)

    @property
    def degeneracy(self) -> int:
        """2L + 1, times 2S + 1 for each group of identical particles and each single one, nuclei included."""
        return self.sector.degeneracy

    @property
    def bound(self) -> bool | None:
        """False if the energy lies above a breakup threshold open to this symmetry; None if that is not known."""
        if self._thresholds_are_left:  # by the time limit of its run, so this takes an allowance of its own
            self._thresholds_are_left = False
            self._binding_for_an_attribute("needed")
        return self.binding("needed").bound

    @property
    def threshold(self) -> Threshold | None:
        """The lowest such threshold, or None if it is not known. Large fragments are optimised first, for seconds."""
        found = self.binding("all")
        return found.lowest if found.complete else None

    def with_root(self, root: int) -> "State":
        """Another root in the same basis."""
        return states_of(self.record, [options.ROOT.checked(root)])[0]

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
        if effort == "needed" and "all" in self._bindings:
            effort = "all"
        if effort in self._bindings:
            return self._bindings[effort]
        if run is None and effort != "none":  # closed forms take no time, so they need no run to be started
            return self._binding_for_an_attribute(effort)
        found = self._binding_in_time(effort, run or Run())
        if found is None:  # after a timeout the fragments stay unknown, so that no report works past the limit
            found = self.binding("none", run)
            self._thresholds_are_left = found.bound is None
        self._bindings[effort] = found
        return found

    def _binding_for_an_attribute(self, effort: str) -> Binding:
        with started_run(self._afterwards.progress) as run:
            found = self._binding_in_time(effort, self.with_its_time_limit(run))
        if found is None:
            message = f"{self.name}: its time_limit ended the work on the thresholds; evaluate its basis to have them"
            warnings.warn(message, EcgWarning, stacklevel=4)
            return self.binding("none")
        self._bindings[effort] = found
        return found

    def _binding_in_time(self, effort: str, run: Run) -> Binding | None:
        with suppress_timeout():
            return binding(self.sector, self.root, self.energy, self.estimated_error, effort, run)
        return None

    def is_unbound(self, run: Run) -> bool:
        return self.binding("needed", run).bound is False

    def keep_to(self, run: Run) -> None:
        # The settings of the run that made it also hold for the work behind its attributes.
        self._afterwards = _Allowance(run.progress, run.time_limit)

    def with_its_time_limit(self, run: Run) -> Run:
        # For further work on it, which gets its time_limit anew.
        return run.limited_to(self._afterwards.seconds)

    def leave_thresholds(self, run: Run) -> None:
        # After Ctrl-C, so that no report starts the work on the fragments again.
        self._bindings.setdefault("needed", self.binding("none", run))

    def remembered(self, key: object, compute: Callable[[], Value]) -> Value:
        # For what takes long, so that lines and reports share it.
        if key not in self._remembered:
            self._remembered[key] = compute()
        return cast(Value, self._remembered[key])

    def tables(self) -> list[Table]:
        return [state_table([self])]

    def json_entry(self, effort: str = "none") -> dict[str, Json]:
        return state_facts(effort).json_entry(self)

    def __repr__(self) -> str:
        return printable(
            f"State({self.name!r}, {self.system}, {self.sector.label}, root={self.root}, "
            f"energy={_energy_text(self)}, size={self.size}, virial={_virial_text(self)}, "
            f"condition={self.condition:.1e}, dropped={self.dropped}, stopped={self.stopped!r})"
        )


@runtime_checkable
class _LevelWithoutBasis(Protocol):
    """A level of a whole spectrum, whose class lies on a higher floor."""

    name: str

    @property
    def as_state(self) -> str: ...


def higher_first(a: State, b: State) -> tuple[State, State]:
    return (a, b) if a.energy >= b.energy else (b, a)


def require_state(value: object, what: str) -> State:
    if isinstance(value, State):
        return value
    if isinstance(value, _LevelWithoutBasis):
        raise EcgError(
            f"{what} must be an ordinary State, with a basis of its own, and {value.name!r} is a level from "
            f"rovibrational_levels. Get it as a State with {value.as_state}"
        )
    raise EcgError(f"{what} must be a State, from solve, evaluate or load; got {shown(value)}")


@activity("solving the eigenproblem")
def states_of(record: Record, roots: Sequence[int], names: Sequence[str | None] | None = None) -> list[State]:
    """Several roots of one basis, from one set of matrices."""
    require_memory(len(record.basis), "evaluate")
    problem = Eigenproblem(record.sector, from_basis(record.sector.system, record.basis))
    asked_for = max(roots) + 1
    optimised_for = min(max(record.roots, default=0) + 1, problem.rank)
    energies, vectors = problem.roots(max(asked_for, optimised_for))
    if len(energies) < asked_for:
        raise EcgError(f"root {max(roots)} is lost in the rounding of this basis; add independent functions")
    errors = level_errors(record, problem, energies)
    states = []
    for root, name in zip(roots, names or [None] * len(roots)):
        c = vectors[:, root].copy()
        solution = _LinearSolution(
            energy=float(energies[root]),
            virial=virial_ratio(T=float(c @ problem.T @ c), V=float(c @ problem.V @ c)),
            coefficients=c,
            dropped=problem.dropped,
            condition=problem.condition,
            error=errors.get(root),
            gap=float(energies[root] - energies[root - 1]) if root else math.inf,
        )
        states.append(State(replace(record, root=root), solution, name))
    for note in _dependence_notes(states, problem):
        warnings.warn(note, EcgWarning, stacklevel=4)
    return states


def _dependence_notes(states: Sequence[State], problem: Eigenproblem) -> list[str]:
    """On a basis that is linearly dependent, or nearly so."""
    if problem.dropped:
        annihilated = f", {problem.annihilated} of them annihilated by the symmetry" if problem.annihilated else ""
        return [
            f"{states[-1].name}: dropped {problem.dropped} of {states[-1].size} directions of a linearly dependent "
            f"basis{annihilated}. The energy is still an upper bound"
        ]
    notes = []
    for state in states:
        allowance = state.energy - state.coefficients @ (problem.T + problem.V) @ state.coefficients
        of_energy = _NEGLIGIBLE_OF_ENERGY * max(1, abs(state.energy))
        of_error = _NEGLIGIBLE_OF_ERROR * (state.estimated_error or 0)
        if allowance > max(of_energy, of_error):
            notes.append(
                f"{state.name}: the basis is so nearly dependent that its energy includes {allowance:.0e} hartree to "
                "cover rounding, and is still an upper bound. Refining the basis cures this"
            )
    return notes


def state_facts(effort: str) -> Facts[State]:
    """`effort` goes to the search for thresholds. The columns are for a line list, which adds to them."""

    def bound(state: State) -> bool | None:
        return state.binding(effort).bound

    def bound_text(state: State) -> str:
        return {True: "yes", False: "NO", None: "not known"}[bound(state)]

    def threshold(state: State) -> float | None:
        found = state.binding(effort)
        return found.lowest.energy if found.complete else None

    return Facts[State](
        Fact("name", in_json=False, column="name", heading="state", text=lambda state: state.title),
        Fact("label", column="label"),
        Fact("energy", column="energy_hartree", heading="energy (Eh)", text=_energy_text),
        Fact("virial", column="virial", heading="virial", text=_virial_text),
        Fact("size", column="size", heading="size"),
        Fact("L", column="L", heading="L", text=_momentum_text),
        Fact("parity"),
        Fact("charge_parity", column="charge_parity"),
        Fact("spins", heading="spins", text=_spins_text),
        Fact("masses", lambda state: masses_entry(state.system)),
        Fact("root", column="root", heading="root"),
        Fact("degeneracy", column="degeneracy"),
        Fact(
            "estimated_error",
            column="estimated_error_hartree",
            heading="error (estimate)",
            text=lambda state: cell(state.estimated_error, ".0e"),
        ),
        Fact("bound", bound, heading="bound", text=bound_text),
        Fact("threshold", threshold),
        Fact("dropped"),
        Fact("faults"),
        Fact("stopped"),
        Fact("seconds"),
        table_order="name L spins root size energy estimated_error virial bound",
    )


def masses_entry(system: System) -> dict[str, Json]:
    return {p.name: "inf" if math.isinf(p.mass) else p.mass for p in system.particles}


def _energy_text(state: State) -> str:
    return rounded(state.energy, state.estimated_error, 10)


def _virial_text(state: State) -> str:
    return f"{state.virial:.1e}"


def _momentum_text(state: State) -> str:
    return f"{state.L} (parity {state.parity:+d})" if state.sector.unnatural else str(state.L)


def _spins_text(state: State) -> str:
    symmetries = [f"{name}={Fraction(spin)}" for name, spin in state.spins.items()]
    if state.charge_parity:
        symmetries.append(f"C={state.charge_parity:+d}")
    return " ".join(symmetries) or "-"


def state_table(states: Sequence[State], effort: str = "none") -> Table:
    return state_facts(effort).table(states, table_notes(states))


def table_notes(states: Sequence[State]) -> list[str]:
    """The systems of the states, and what was unusual in their runs."""
    names_by_system: dict[System, list[str]] = {}
    for state in states:
        names_by_system.setdefault(state.system, []).append(state.name)
    notes = []
    for system, names in names_by_system.items():
        whose = "system" if len(names_by_system) == 1 else ", ".join(names)
        notes.append(f"{whose}: {system.description}")
    notes += [f"{x.title}: dropped {x.dropped} linearly dependent directions" for x in states if x.dropped]
    notes += [f"{x.title}: {_early_end_text(x)}" for x in states if x.stopped not in stops.USUAL]
    notes += [f"{x.title}: trial functions or steps set aside: {_faults_text(x)}" for x in states if x.faults]
    return notes


def _early_end_text(state: State) -> str:
    settings = state.record.settings
    has_no_goal = all(settings.get(key) is None for key in ("size", "stages", "tolerance"))
    if state.stopped == stops.TIME and has_no_goal:
        return "stopped early (time). Without a size the basis grows until time_limit, so give size for a run that ends"
    return f"stopped early ({state.stopped})"


def _faults_text(state: State) -> str:
    counts = [f"{count} {kind.replace('_', ' ')}" for kind, count in state.faults.items() if kind.isprintable()]
    return ", ".join(counts)
