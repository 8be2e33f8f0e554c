"""All corrections to a level, put together by order in α."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..formats.text import PathLike
from ..runs.run import Run, started_run
from ..spins.errors import UNKNOWN_RADIUS
from ..spins.second_order import mean_mixing_shift
from ..states.notes import require_bound
from ..states.state import State, require_state
from ..system.bonds import electrons
from ..system.system import System, reduced_mass
from . import bethe, budget, radiative
from .missing import missing_terms
from .nuclear_size import Radii, charge_radii, known_radii, size_term
from .radiative import Nucleus
from .relativistic import Contact, Relativistic, contact_of, relativistic_of
from .result import Corrections

_LEAST_DENOMINATOR = 1e-4  # times E²; a judgement of where the D of the Bethe logarithm counts as zero


def corrections(
    state: State, *, radii: Radii = None, folder: PathLike | None = None, progress: bool = True
) -> Corrections:
    """The relativistic, radiative and nuclear-size corrections to a level.

    `radii` replaces charge radii, in fm by particle name. The work takes seconds for a small atom and minutes for a
    molecule. With a `folder` it is saved there, and resumes.
    """
    with started_run(progress, folder) as run:
        return corrections_of(require_state(state, "state"), radii, run)


def corrections_of(state: State, radii: Radii, run: Run) -> Corrections:
    sizes = charge_radii(state.system, radii)
    require_bound(state, run, "corrections")
    return _corrections(state, sizes, run)


def _corrections(state: State, radii: Mapping[str, float | None], run: Run) -> Corrections:
    system = state.system
    relativistic = relativistic_of(state, run)
    missing = missing_terms(system)
    without_radius = [name for name, radius in radii.items() if radius is None]
    no_size = [f"the size of {name}, whose charge radius is not known; give it in radii" for name in without_radius]
    found = Corrections(
        name=state.name,
        energy=state.energy,
        energy_error=state.estimated_error,
        alpha2=relativistic.total,
        alpha3=None,
        alpha4=None,
        nuclear_size=size_term(system, relativistic, known_radii(radii)),
        missing=(*missing, *no_size),
    )
    if missing:
        return found
    unknown_sizes = size_term(system, relativistic, dict.fromkeys(without_radius, UNKNOWN_RADIUS))
    return _with_radiative_terms(found, state, relativistic, unknown_sizes, run)


def _with_radiative_terms(
    found: Corrections, state: State, relativistic: Relativistic, unknown_sizes: float, run: Run
) -> Corrections:
    """And with the errors, which only a complete sum has."""
    nuclei = _nuclei(state.system, relativistic)
    pairs = _pairs_of_electrons(state.system, relativistic)
    pair_density = sum(pair.density for pair in pairs)
    inverse_cube = sum(pair.araki_sucher for pair in pairs)
    numerator = state.remembered("bethe", lambda: bethe.numerator(state, nuclei, run))

    self_energy = radiative.self_energy(nuclei, numerator.value)
    alpha3 = self_energy + radiative.electron_pairs(pair_density) + radiative.araki_sucher(inverse_cube)
    alpha4 = radiative.leading_alpha4(nuclei)

    numerical_error = math.hypot(budget.error_of_regularised(relativistic), radiative.bethe_term(numerator.error))
    left_out = budget.left_out(
        nuclei,
        pair_density=pair_density,
        alpha2=found.alpha2,
        self_energy=self_energy,
        alpha4=alpha4,
        nuclear_size=found.nuclear_size,
        unknown_sizes=unknown_sizes,
        mixing_shift=state.remembered("mixing", lambda: mean_mixing_shift(state, run)),
    )
    return replace(
        found,
        alpha3=alpha3,
        alpha4=alpha4,
        bethe_logarithm=_bethe_logarithm(state, nuclei, numerator.value),
        _numerical_error=numerical_error,
        _left_out=left_out,
    )


def _nuclei(system: System, relativistic: Relativistic) -> list[Nucleus]:
    places = electrons(system)
    electron = system.particles[places[0]]
    nuclei = []
    for particle in system.particles:
        if particle.charge * electron.charge < 0:
            density = len(places) * contact_of(relativistic, particle, electron).density
            nuclei.append(Nucleus(abs(particle.charge), reduced_mass(particle, electron), density))
    return nuclei


def _pairs_of_electrons(system: System, relativistic: Relativistic) -> list[Contact]:
    light = [system.particles[place] for place in electrons(system)]
    return [contact_of(relativistic, a, b) for a, b in itertools.combinations(light, 2)]


def _bethe_logarithm(state: State, nuclei: Sequence[Nucleus], numerator: float) -> float | None:
    """None without density at a nucleus. For two particles the custom is then to take the D of the s level."""
    has_two_particles = len(state.system) == 2
    if has_two_particles and state.L > 0:
        (nucleus,) = nuclei
        n = state.L + state.root + 1
        return numerator / (2 * nucleus.charge**4 * (nucleus.reduced_mass / n) ** 3)
    denominator = sum(nucleus.D for nucleus in nuclei)
    if has_two_particles or denominator > _LEAST_DENOMINATOR * state.energy**2:
        return numerator / denominator
    return None
