"""Fine and hyperfine structure: the spin Hamiltonian of a level, and its eigenstates."""

import functools
import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .. import units
from ..core.arrays import Reals
from ..core.errors import EcgError, EcgWarning, flag
from ..core.results import Result
from ..core.tables import Json, Table, cell, rounded
from ..device.resources import quiet_blas
from ..matrices.elements import WaveFunction
from ..properties.singular import Residual, usual_distance
from ..runs.run import Run, started_run
from ..states.state import State, require_state
from ..system.bonds import bonds, light_groups
from ..system.moments import Moment, Moments, moments_of
from ..system.particles import annihilate
from ..system.symmetry import equivalent_pairs
from ..system.system import reduced_mass
from . import errors as spin_errors
from .labels import coupling_constants, eigenspaces, sublevel_label
from .mixing import SpinLevel, admixtures, level_of, neighbouring_spins
from .space import Tensor, angular_momentum, factorised, on_one, scalar_product, spin_of
from .terms import SpinTerm, angular_matrix, spatial_source, terms

RESOLUTIONS = ("fine", "hyperfine")

_MOST_STATES = 4000  # of one level
_STRONG_MIXING = 0.1  # of the amplitude, beyond which second order fails
_OF_MIXING = 0.4  # the share of the mixing that the farther levels add; it is that of helium's 2³P


@dataclass(frozen=True)
class Sublevel:
    """`F` is the total angular momentum of all that is coupled, so in a fine structure it is J.

    `shift` is in hartree, from the level's spin-averaged energy. It includes `mixing_shift`, which levels of other
    total spins cause. `degeneracy` is 2F + 1.
    """

    F: float
    shift: float
    estimated_error: float
    degeneracy: int
    label: str
    mixing_shift: float
    _states: Reals = field(repr=False, compare=False)  # a column for each M, over |M_L, spins⟩


@dataclass(frozen=True, repr=False)
class Structure(Result):
    """The `sublevels` of a level by rising energy, its coupling `constants` in hartree, and `notes` on its limits."""

    name: str
    sublevels: tuple[Sublevel, ...]
    constants: dict[str, float]
    notes: tuple[str, ...]

    def tables(self) -> list[Table]:
        rows = []
        for sublevel in self.sublevels:
            shift, error = (units.convert(x, "MHz") for x in (sublevel.shift, sublevel.estimated_error))
            rows.append([sublevel.label, str(Fraction(sublevel.F)), rounded(shift, error, 6), cell(error, ".0e")])
        notes = [f"{name}: {units.convert(value, 'MHz'):.6g} MHz" for name, value in self.constants.items()]
        return [Table([self.name, "total", "shift (MHz)", "error (estimate)"], rows, [*notes, *self.notes])]

    def json_entry(self) -> dict[str, Json]:
        keys = ("F", "shift", "estimated_error", "degeneracy", "label", "mixing_shift")
        sublevels = [{key: getattr(sublevel, key) for key in keys} for sublevel in self.sublevels]
        return {"sublevels": sublevels, "constants": self.constants, "notes": self.notes}


class _Part(NamedTuple):
    """A part of the spin Hamiltonian, and its error as a share of itself."""

    matrix: Reals
    share: float


def fine_structure(state: State, *, mixing: bool = True, moments: Moments = None, progress: bool = True) -> Structure:
    """The sublevels that the spins of the light particles make.

    Without `mixing`, the result is of first order, and leaves out the push from the nearest level of each other total
    spin. `moments` gives or replaces g factors and quadrupole moments, as in {"Li": {"g": 2.17, "Q": -4.0}}.
    """
    with started_run(progress) as run:
        return structure(require_state(state, "state"), "fine", moments, run, flag(mixing, "mixing"))


def hyperfine_structure(
    state: State, *, mixing: bool = True, moments: Moments = None, progress: bool = True
) -> Structure:
    """The sublevels that all spins make. Otherwise like `fine_structure`."""
    with started_run(progress) as run:
        return structure(require_state(state, "state"), "hyperfine", moments, run, flag(mixing, "mixing"))


def annihilation_rate(state: State, *, progress: bool = True) -> float:
    """Into two photons, in s⁻¹ and to lowest order, which leaves out 0.6 %.

    Where it depends on how the spins couple, it is that of the lowest sublevel, which for positronium is para.
    """
    with started_run(progress) as run:
        return annihilation_rate_of(require_state(state, "state"), run)


