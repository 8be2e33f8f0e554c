"""All corrections to a level, put together by order in α."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..core.errors import EcgError
from ..formats.text import PathLike
from ..rovibration.level import RovibrationalLevel
from ..runs.run import Run, started_run
from ..spins.errors import UNKNOWN_RADIUS
from ..spins.second_order import mean_mixing_shift
from ..states.notes import require_bound
from ..states.state import State, require_state
from ..system.bonds import electrons
from ..system.system import System
from . import bethe, budget, curves, radiative
from .missing import missing_terms
from .nuclear_size import Radii, charge_radii, known_radii, size_term
from .radiative import Nucleus
from .relativistic import Contact, Relativistic, contact_of, nuclei_of, relativistic_of
from .result import Corrections

Correctable = State | RovibrationalLevel

_LEAST_DENOMINATOR = 1e-4  # times E²; a judgement of where the D of the Bethe logarithm counts as zero


def corrections(
    state: Correctable, *, radii: Radii = None, folder: PathLike | None = None, progress: bool = True
) -> Corrections:
    """The relativistic, radiative and nuclear-size corrections to a state, or to one of `rovibrational_levels`.

    `radii` replaces charge radii, in fm by particle name. The work takes seconds for a small atom and minutes for a
    molecule. With a `folder` it is saved there, and resumes. The levels of a whole spectrum share it.
    """
    with started_run(progress, folder) as run:
        return corrections_of(require_correctable(state), radii, run)


def require_correctable(state: object) -> Correctable:
    return state if isinstance(state, RovibrationalLevel) else require_state(state, "state")


def corrections_of(state: Correctable, radii: Radii, run: Run) -> Corrections:
    sizes = charge_radii(state.system, radii)
    if isinstance(state, RovibrationalLevel):
        return _from_curves(state, sizes, run)
    require_bound(state, run, "corrections")
    return _of_state(state, sizes, run)


def _of_state(state: State, radii: Mapping[str, float | None], run: Run) -> Corrections:
    relativistic = relativistic_of(state, run)
    if missing_terms(state.system):
        return _without_radiative_terms(state, relativistic, radii)
    nuclei = nuclei_of(state.system, relativistic)
    numerator = state.remembered("bethe", lambda: bethe.numerator(state, nuclei, run))
    mixing_shift = state.remembered("mixing", lambda: mean_mixing_shift(state, run))
    found = _all_terms(state, relativistic, radii, numerator.value, mixing_shift)
    numerical_error = math.hypot(
        budget.error_of_regularised(relativistic), radiative.bethe_term(numerator.estimated_error)
    )
    return replace(found, _numerical_error=numerical_error)


def _from_curves(level: RovibrationalLevel, radii: Mapping[str, float | None], run: Run) -> Corrections:
    if not level.series.molecule.is_lowest:
        raise EcgError(
            f"{level.label} has no corrections: in a whole spectrum they are computed only for the lowest electronic "
            f"state. Leave out corrected, or take an ordinary state from {level.as_state}"
        )
    missing = missing_terms(level.system)
    if missing:
        raise EcgError(
            f"the rovibrational levels of {level.system} have no corrections, for lack of {'; '.join(missing)}. "
            "A state from solve has those of order α²"
        )
    mean = curves.averages(level, run)
    found = _all_terms(level, mean.relativistic, radii, mean.numerator, mixing_shift=0.0)
    left_out = found._left_out._replace(interpolation=mean.interpolation_error)
    return replace(found, _left_out=left_out, _curve_errors=mean.curve_errors)


def _without_radiative_terms(
    state: Correctable, relativistic: Relativistic, radii: Mapping[str, float | None]
) -> Corrections:
    no_size = [f"the size of {name}, whose charge radius is not known; give it in radii" for name in _unknown(radii)]
    return Corrections(
        name=state.name,
        energy=state.energy,
        energy_error=state.estimated_error,
        alpha2=relativistic.total,
        alpha3=None,
        alpha4=None,
        nuclear_size=size_term(state.system, relativistic, known_radii(radii)),
        missing=(*missing_terms(state.system), *no_size),
    )


def _all_terms(
    state: Correctable,
    relativistic: Relativistic,
    radii: Mapping[str, float | None],
    numerator: float,
    mixing_shift: float,
) -> Corrections:
    """And what they leave out, which only a complete sum has. The `numerator` is that of the Bethe logarithm."""
    found = _without_radiative_terms(state, relativistic, radii)
    nuclei = nuclei_of(state.system, relativistic)
    pairs = _pairs_of_electrons(state.system, relativistic)
    pair_density = sum(pair.density for pair in pairs)
    inverse_cube = sum(pair.araki_sucher for pair in pairs)

    self_energy = radiative.self_energy(nuclei, numerator)
    alpha3 = self_energy + radiative.electron_pairs(pair_density) + radiative.araki_sucher(inverse_cube)
    alpha4 = radiative.leading_alpha4(nuclei)

    left_out = budget.left_out(
        nuclei,
        pair_density=pair_density,
        alpha2=found.alpha2,
        self_energy=self_energy,
        alpha4=alpha4,
        nuclear_size=found.nuclear_size,
        unknown_sizes=size_term(state.system, relativistic, dict.fromkeys(_unknown(radii), UNKNOWN_RADIUS)),
        mixing_shift=mixing_shift,
    )
    logarithm = _bethe_logarithm(state, nuclei, numerator)
    return replace(found, alpha3=alpha3, alpha4=alpha4, bethe_logarithm=logarithm, _left_out=left_out)


def _unknown(radii: Mapping[str, float | None]) -> list[str]:
    return [name for name, radius in radii.items() if radius is None]


def _pairs_of_electrons(system: System, relativistic: Relativistic) -> list[Contact]:
    light = [system.particles[place] for place in electrons(system)]
    return [contact_of(relativistic, a, b) for a, b in itertools.combinations(light, 2)]


def _bethe_logarithm(state: Correctable, nuclei: Sequence[Nucleus], numerator: float) -> float | None:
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
