"""Ionisation and dissociation energies: the corrected lowest levels of the fragments, less that of the whole."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace

from ..core.errors import EcgError
from ..formats.text import PathLike, as_path
from ..optimize.objective import Energy
from ..optimize.proposals import default_highest_K
from ..runs.auxiliary import auxiliary_run, supervised
from ..runs.driver import Options
from ..runs.schedule import default_size, default_stages
from ..runs.thresholds import Fragment, lowest_split
from ..states.requests import lowest_sector
from ..states.state import State, require_state, states_of
from ..system.bonds import bonds, electrons, is_atom
from ..system.levels import Level
from ..system.system import System, two_body_energy
from .corrections import Corrections, Radii, charge_radii, corrections, difference

_LARGEST_FRAGMENT = 400  # functions; with a particle less, these do better than the whole system's basis


def ionization_energy(
    state: State, *, radii: Radii = None, folder: PathLike | None = None, progress: bool = True
) -> Corrections:
    """From this level to the lowest one of the system with an electron less, which is solved on the way.

    The result's `corrected_energy` is the one to compare with experiment. The arguments are those of `corrections`.
    """
    system = require_state(state, "state").system
    light = [(system.particles[place],) for place in electrons(system)]
    if not light:
        raise EcgError(f"{system} has no electron to lose")
    return _breakup(
        "ionisation", state, lambda *parts: any(x.particles in light for x in parts), radii, folder, progress
    )


def dissociation_energy(
    state: State, *, radii: Radii = None, folder: PathLike | None = None, progress: bool = True
) -> Corrections:
    """From this level of a molecule to the lowest levels of its two fragments. Otherwise like `ionization_energy`."""
    system = require_state(state, "state").system
    heavy = {system.particles[place] for pair in bonds(system) for place in pair}
    if not heavy:
        raise EcgError(f"{system} has no bond that could break; an atom has an ionization_energy")
    return _breakup(
        "dissociation", state, lambda *parts: all(heavy & set(x.particles) for x in parts), radii, folder, progress
    )


def _breakup(
    word: str,
    state: State,
    wanted: Callable[[Fragment, Fragment], bool],
    radii: Radii,
    folder: PathLike | None,
    progress: bool,
) -> Corrections:
    sizes = {name: size for name, size in charge_radii(state.system, radii).items() if size is not None}
    with supervised(progress, None if folder is None else as_path(folder)):
        whole, parts = corrections(state, radii=radii, progress=progress), lowest_split(state.sector, wanted)
        if parts is None:
            raise EcgError(f"{state.name} has no {word} into two fragments that hold together")
        bound = [part for part in parts if len(part.particles) > 1]
        found = {part: _lowest_level(part, state.size, sizes, progress) for part in dict.fromkeys(bound)}
    name = f"{word} of {state.name} into {parts[0].label} + {parts[1].label}"
    return difference(name, [found[part] for part in bound], [whole])


def _lowest_level(part: Fragment, size: int, radii: Mapping[str, float], progress: bool) -> Corrections:
    system = System(part.particles)
    sector = lowest_sector(system, Level(int(is_atom(system) and len(system) > 5)))  # a fifth electron is in 2p
    size = default_size(system, [0]) if len(system) == 2 else min(max(size, 60), _LARGEST_FRAGMENT)
    highest_K = default_highest_K(system)
    objective = functools.partial(Energy, sector, highest_K, [0], size)
    stages = default_stages(sector, highest_K, 0, size, 0, False, None)
    record = auxiliary_run(f"fragment {part.label}", "energy", sector, objective, stages, None, Options(highest_K))
    (state,) = states_of(record, [0], [part.label])
    found = corrections(state, radii={x: radii[x] for x in system.groups if x in radii}, progress=progress)
    if len(system) > 2:
        return found
    return replace(found, energy=two_body_energy(*system.particles), energy_error=0.0)