def annihilation_rate_of(state: State, run: Run) -> float:
    system = state.system
    pairs = [
        (i, j) for j, b in enumerate(system.particles) for i, a in enumerate(system.particles[:j]) if annihilate(a, b)
    ]
    if not pairs:
        raise EcgError(f"{system} has no electron with a positron, so nothing annihilates")
    level = spin_level(state, "fine")
    lowest = structure(state, "fine", None, run, mixing=False).sublevels[0]._states[:, 0]
    rate = 0.0
    for i, j in pairs:
        product = scalar_product(spin_of(system, i), spin_of(system, j))
        if found := factorised(level.block.spins, (np.eye(len(product)) / 4 - product)[None], level.block.spins):
            term = SpinTerm("contact", (i, j), 4 * math.pi * units.FINE_STRUCTURE**3 / system.masses[i] ** 2, *found)
            rate += float(lowest @ _first_order(state, level, term, run).matrix @ lowest)
    return max(0.0, float(rate)) / units.SECOND


def spin_level(state: State, resolution: str) -> SpinLevel:
    coupled = light_groups(state.system) if resolution == "fine" else list(state.system.groups)
    if (
        math.prod(round(2 * p.spin + 1) for p in state.system.particles) * (2 * state.L + 1) > 64 * _MOST_STATES
        or state.degeneracy > _MOST_STATES
    ):
        raise EcgError(f"{state.name} has {state.degeneracy} states, and the limit for sublevels is {_MOST_STATES}")
    return level_of(state.sector, state.functions, state.coefficients, state.energy, coupled)


def structure(state: State, resolution: str, moments: Moments, run: Run, mixing: bool = True) -> Structure:
    """Each is computed once for a state."""
    known = moments_of(state.system, moments)
    compute = functools.partial(_structure, state, resolution, known, mixing, run)
    return state.remembered(("structure", resolution, known, mixing), compute)


def mean_mixing_shift(state: State, run: Run) -> float:
    """Over the fine structure. It is of order α⁴, but large where a level of another spin is near."""
    level = spin_level(state, "fine")
    parts, _ = _second_order(state, level, moments_of(state.system), run)
    return float(sum(np.trace(part.matrix) / len(part.matrix) for part in parts))


def _structure(state: State, resolution: str, moments: Sequence[Moment], mixing: bool, run: Run) -> Structure:
    level = spin_level(state, resolution)
    block, own = level.block, list(terms(level.block, level.block, moments))
    label = f"{resolution} structure of {state.name}" if own else None
    with run.bar(label, len(own), "terms") as bar, quiet_blas(0):
        # The terms of equivalent pairs cancel in part, and so do their errors.
        by_kind: dict[object, list[_Part]] = defaultdict(list)
        for count, term in enumerate(own, 1):
            pair = tuple(state.system.particles[place].name for place in term.pair)
            by_kind[term.kind, pair].append(_first_order(state, level, term, run))
            bar.show(count, ())
        first = [
            _Part(np.sum([x.matrix for x in parts], axis=0), max(part.share for part in parts))
            for parts in by_kind.values()
        ]
        second, notes = _second_order(state, level, moments, run) if mixing else ([], [])

    sizes = [2 * state.L + 1, block.spins.size]
    L = on_one(angular_momentum(state.L), 0, sizes)
    strength = {p.name: abs(moment.gamma or 0) for p, moment in zip(state.system.particles, moments)}
    names = sorted(block.spins.totals, key=lambda name: -strength[name])
    spins = {name: on_one(block.spins.total(name), 1, sizes) for name in names}
    H, pushed = (sum((part.matrix for part in parts), 0 * L[1]) for parts in (first, second))
    sublevels = []
    for F, states in _eigenstates(H + pushed, sum(spins.values(), L)):
        top = states[:, 0]
        error = sum(part.share * abs(top @ part.matrix @ top) for part in first + second)
        label = sublevel_label(state.sector, state.root, L, spins, F, top)
        shift, mixing_shift = float(top @ (H + pushed) @ top), float(top @ pushed @ top)
        sublevels.append(Sublevel(F, shift, float(error), round(2 * F + 1), label, mixing_shift, states))
    sublevels.sort(key=lambda sublevel: sublevel.shift)
    constants = coupling_constants(state.sector, L, spins, H)
    name = f"{resolution} structure of {state.title}"
    return Structure(name, tuple(sublevels), constants, (*notes, *_degenerate_notes(state, level)))


