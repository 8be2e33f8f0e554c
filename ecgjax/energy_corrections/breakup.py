"""Ionisation and dissociation energies: the corrected levels of the fragments, less that of the whole."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace

from ..core.errors import EcgError
from ..formats.text import PathLike
from ..integrals.coulomb import two_body_energy
from ..optimize.energy import Energy
from ..optimize.ranges import default_highest_K
from ..plans.plan import independent
from ..runs.auxiliary import auxiliary_run
from ..runs.driver import DriverSettings
from ..runs.run import Run, started_run
from ..runs.schedule import default_size, default_stages
from ..states.state import State, require_state, states_of
from ..system.bonds import bonds, electrons
from ..system.particles import Particle
from ..system.system import System
from ..thresholds.channels import FragmentLevel, lowest_channel
from ..thresholds.fragments import Fragment
from .corrections import Correctable, corrections_of, require_correctable
from .nuclear_size import Radii, charge_radii, known_radii
from .result import Corrections, difference

_SMALLEST_FRAGMENT = 60  # functions; a judgement
_LARGEST_FRAGMENT = 400  # with a particle less, that many do better than the whole system's basis


def ionization_energy(
    state: State, *, radii: Radii = None, folder: PathLike | None = None, progress: bool = True
) -> Corrections:
    """From this level to the lowest threshold for losing an electron that its symmetry leaves open.

    A system without electrons loses its lightest particle. The result's `name` says which channel it is, its `energy`
    is the non-relativistic step, and its `corrected_energy` is the one to compare with experiment. The fragments are
    solved on the way. The arguments are those of `corrections`.
    """
    with started_run(progress, folder) as run:
        return ionization_energy_of(require_state(state, "state"), radii, run)


def ionization_energy_of(state: State, radii: Radii, run: Run) -> Corrections:
    lost = _first_to_leave(state.system)

    def loses_it(one: Fragment, other: Fragment) -> bool:
        return (lost,) in (one.particles, other.particles)

    return _breakup("ionisation", state, loses_it, radii, run)


def _first_to_leave(system: System) -> Particle:
    places = electrons(system)
    if places:
        return system.particles[places[0]]
    return min(system.particles, key=lambda particle: (particle.mass, particle.charge))


def dissociation_energy(
    state: Correctable, *, radii: Radii = None, folder: PathLike | None = None, progress: bool = True
) -> Corrections:
    """From this level to the lowest open threshold for breaking its bond, or else for parting into two atoms, as PsH
    does. It also takes one of `rovibrational_levels`. Otherwise like `ionization_energy`."""
    with started_run(progress, folder) as run:
        return dissociation_energy_of(require_correctable(state), radii, run)


def dissociation_energy_of(state: Correctable, radii: Radii, run: Run) -> Corrections:
    system = state.system
    bonded = {system.particles[place] for pair in bonds(system) for place in pair}

    def breaks_bond(one: Fragment, other: Fragment) -> bool:
        each_has_a_nucleus = all(bonded.intersection(part.particles) for part in (one, other))
        return each_has_a_nucleus and (one.can_bind or other.can_bind)

    def gives_two_atoms(one: Fragment, other: Fragment) -> bool:
        return one.can_bind and other.can_bind

    if bonded:
        return _breakup("dissociation", state, breaks_bond, radii, run)
    positive = (system.charges > 0).sum()
    negative = (system.charges < 0).sum()
    if min(positive, negative) < 2:
        raise EcgError(f"{system} has no bond that could break; an atom has an ionization_energy")
    return _breakup("dissociation", state, gives_two_atoms, radii, run)


def _breakup(
    word: str, state: Correctable, wanted: Callable[[Fragment, Fragment], bool], radii: Radii, run: Run
) -> Corrections:
    known = known_radii(charge_radii(state.system, radii))
    whole = corrections_of(state, radii, run)
    channel = lowest_channel(state.sector, wanted, run)
    if channel is None:
        raise EcgError(f"no threshold of {word} is known for the symmetry of {state.name}")
    distinct_levels = dict.fromkeys(channel.levels)
    size = state.size if isinstance(state, State) else state.solution.size
    corrected = {level: _corrected(level, size, known, run) for level in distinct_levels}
    fragments = [corrected[level] for level in channel.levels]
    return difference(f"{word} of {state.name} into {channel.label}", upper=fragments, lower=[whole])


def _corrected(level: FragmentLevel, size_of_whole: int, radii: Mapping[str, float], run: Run) -> Corrections:
    system = level.sector.system
    own_radii = {name: radii[name] for name in system.groups if name in radii}
    found = corrections_of(_solved(level, size_of_whole, run), own_radii, run)
    if len(system) > 2:
        return found
    n = level.sector.L + level.root + 1
    exact_energy = two_body_energy(*system.particles, n=n)
    return replace(found, energy=exact_energy, energy_error=0.0)


def _solved(level: FragmentLevel, size_of_whole: int, run: Run) -> State:
    sector, root, label = level
    if len(sector.system) == 2:
        size = default_size(sector.system, [root])
    else:
        size = min(max(size_of_whole, _SMALLEST_FRAGMENT), _LARGEST_FRAGMENT)
    highest_K = default_highest_K(sector.system, root)
    record = auxiliary_run(
        f"fragment {label}",
        key="energy",
        sector=sector,
        objective=functools.partial(Energy, sector, highest_K, [root], size),
        stages=default_stages(sector, highest_K, 0, size, root),
        start=None,
        options=DriverSettings(highest_K),
        run=run,
        roots=[root],
    )
    (state,) = states_of(independent(record), [root], [label])
    return state
