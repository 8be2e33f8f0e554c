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
from ..runs.driver import Options
from ..runs.run import Run, started_run
from ..runs.schedule import default_size, default_stages
from ..states.state import State, require_state, states_of
from ..system.bonds import bonds, electrons
from ..thresholds.channels import FragmentLevel, lowest_channel
from ..thresholds.fragments import Fragment
from .corrections import Corrections, Radii, charge_radii, corrections_of, difference

_FRAGMENT_SIZES = 60, 400  # with a particle less, 400 functions do better than the whole system's basis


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
    system = state.system
    lightest = min(system.particles, key=lambda particle: (particle.mass, particle.charge))
    lost = system.particles[electrons(system)[0]] if electrons(system) else lightest

    def loses_it(*parts: Fragment) -> bool:
        return any(part.particles == (lost,) for part in parts)

    return _breakup("ionisation", state, loses_it, radii, run)


def dissociation_energy(
    state: State, *, radii: Radii = None, folder: PathLike | None = None, progress: bool = True
) -> Corrections:
    """From this level to the lowest open threshold for breaking its bond, or else for parting into two atoms, as PsH
    does. Otherwise like `ionization_energy`."""
    with started_run(progress, folder) as run:
        return dissociation_energy_of(require_state(state, "state"), radii, run)


def dissociation_energy_of(state: State, radii: Radii, run: Run) -> Corrections:
    system = state.system
    heavy = {system.particles[place] for pair in bonds(system) for place in pair}

    def breaks_bond(*parts: Fragment) -> bool:
        if heavy:
            return all(heavy & set(part.particles) for part in parts) and any(part.can_bind for part in parts)
        return all(part.can_bind for part in parts)

    if not heavy and min((system.charges > 0).sum(), (system.charges < 0).sum()) < 2:
        raise EcgError(f"{system} has no bond that could break; an atom has an ionization_energy")
    return _breakup("dissociation", state, breaks_bond, radii, run)


def _breakup(
    word: str, state: State, wanted: Callable[[Fragment, Fragment], bool], radii: Radii, run: Run
) -> Corrections:
    sizes = {name: size for name, size in charge_radii(state.system, radii).items() if size is not None}
    whole = corrections_of(state, radii, run)
    channel = lowest_channel(state.sector, wanted, run)
    if channel is None:
        raise EcgError(f"no threshold of {word} is known for the symmetry of {state.name}")
    found = {level: _corrected(level, state.size, sizes, run) for level in dict.fromkeys(channel.levels)}
    return difference(f"{word} of {state.name} into {channel.label}", [found[x] for x in channel.levels], [whole])


def _corrected(level: FragmentLevel, size: int, radii: Mapping[str, float], run: Run) -> Corrections:
    sector, root, label = level
    system, (smallest, largest) = sector.system, _FRAGMENT_SIZES
    size = default_size(system, [root]) if len(system) == 2 else min(max(size, smallest), largest)
    highest_K = default_highest_K(system, root)
    objective = functools.partial(Energy, sector, highest_K, [root], size)
    stages = default_stages(sector, highest_K, 0, size, root)
    record = auxiliary_run(
        f"fragment {label}", "energy", sector, objective, stages, None, Options(highest_K), run, [root]
    )
    (state,) = states_of(independent(record), [root], [label])
    found = corrections_of(state, {name: radii[name] for name in system.groups if name in radii}, run)
    if len(system) > 2:
        return found
    return replace(found, energy=two_body_energy(*system.particles) / (sector.L + root + 1) ** 2, energy_error=0.0)