def _first_order(state: State, level: SpinLevel, term: SpinTerm, run: Run) -> _Part:
    block, c = level.block, level.coefficients
    reduced = float(c @ spatial_source(term, block, block, c, run))
    matrix = angular_matrix(term, state.L, state.L)
    share = spin_errors.orders_left_out(state, term)
    if term.kind != "contact":
        share += spin_errors.basis_error(state, term)
    elif reduced:
        # Drachman's identity holds for each spin component of a level. It leaves about the square of what it mends.
        psi = WaveFunction(block.sector, block.functions, c)
        alike = equivalent_pairs(block.sector, *term.pair)  # an exchange brings their narrow functions to this pair
        which = [set(pair) for pair in alike].index(set(term.pair))
        length = min(usual_distance(psi, pair) for pair in alike)
        inverse, _ = Residual(psi, run.poll, term.weights).by_distance(alike, which, length)
        mass = reduced_mass(*(state.system.particles[place] for place in term.pair))
        change = -mass / math.pi * inverse * math.sqrt(2 * state.L + 1)
        reduced, plain = reduced + change, reduced
        share += min(1.0, 2 * (change / plain) ** 2) + spin_errors.basis_error(state, term) / 8
    return _Part(reduced * (matrix + matrix.T) / 2, share)


def _second_order(state: State, level: SpinLevel, moments: Sequence[Moment], run: Run) -> tuple[list[_Part], list[str]]:
    """From the nearest level of each other spin, since the sum over all of them diverges for a contact term. A
    molecule's other spins are too far away to count."""
    parts, notes = [], []
    for sector in [] if bonds(state.system) else neighbouring_spins(level):
        found = admixtures(level, sector, moments, run)
        if found is None:
            continue
        nearest = np.argmin(abs(found.gaps))
        gap, elements = float(found.gaps[nearest]), found.elements[nearest]
        size = float(np.linalg.norm(elements, 2))
        # With this denominator, two levels alone come out right however close they are.
        softened = gap / 2 + math.copysign(math.hypot(gap / 2, size), gap)
        doubt = min(1.0, (2 * state.error_or_guess + size) / math.fabs(softened))
        parts.append(_Part(elements.T @ elements / softened, _OF_MIXING + float(doubt)))
        if size > _STRONG_MIXING * abs(gap):
            notes.append(f"a level with {sector.label} is so near that the total spin is no good quantum number")
            warnings.warn(f"{state.name}: {notes[-1]}, and the shifts are rough", EcgWarning, stacklevel=2)
    return parts, notes


def _degenerate_notes(state: State, level: SpinLevel) -> list[str]:
    notes = []
    if len(state.system) == 2 and state.L + state.root > 0:
        notes.append(
            "this leaves out the levels of the same n and other L, which only the corrections part from this one"
        )
    for name, spin in state.spins.items():
        particle = state.system.particles[state.system.groups[name][0]]
        others = [total for total in range(round(2 * particle.spin) + 1) if total != spin and (total - spin) % 2 == 0]
        if particle.spin > 0.5 and others and name in level.block.spins.totals and state.L:
            notes.append(f"this leaves out the mixing with S({name}) = {others[0]}, which has the same energy")
            warnings.warn(f"{state.name}: {notes[-1]}, so the shifts may be wholly off", EcgWarning, stacklevel=2)
    return notes


def _eigenstates(H: Reals, total: Tensor) -> list[tuple[float, Reals]]:
    """F and the states of each sublevel. Those of the highest M are found first, and lowered."""
    lowering, z, _ = total
    found = []
    for F, space in eigenspaces(total).items():
        highest = space @ np.linalg.eigh(space.T @ z @ space)[1][:, -(space.shape[1] // round(2 * F + 1)) :]
        for top in (highest @ np.linalg.eigh(highest.T @ H @ highest)[1]).T:
            states = [top]
            for _ in range(round(2 * F)):
                states.append(lowering @ states[-1] / np.linalg.norm(lowering @ states[-1]))
            found.append((F, np.array(states).T))
    return found
