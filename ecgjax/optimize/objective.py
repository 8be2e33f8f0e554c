"""What the optimiser lowers: the energies of some roots, plus Hylleraas functionals −dᵀ(H − zS)⁻¹d of sources d."""

import math
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..core.arrays import Columns, Indices, Reals, Rows, Values
from ..device.backends import backend
from ..device.compiling import Rehearsal
from ..device.processes import fetch
from ..device.programs import for_programs
from ..integrals.coulomb import energy_floor, energy_scale
from ..integrals.hamiltonian import hamiltonian
from ..integrals.operator import Operator
from ..kinds import bond
from ..kinds.functions import Functions
from ..kinds.layout import Span, layout_for
from ..matrices.assembly import Assembler, KeptSlopes
from ..matrices.coupling import Coupling
from ..matrices.eigensolver import FAULTS, NumericalFault, Spectrum
from ..matrices.gathering import Cotangents
from ..matrices.rounding import sensitivity
from ..matrices.rows import Prepared, padded, prepared
from ..matrices.tiling import symmetric
from ..system.symmetry import Sector
from . import roots
from .fits import Driving, with_fits
from .proposals import Proposals
from .roots import ENERGIES, FAULT, VALUE, Channels

# Minimising with λ‖c‖² added keeps functions from merging, and from being annihilated by the symmetry. This λ, in the
# system's own hartree, was chosen by trial. The `ridge` of a function is λ plus the eigensolver's guard.
RIDGE = 1e-11


class Problem(NamedTuple):
    """A padded basis of functions, with S, T and V. In a gradient step `spectrum` is the round's first."""

    span: Span
    rows: Rows
    ridge: Values
    matrices: Values
    spectrum: Spectrum
    slopes: KeptSlopes | None = None

    @property
    def size(self) -> int:
        return self.span.size


class Point(NamedTuple):
    """The objective on one basis. `value` includes the ridge, and the roots' `energies` do not."""

    problem: Problem
    channels: Channels
    value: float
    energies: Reals
    parts: tuple["Point", ...] = ()  # where the objective is a sum of others


class Summand(NamedTuple):
    """One eigenproblem of an objective."""

    objective: "Objective"
    point: Point


