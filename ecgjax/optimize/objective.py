"""What the optimiser lowers: the energies of some roots, plus Hylleraas functionals −dᵀ(H − zS)⁻¹d of sources d."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from ..core.arrays import Array, Columns, Reals, Rows, Scalar, Values
from ..device.processes import fetch
from ..device.programs import on_device, program
from ..matrices import roots
from ..matrices.assembly import Cotangents, KeptSlopes, symmetric
from ..matrices.coupling import Coupling
from ..matrices.eigenproblem import hamiltonian, rows_and_ridge
from ..matrices.functions import Functions, Span, layout_for
from ..matrices.roots import FAULTS, Channels, NumericalFault, Spectrum
from ..matrices.rounding import energy_floor, energy_scale, sensitivity
from ..system.bonds import bonds
from ..system.symmetry import Sector

# Minimising with λ‖c‖² added keeps functions from merging, and from being annihilated by the symmetry.
RIDGE = 1e-11
_FREE_SHARE = 1 / 14  # one tile in a hundred functions and their surplus
_GUARD = 0.03  # the weight of a neglected root that has come close


class Problem(NamedTuple):
    """A padded basis of functions, with S, T and V. In a gradient step `spectrum` is the round's first."""

    span: Span
    rows: Rows
    ridge: Array
    matrices: Array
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


class Driving(NamedTuple):
    """One Hylleraas functional for each of `shifts`, driven by the sources times `strengths` (sources, shifts).

    It is a bound only while at least `lower_roots` roots lie below its shift. `offset` is added to the value.
    """

    shifts: Reals
    strengths: Reals
    lower_roots: Reals
    offset: float
    below_spectrum: bool = False  # all shifts, which allows a cheaper factorisation


class Objective:
    """The sum of the energies of `own_roots`, and of the functionals of `driving`. Subclasses set both in `focus`."""

    def __init__(self, sector: Sector, highest_K: int) -> None:
        self.sector, self.layout = sector, layout_for(sector, highest_K)
        self.assembler = hamiltonian(sector, self.layout)
        self.scale, self.floor = energy_scale(sector), energy_floor(sector)
        self.ridge = RIDGE * self.scale
        self.own_roots: list[int] = []
        self.guards: list[float] = []  # the weights of the first of them, which are only to be kept below the others
        self.couplings: list[Coupling] = []
        self.driving: Driving | None = None
        self.faults: Counter[str] = Counter()
        # Of the functions of a rotating molecule, this share leaves the bond, for the Π admixture.
        self.free_share = _FREE_SHARE if sector.L - sector.unnatural > 0 else 0.0
        self.nodes = 0  # of the highest level that the basis is meant for, which sets the reach of the draws
        self._sensitivity = on_device(sensitivity(sector))
        self._last: tuple[Functions, Problem] | None = None

    def focus(self, functions: Functions | None, goal: int) -> None:
        """Called before each move, with the size that its stage ends on. What it sets follows from these two alone, so
        that a resumed move finds the same."""

    def reported(self, point: Point) -> tuple[float, ...]:
        """The energies that go into the history, if the basis has them yet."""
        return ()

    def rows_and_ridge(self, functions: Functions) -> tuple[Rows, Array]:
        """Both padded to the next capacity."""
        return rows_and_ridge(self.layout, self._sensitivity, functions.padded(), functions.size, self.ridge)[:2]

    def problem(self, functions: Functions) -> Problem:
        """The last one is kept, since a move begins where the one before it ended."""
        if self._last is None or self._last[0] is not functions:
            self._last = None
            rows, ridge = self.rows_and_ridge(functions)
            span = functions.span(self.layout)
            matrices = self.assembler.matrices(rows, rows, symmetric(span))
            problem = Problem(span, rows, ridge, matrices, roots.spectrum(matrices, ridge, self.floor))
            if fault := FAULTS[int(fetch(problem.spectrum.fault))]:
                raise NumericalFault(fault)
            self._last = functions, problem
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
            root = min(self.own_roots[0], problem.size - 1)
            found = roots.followed(root == 0, matrices, problem.ridge, start.channels.vectors, below, root)
            try:
                return self._point(problem, found)
            except NumericalFault:
                pass  # the step was too long for inverse iteration
        spectrum = roots.lowest(matrices, problem.ridge, self.floor, problem.size, self.own_roots[-1] + 1)
        return self._point(problem, self._levels(problem, spectrum))

    def gradient(self, point: Point) -> Rows:
        """By the rows. The value is stationary in its vectors, so they stay fixed: no eigensolver is differentiated."""
        (span, rows, *_, slopes), (vectors, factors, _) = point.problem, point.channels
        cotangents = Cotangents(vectors, factors, vectors)
        total = self.assembler.gradient(None, rows, rows, symmetric(span), cotangents, slopes=slopes)
        strengths = self.strengths
        for coupling in self.couplings if self.driving else []:
            total = coupling.gradient(total, rows, span, vectors, 2 * strengths[: coupling.count])
            strengths = strengths[coupling.count :]
        return total

    @property
    def strengths(self) -> Reals:
        """Shape (sources, channels). The roots' channels come first, and nothing drives them."""
        if self.driving is None:
            return np.zeros((0, len(self.own_roots)))
        return np.pad(self.driving.strengths, ((0, 0), (len(self.own_roots), 0)))

    def sources(self, rows: Rows, span: Span) -> list[Columns]:
        return [coupling.sources(rows, span) for coupling in self.couplings]

    def held(self, problem: Problem) -> Reals:
        """Shape (channels, capacity): the roots that do not mix into a channel, as that would not change the value."""
        held = np.zeros((self.strengths.shape[1], len(problem.rows)), bool)
        held[: len(self.own_roots), self._roots(problem)] = True
        return held

    def _roots(self, problem: Problem) -> Values:
        return np.minimum(np.array(self.own_roots, int), problem.size - 1)

    def _levels(self, problem: Problem, spectrum: Spectrum) -> Channels:
        weights = np.array(self.guards + [1.0] * (len(self.own_roots) - len(self.guards)))
        return roots.levels(problem.matrices, problem.ridge, spectrum, self._roots(problem), weights)

    def _point(self, problem: Problem, found: Channels) -> Point:
        if self.driving is not None:
            sources = self.sources(problem.rows, problem.span)
            one_shift, definite = bool(np.ptp(self.driving.shifts) == 0), self.driving.below_spectrum
            found = _with_fits(
                one_shift, definite, found, problem.matrices, problem.ridge, problem.spectrum, sources, self.driving
            )
        summary = fetch(found.summary)
        if summary[1]:
            raise NumericalFault(FAULTS[int(summary[1])])
        return Point(problem, found, float(summary[0]), summary[2:])


