"""ecgjax plot: the pictures of stored bases."""

import argparse
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .. import plot
from ..core.errors import EcgError
from ..core.options import Given, Option
from ..jobs.surroundings import MAGNETIC_FIELD, WAVELENGTHS
from ..properties.responding import as_response
from ..runs.run import Run, started_run
from ..second_order.magic import photon_energy
from ..spectra.line_list import LineList, LineOptions
from ..spins.structures import structure
from ..states.state import State
from . import flags
from .report import Report
from .stored import asks_for_several, line_flags, report_of_files, stored_states

RANGES: tuple[Option, ...] = (WAVELENGTHS, MAGNETIC_FIELD)


class _Wishes(NamedTuple):
    """What the flags ask of a picture. `style` holds its unit and its size, as far as they are given."""

    path: str
    style: Given
    lines: LineOptions
    ranges: Given
    relative: bool


def _levels(states: Sequence[State], wishes: _Wishes, run: Run) -> None:
    plot.levels(LineList.within(states, wishes.lines, run), wishes.path, relative=wishes.relative, **wishes.style)


def _sticks(states: Sequence[State], wishes: _Wishes, run: Run) -> None:
    plot.sticks(LineList.within(states, wishes.lines, run), wishes.path, **wishes.style)


def _convergence(states: Sequence[State], wishes: _Wishes, _: Run) -> None:
    plot.convergence(states, wishes.path, **wishes.style)


def _distributions(states: Sequence[State], wishes: _Wishes, _: Run) -> None:
    plot.distributions(states[0], wishes.path, **wishes.style)


def _polarizability(states: Sequence[State], wishes: _Wishes, run: Run) -> None:
    if wishes.style.get("unit", "nm") != "nm":
        raise EcgError("polarizability is drawn over the wavelength in nm; leave out --unit")
    shortest, longest = wishes.ranges["wavelengths"]
    responses = [as_response(state, photon_energy(shortest), run) for state in states]
    plot.polarizability(responses, wishes.path, between=(shortest, longest), size=wishes.style.get("size"))


def _zeeman(states: Sequence[State], wishes: _Wishes, run: Run) -> None:
    sublevels = structure(states[0], wishes.lines.resolve or "hyperfine", wishes.lines.moments, run)
    plot.zeeman(sublevels, wishes.path, up_to=wishes.ranges["magnetic_field"], **wishes.style)


class _Picture(NamedTuple):
    draw: Callable[[Sequence[State], _Wishes, Run], None]
    shows_one_state: bool = False
    needs: Option | None = None


PICTURES = {
    "levels": _Picture(_levels),
    "sticks": _Picture(_sticks),
    "convergence": _Picture(_convergence),
    "distributions": _Picture(_distributions, shows_one_state=True),
    "polarizability": _Picture(_polarizability, needs=WAVELENGTHS),
    "zeeman": _Picture(_zeeman, shows_one_state=True, needs=MAGNETIC_FIELD),
}


def draw(arguments: argparse.Namespace) -> Report:
    picture = PICTURES[arguments.picture]
    style = {"unit": arguments.unit, "size": arguments.inches}
    wishes = _Wishes(
        path=arguments.out,
        style={key: value for key, value in style.items() if value},
        lines=line_flags(arguments)._replace(two_photons=False),
        ranges=flags.given(arguments, RANGES),
        relative=arguments.relative,
    )
    if picture.shows_one_state and asks_for_several(arguments):
        raise EcgError(f"{arguments.picture} shows one state; give one file, without --all-roots")
    for option in RANGES:
        if option is picture.needs and option.name not in wishes.ranges:
            raise EcgError(f"{arguments.picture} needs {option.flag_spelling}")
        if option is not picture.needs and option.name in wishes.ranges:
            raise EcgError(f"{arguments.picture} has no use for {option.flag_spelling}; leave it out")
    plot.picture_format(wishes.path)
    states = stored_states(arguments)
    with started_run(folder=arguments.keep) as run:
        picture.draw(states, wishes, run)
    return report_of_files([wishes.path])
