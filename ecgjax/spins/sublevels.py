"""Fine and hyperfine structure: the spin Hamiltonian of a level, and its eigenstates."""

import functools
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from ..core.arrays import Reals
from ..core.errors import EcgWarning, flag
from ..device.resources import quiet_blas
from ..runs.run import Run, started_run
from ..states.state import State, require_state
from ..system.moments import Moment, Moments, moments_of
from .constants import coupling_constants
from .first_order import Contribution, first_order
from .labels import sublevel_label
from .level import SpinLevel, spin_level
from .momenta import AngularMomenta, angular_momenta
from .result import Structure, Sublevel
from .second_order import second_order
from .tensors import Tensor, eigenspaces, lowered_from, multiplicity
from .terms import terms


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


def structure(state: State, resolution: str, moments: Moments, run: Run, mixing: bool = True) -> Structure:
    """Each is computed once for a state."""
    known = moments_of(state.system, moments)
    compute = functools.partial(_structure, state, resolution, known, mixing, run)
    return state.remembered(("structure", resolution, known, mixing), compute)


def _structure(state: State, resolution: str, moments: Sequence[Moment], mixing: bool, run: Run) -> Structure:
    level = spin_level(state, resolution)
    own_terms = list(terms(level.block, level.block, moments))
    label = f"{resolution} structure of {state.name}" if own_terms else None
    with run.bar(label, len(own_terms), "terms") as bar, quiet_blas(0):
        first = first_order(state, level, own_terms, run, bar)
        second, notes = second_order(state, level, moments, run) if mixing else ([], [])

    momenta = angular_momenta(level.block, moments)
    return Structure(
        name=f"{resolution} structure of {state.title}",
        sublevels=_sublevels(state, momenta, first, second),
        constants=coupling_constants(state.system, momenta, _total(first, momenta)),
        notes=(*notes, *_notes_on_degenerate_levels(state, level)),
    )


def _sublevels(
    state: State, momenta: AngularMomenta, first: Sequence[Contribution], second: Sequence[Contribution]
) -> tuple[Sublevel, ...]:
    """By rising energy, from the contributions of `first` and `second` order."""
    push = _total(second, momenta)
    H = _total(first, momenta) + push
    sublevels = []
    for F, states in _eigenstates(H, momenta.F):
        top = states[:, 0]
        error = sum(part.relative_error * abs(top @ part.matrix @ top) for part in [*first, *second])
        sublevel = Sublevel(
            F=F,
            shift=float(top @ H @ top),
            estimated_error=float(error),
            degeneracy=multiplicity(F),
            label=sublevel_label(state.sector, state.root, momenta, F, top),
            mixing_shift=float(top @ push @ top),
            _states=states,
        )
        sublevels.append(sublevel)
    return tuple(sorted(sublevels, key=lambda sublevel: sublevel.shift))


def _total(parts: Sequence[Contribution], momenta: AngularMomenta) -> Reals:
    zero = np.zeros(momenta.L.shape[1:])
    return sum((part.matrix for part in parts), zero)


def _eigenstates(H: Reals, total: Tensor) -> Iterator[tuple[float, Reals]]:
    """F and the states of each sublevel. Those with M = F are found first, and lowered."""
    _, F_z, _ = total
    for F, space in eigenspaces(total).items():
        count = space.shape[1] // multiplicity(F)
        highest = _diagonalising(F_z, space)[:, -count:]
        for top in _diagonalising(H, highest).T:
            yield F, lowered_from(top, total, F)


def _diagonalising(operator: Reals, space: Reals) -> Reals:
    """The eigenstates within the columns of `space`, by rising eigenvalue."""
    _, vectors = np.linalg.eigh(space.T @ operator @ space)
    return space @ vectors


def _notes_on_degenerate_levels(state: State, level: SpinLevel) -> list[str]:
    notes = []
    is_excited_hydrogen_like = len(state.system) == 2 and state.L + state.root > 0
    if is_excited_hydrogen_like:
        notes.append(
            "this leaves out the levels of the same n and other L, which only the corrections part from this one"
        )
    for name in state.spins:
        others = _spins_of_the_same_energy(state, name)
        can_mix = name in level.block.spins.totals and state.L > 0
        if others and can_mix:
            note = f"this leaves out the mixing with S({name}) = {others[0]}, which has the same energy"
            notes.append(note)
            warnings.warn(f"{state.name}: {note}, so the shifts may be wholly off", EcgWarning, stacklevel=2)
    return notes


def _spins_of_the_same_energy(state: State, name: str) -> list[int]:
    """For two particles with a spin above ½, every second total spin has the same spatial symmetry."""
    particle = state.system.particles[state.system.groups[name][0]]
    if particle.spin <= 0.5:
        return []
    spin = state.spins[name]
    totals = range(multiplicity(particle.spin))
    return [total for total in totals if total != spin and (total - spin) % 2 == 0]