@program(static=["one_shift", "definite"])
def _with_fits(
    one_shift: bool,
    definite: bool,
    levels: Channels,
    matrices: Array,
    ridge: Array,
    spectrum: Spectrum,
    sources: list[Columns],
    driving: Driving,
) -> Channels:
    """`levels`, and a channel c = −(H − zS)⁻¹d for each shift. No root may have passed a shift since `spectrum`."""

    def fit(channel: tuple[Scalar, Array, Scalar]) -> tuple[Array, Array]:
        shift, source, lower_roots = channel
        solve, odd = roots.factorisation(roots.shifted(matrices, ridge, shift), definite)
        below = (spectrum.gaps(shift) < 0).sum()
        return -solve(source), (below < lower_roots) | (below % 2 != odd)

    driven = (jnp.hstack(sources) @ driving.strengths).T
    if one_shift:
        columns, lost = fit((driving.shifts[0], driven.T, driving.lower_roots.max()))
        fits = columns.T
    else:
        fits, lost = lax.map(fit, (driving.shifts, driven, driving.lower_roots))
    value, fault, energies = levels.summary[0], levels.summary[1], levels.summary[2:]
    return roots.channels(
        jnp.hstack([levels.vectors, fits.T]),
        jnp.concatenate([levels.shifts, driving.shifts]),
        value + jnp.sum(fits * driven) + driving.offset,
        jnp.where((fault == 0) & lost.any(), FAULTS.index("lost_root"), fault),
        energies,
    )


class Energy(Objective):
    """The sum of the energies of `roots`.

    Alone, a high root slides into the continuum, which is a local minimum. So a small basis climbs: it serves all roots
    up to one that rises with its size. With `deepened`, it also starts with every attraction that much stronger, which
    binds any root, and comes back to the true problem as it grows.
    """

    def __init__(
        self, sector: Sector, highest_K: int, roots: Sequence[int], final_size: int, deepened: float = 0.0
    ) -> None:
        super().__init__(sector, highest_K)
        self.roots, self.own_roots, self.nodes = list(roots), list(roots), roots[-1]
        self._climbed, self._deepened, self._attraction = climbing_size(roots[-1], final_size), deepened, 1.0
        self._true_from = max(self._climbed, min(final_size // 2, 2 * self._climbed + 40)) if deepened else 0
        self.floor *= (1 + deepened) ** 2

    def focus(self, functions: Functions | None, goal: int) -> None:
        size, count = 0 if functions is None else min(functions.size, goal), self.roots[-1] + 1
        self.own_roots = self.roots
        if size < self._climbed:
            self.own_roots = list(range(min(count, 2 + size * count // self._climbed)))
        attraction = 1 + self._deepened * (1 - goal / self._true_from) ** 2 if goal < self._true_from else 1.0
        if attraction != self._attraction:
            self._attraction, self._last = attraction, None
            self.assembler = hamiltonian(self.sector, self.layout, attraction)
        self.guards = self._guards(functions) if functions is not None and len(self.own_roots) == 1 else []
        if self.guards:
            self.own_roots = list(range(count - 1 - len(self.guards), count))

    def _guards(self, functions: Functions) -> list[float]:
        """Nothing holds the lower roots down, so they can rise until they mix with the level or pass it.

        In a molecule they all do, as each lacks functions at its own bond lengths. A root's weight is then the level's
        likely error over their distance, which makes a logarithmic barrier.
        """
        root, system = self.roots[-1], self.sector.system
        if not 2 <= root < functions.size:
            return []
        try:
            energies = 1 / fetch(self.problem(functions).spectrum.mu)[: root + 1]
        except NumericalFault:
            return []
        gaps = np.maximum(energies[-1] - energies[:-1], 1e-12 * self.scale)
        error = 0.2 * 6 ** (len(system) - 3) * self.scale * ((root + 1) / functions.size) ** 3
        if bonds(system) and 2 * error > _GUARD * gaps[-1]:
            return np.minimum(2 * error / gaps, 0.5).tolist()
        return [_GUARD] if gaps[-1] < 0.05 * (gaps[-2] - gaps[-1]) else []

    def reported(self, point: Point) -> tuple[float, ...]:
        found = dict(zip(self.own_roots, point.energies.tolist()))
        has_all = self.roots[-1] in found and point.problem.size > self.roots[-1] and self._attraction == 1
        return tuple(found[root] for root in self.roots) if has_all else ()


def climbing_size(root: int, final_size: int) -> int:
    """The size from which the objective holds only the roots that were asked for."""
    return min(8 * (root + 1), max(final_size // 2, root + 1)) if root else 0