class Objective:
    """The sum of the energies of `own_roots`, and of the functionals of `driving`. Subclasses set both in `focus`."""

    def __init__(self, sector: Sector, highest_K: int) -> None:
        system = sector.system
        self.sector = sector
        self.layout = layout_for(sector, highest_K)
        self.scale = energy_scale(system)
        self.floor = float(energy_floor(system.masses, system.charges))
        self.own_roots: list[int] = []
        self.barriers: list[float] = []  # the weights of the first of them, which are only to be kept below the others
        self.couplings: list[Coupling] = []
        self.driving: Driving | None = None
        self.faults: Counter[str] = Counter()
        self.free_share = bond.FREE_SHARE if bond.has_pi_admixture(sector) else 0.0
        self.nodes = 0  # of the highest level that the basis is meant for, which sets the reach of the draws
        self._sensitivity = for_programs(sensitivity(sector))
        self.use(hamiltonian(system))

    def use(self, operator: Operator) -> None:
        """Its outputs are S, T and V."""
        self.assembler = Assembler(self.sector.system, operator, self.layout, self.layout, self.sector.weights)
        self._last: tuple[Functions, Problem] | None = None

    def focus(self, functions: Functions | None, goal: int) -> None:
        """Called before each move, with the size that its stage ends on. What it sets follows from these two alone, so
        that a resumed move finds the same."""

    def reported(self, point: Point) -> tuple[float, ...]:
        """The energies that go into the history, if the basis has them yet."""
        return ()

    def proposals(self, highest_K: int, rng: np.random.Generator) -> Proposals:
        return Proposals(self.sector, self.layout, highest_K, rng, self.nodes)

    def summands(self, point: Point) -> list[Summand]:
        """The eigenproblems that the channels belong to, in their order."""
        return [Summand(self, point)]

    def rehearsals(self, functions: Functions | None, size: int) -> list[Rehearsal]:
        """For the kernels that these `functions` will probably need when they have grown to `size`."""
        if self.layout.special is None:
            share = 1.0
        elif functions is None:
            share = self.free_share
        else:
            share = max(self.free_share, self.layout.span(functions).general / functions.size)
        span = Span(size, general=math.ceil(share * size))
        rehearsals = self.assembler.rehearsals(symmetric(span))
        for coupling in self.couplings:
            rehearsals += coupling.rehearsals(span)
        return rehearsals

    def prepared(self, functions: Functions) -> Prepared:
        """The rows and the ridge, padded to the next capacity."""
        return prepared(self.layout, self._sensitivity, padded(functions), functions.size, RIDGE * self.scale)

    def problem(self, functions: Functions) -> Problem:
        """The last one is kept, since a move begins where the one before it ended."""
        if self._last is None or self._last[0] is not functions:
            self._last = None  # which frees its memory for the new one
            self._last = functions, self._new_problem(functions)
        return self._last[1]

    def evaluate(self, functions: Functions) -> Point:
        problem = self.problem(functions)
        return self._point(problem, self._levels(problem, problem.spectrum))

    def attempt(self, functions: Functions) -> Point | None:
        """`evaluate`, with a fault counted instead of raised."""
        try:
            return self.evaluate(functions)
        except NumericalFault as fault:
            self.faults[str(fault)] += 1
            return None

    def step(self, rows: Rows, start: Point, below: float) -> Point:
        """The objective at `rows`, which lie near those of `start`. `below` is a little under the expected value."""
        slopes: KeptSlopes = {}
        matrices = self.assembler.matrices(rows, rows, symmetric(start.problem.span), slopes)
        problem = start.problem._replace(rows=rows, matrices=matrices, slopes=slopes)
        if not self.own_roots:
            return self._point(problem, self._levels(problem, problem.spectrum))
        if len(self.own_roots) == 1:
            (root,) = self._roots(problem).tolist()
            found = roots.followed(root == 0, matrices, problem.ridge, start.channels.vectors, below, root)
            with suppress(NumericalFault):  # the step was too long for inverse iteration
                return self._point(problem, found)
        spectrum = roots.lowest(matrices, problem.ridge, self.floor, self.own_roots[-1] + 1)
        return self._point(problem, self._levels(problem, spectrum))

    def gradient(self, point: Point) -> Rows:
        """By the rows. The value is stationary in its vectors, so they stay fixed: no eigensolver is differentiated."""
        problem = point.problem
        rows, vectors = problem.rows, point.channels.vectors
        cotangents = Cotangents(vectors, point.channels.factors, vectors)
        total = self.assembler.gradient(None, rows, rows, symmetric(problem.span), cotangents, slopes=problem.slopes)
        if self.driving is None:
            return total
        first = 0
        for coupling in self.couplings:
            strengths = self.strengths[first : first + coupling.count]
            total = coupling.gradient(total, rows, problem.span, vectors, 2 * strengths)
            first += coupling.count
        return total

    @property
    def weights(self) -> Reals:
        """Of the energies of `own_roots`."""
        weights = np.ones(len(self.own_roots))
        weights[: len(self.barriers)] = self.barriers
        return weights

    @property
    def _root_channels(self) -> int:
        """With the padding, which follows the roots."""
        return backend().room_for_roots(len(self.own_roots))

    @property
    def strengths(self) -> Reals:
        """Shape (sources, channels). The roots' channels come first, and nothing drives them."""
        if self.driving is None:
            return np.zeros((0, self._root_channels))
        return np.pad(self.driving.strengths, ((0, 0), (self._root_channels, 0)))

    def sources(self, rows: Rows, span: Span) -> list[Columns]:
        return [coupling.sources(rows, span) for coupling in self.couplings]

    def projected_roots(self, problem: Problem) -> Reals:
        """Shape (channels, capacity): the roots that do not mix into a channel, as that would not change the value."""
        projected = np.zeros((self.strengths.shape[1], len(problem.rows)), bool)
        projected[: len(self.own_roots), self._roots(problem)] = True
        return projected

    def _new_problem(self, functions: Functions) -> Problem:
        rows, ridge, _ = self.prepared(functions)
        span = self.layout.span(functions)
        matrices = self.assembler.matrices(rows, rows, symmetric(span))
        spectrum = roots.spectrum(matrices, ridge, self.floor)
        _raise_fault(int(fetch(spectrum.fault)))
        return Problem(span, rows, ridge, matrices, spectrum)

    def _roots(self, problem: Problem) -> Indices:
        """A basis that is too small for a root serves its highest."""
        return np.minimum(np.array(self.own_roots, int), problem.size - 1)

    def _levels(self, problem: Problem, spectrum: Spectrum) -> Channels:
        spare = self._root_channels - len(self.own_roots)
        own_roots = np.pad(self._roots(problem), (0, spare))
        return roots.levels(problem.matrices, problem.ridge, spectrum, own_roots, np.pad(self.weights, (0, spare)))

    def _point(self, problem: Problem, levels: Channels) -> Point:
        found = levels if self.driving is None else self._with_fits(problem, levels, self.driving)
        summary = fetch(found.summary)
        _raise_fault(int(summary[FAULT]))
        return Point(problem, found, float(summary[VALUE]), summary[ENERGIES][: len(self.own_roots)])

    def _with_fits(self, problem: Problem, levels: Channels, driving: Driving) -> Channels:
        sources = self.sources(problem.rows, problem.span)
        has_one_shift = bool(np.ptp(driving.shifts) == 0)
        is_definite = driving.below_spectrum
        matrices, ridge, spectrum = problem.matrices, problem.ridge, problem.spectrum
        return with_fits(has_one_shift, is_definite, levels, matrices, ridge, spectrum, sources, driving)


def _raise_fault(place: int) -> None:
    if place:
        raise NumericalFault(FAULTS[place])
