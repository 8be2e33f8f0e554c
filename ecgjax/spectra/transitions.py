"""Computing the lines between states: electric dipole (E1), electric quadrupole (E2) and magnetic dipole (M1).

In each gauge the reduced element of a line is cᵀ O c′, with the multipole's matrix O between the bases of its ends.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..core.activity import activity
from ..core.arrays import Reals
from ..energy_corrections.corrections import corrections_of
from ..energy_corrections.missing import require_complete
from ..energy_corrections.nuclear_size import Radii
from ..energy_corrections.result import Corrections, difference
from ..estimates.uncertainty import element_errors
from ..matrices.coupling import multipole_matrices
from ..matrices.eigenproblem import Eigenproblem
from ..rovibration.level import RovibrationalLevel
from ..runs.run import Run, started_run
from ..states.alignment import aligned_record, is_same_level
from ..states.state import State, require_state
from ..system.moments import Moments
from . import options
from .level_kinds import AnyLevel, interval_error, require_level, require_one_kind
from .line import ReducedElements, Transition, moment_along_L
from .multiplets import Unresolved, components
from .rovibrational import rovibrational_line
from .selection import Ends, forbidding_rule, in_system_of


def transition(
    initial: AnyLevel,
    final: AnyLevel,
    multipole: str = "E1",
    *,
    corrected: bool = False,
    radii: Radii = None,
    resolve: str | None = None,
    moments: Moments = None,
) -> Transition:
    """The line between two states of one system, through the multipole "E1", "E2" or "M1".

    They may also be two levels from one call of `rovibrational_levels`, which `resolve` does not serve.

    With `corrected`, its position includes the `corrections` of both levels, for the charge `radii` in fm.
    `resolve` is "fine" or "hyperfine", and splits it into its `multiplet`, for the `moments` of `fine_structure`.
    A dipole line that changes a spin then has components too, and so has M1 within one level.
    """
    initial = require_level(initial, "initial")
    final = require_level(final, "final")
    resolve = options.RESOLVE.checked_or_none(resolve)
    require_one_kind([initial, final], resolve)
    ends = Ends(initial, final, options.MULTIPOLE.checked(multipole))
    corrected = options.CORRECTED.checked(corrected)
    with started_run() as run:
        (line,) = transitions_of([ends], corrected, radii, run)
        return resolved(line, resolve, moments, run)


@activity("computing lines")
def transitions_of(wanted: Sequence[Ends], corrected: bool, radii: Radii, run: Run) -> list[Transition]:
    """Roots that share a basis share its matrices."""
    found: dict[Ends, Transition] = {}
    by_matrices: dict[object, list[Ends]] = {}
    for ends in wanted:
        initial, final, multipole = ends
        rule = forbidding_rule(initial, final, multipole)
        if rule:
            found[ends] = Transition(initial, final, forbidden=rule, multipole=multipole)
        elif isinstance(initial, RovibrationalLevel) and isinstance(final, RovibrationalLevel):
            found[ends] = rovibrational_line(initial, final, multipole, run)
        else:
            initial = require_state(initial, "initial")
            final = require_state(final, "final")
            key = multipole, id(initial.basis), initial.sector, id(final.basis), final.sector
            by_matrices.setdefault(key, []).append(ends)
    for group in by_matrices.values():
        found.update(zip(group, _between_two_bases(group)))
    lines = [found[ends] for ends in wanted]
    if not corrected:
        return lines
    levels = dict.fromkeys(level for line in lines for level in (line.initial, line.final))
    return with_corrections(lines, {level: complete_corrections(level, radii, run) for level in levels})


def _between_two_bases(wanted: Sequence[Ends]) -> list[Transition]:
    initials = [require_state(ends.initial, "initial") for ends in wanted]
    finals = [require_state(ends.final, "final") for ends in wanted]
    multipole = wanted[0].multipole
    bra_sector, bra_functions = in_system_of(initials[0], initials[0])
    ket_sector, ket_functions = in_system_of(initials[0], finals[0])
    matrices = multipole_matrices(bra_sector, bra_functions, ket_sector, ket_functions, multipole)
    on_initials = [matrices @ final.coefficients for final in finals]
    on_finals = [initial.coefficients @ matrices for initial in initials]

    # The errors need all roots of both bases, so they wait until somebody asks.
    @functools.cache
    def all_errors() -> Reals:
        return np.hypot(_errors_from(initials, on_initials), _errors_from(finals, on_finals))

    def errors_of(index: int) -> ReducedElements:
        length, momentum = all_errors()[index]
        return ReducedElements(length, momentum)

    lines = []
    for index, (initial, final) in enumerate(zip(initials, finals)):
        length, momentum = (on_initials[index] @ initial.coefficients).tolist()
        if multipole == "M1" and is_same_level(initial, final):
            length += moment_along_L(initial)
        line = Transition(
            initial,
            final,
            forbidden=None,
            multipole=multipole,
            _reduced=ReducedElements(length, momentum),
            _errors=functools.partial(errors_of, index),
        )
        lines.append(line)
    return lines


def _errors_from(states: Sequence[State], sources: Sequence[Reals]) -> Reals:
    """Shape (states, gauges), for roots of one basis."""
    spectrum = Eigenproblem(states[0].sector, states[0].functions).roots()
    errors = []
    for state, source in zip(states, sources):
        errors.append(element_errors(state.record, spectrum, state.error_or_guess, source))
    return np.array(errors)


def with_corrections(lines: Sequence[Transition], of_levels: Mapping[AnyLevel, Corrections]) -> list[Transition]:
    return [replace(line, corrections=corrected_interval(line.initial, line.final, of_levels)) for line in lines]


def corrected_interval(initial: AnyLevel, final: AnyLevel, of_levels: Mapping[AnyLevel, Corrections]) -> Corrections:
    interval = difference(f"{initial.name} → {final.name}", [of_levels[initial]], [of_levels[final]])
    if isinstance(initial, State):
        return interval
    return replace(interval, energy_error=interval_error(initial, final))


def complete_corrections(level: AnyLevel, radii: Radii, run: Run) -> Corrections:
    """With a corrected energy, or else an error."""
    require_complete(level.system)
    return corrections_of(level, radii, run)


def resolved(line: Transition, resolution: str | None, moments: Moments, run: Run) -> Transition:
    if resolution is None:
        return line
    initial = require_state(line.initial, "initial")
    final = require_state(line.final, "final")
    if final.system != initial.system:
        final = final.with_record(aligned_record(final, initial.system))
    unresolved = Unresolved(
        initial=initial,
        final=final,
        multipole=line.multipole,
        forbidden=line.forbidden,
        delta_e=line.delta_e,
        reduced=line.signed("length"),
        error=line.estimated_error,
        delta_e_error=line.delta_e_error or 0.0,
    )
    return replace(line, multiplet=components(unresolved, resolution, moments, run))
