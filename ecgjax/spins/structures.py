"""Fine and hyperfine structure: the spin Hamiltonian of a level, and its eigenstates."""

import functools
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..core.errors import EcgWarning, flag
from ..device.resources import quiet_blas
from ..runs.run import Run, started_run
from ..states.state import State, require_state
from ..system.moments import Moment, Moments, moments_of
from ..system.symmetry import Sector
from .constants import coupling_constants
from .first_order import Contribution, first_order
from .labels import sublevel_label, told_apart
from .level import SpinLevel, spin_level, spin_space
from .magnetism import Magnetism, magnetism_of
from .momenta import AngularMomenta
from .result import Structure
from .second_order import second_order
from .sublevel import Sublevel
from .tensors import multiplicity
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
    own_terms = list(terms(level.block.spins, level.block.spins, moments))
    label = f"{resolution} structure of {state.name}" if own_terms else None
    with run.bar(label, len(own_terms), "terms") as bar, quiet_blas(0):
        first = first_order(state, level, own_terms, run, bar)
        second, notes = second_order(state, level, moments, run) if mixing else ([], [])

    momenta = AngularMomenta(level.block, moments)
    first = [part._replace(matrix=momenta.reduced(part.matrix)) for part in first]
    second = [part._replace(matrix=momenta.reduced(part.matrix)) for part in second]
    constants = coupling_constants(state.system, momenta, first)
    magnetism = magnetism_of(state, momenta, moments)
    return Structure(
        name=f"{resolution} structure of {state.title}",
        sublevels=_sublevels(state, momenta, magnetism, first, second),
        constants=constants.values,
        notes=(*notes, *_notes_on_degenerate_levels(state, level)),
        constant_errors=constants.errors,
        magnetism=magnetism,
    )


class _Eigenstate(NamedTuple):
    shift: float
    F: float
    vector: Reals


def _sublevels(
    state: State,
    momenta: AngularMomenta,
    magnetism: Magnetism,
    first: Sequence[Contribution],
    second: Sequence[Contribution],
) -> tuple[Sublevel, ...]:
    """By rising energy, from the contributions of `first` and `second` order."""
    push = _total(second, momenta)
    H = _total(first, momenta) + push
    eigenstates = sorted(_eigenstates(H, momenta), key=lambda eigenstate: eigenstate.shift)
    labels = told_apart([sublevel_label(state.sector, state.root, momenta, F, top) for _, F, top in eigenstates])
    sublevels = []
    for (shift, F, top), label in zip(eigenstates, labels):
        doubts = np.array([part.relative_error * (top @ part.matrix @ top) for part in [*first, *second]])
        states = momenta.multiplet(top, F)
        admixed = float(sum(top @ part.matrix @ top / part.gap for part in second))  # Σ V² / gap²
        g_factor, g_factor_error = magnetism.lande(states[:, 0], F, admixed) or (None, None)
        sublevel = Sublevel(
            F=F,
            shift=shift,
            estimated_error=float(abs(doubts).sum()),
            degeneracy=multiplicity(F),
            label=label,
            mixing_shift=float(top @ push @ top),
            _states=states,
            _doubts=doubts,
            _admixed=admixed,
            g_factor=g_factor,
            g_factor_error=g_factor_error,
        )
        sublevels.append(sublevel)
    return tuple(sublevels)


def _total(parts: Sequence[Contribution], momenta: AngularMomenta) -> Reals:
    zero = np.zeros((len(momenta.F), len(momenta.F)))
    return sum((part.matrix for part in parts), zero)


def _eigenstates(H: Reals, momenta: AngularMomenta) -> Iterator[_Eigenstate]:
    """Each F by itself, so that equal energies do not mix them."""
    for F in np.unique(momenta.F):
        space = np.eye(len(H))[:, momenta.F == F]
        shifts, vectors = np.linalg.eigh(space.T @ H @ space)
        for shift, vector in zip(shifts, vectors.T):
            yield _Eigenstate(float(shift), float(F), space @ vector)


def require_sublevels(sectors: Iterable[Sector], resolution: str, moments: Moments) -> None:
    """Refuses at once what `structure` would refuse of their levels: too many states, or a moment that is not known."""
    for sector in sectors:
        spins = spin_space(replace(sector, charge_parity=None), resolution)
        list(terms(spins, spins, moments_of(sector.system, moments)))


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
