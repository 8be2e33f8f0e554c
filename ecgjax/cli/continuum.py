"""ecgjax resonances and ecgjax cross-section."""

import argparse

from .. import plot
from ..jobs.continuum import ABSORPTION_OPTIONS, WINDOW_OPTIONS, absorption_entry, window_entry
from ..runs.run import started_run
from ..states.loading import load
from ..system import options
from . import flags
from .report import Report


def resonances(arguments: argparse.Namespace) -> Report:
    system = flags.system_of(arguments)
    entry = window_entry(flags.level_of(arguments, options.SYMMETRY), flags.given(arguments, WINDOW_OPTIONS))
    _check_picture(arguments)
    with started_run(folder=arguments.out) as run:
        found = entry.resonances(system, run)
    if arguments.plot is not None:
        plot.poles(found, arguments.plot, unit=entry.unit)
    if arguments.csv is not None:
        found.save_csv(arguments.csv)
    return Report({}, []).with_continuum("resonances", found, entry.unit)


def cross_section(arguments: argparse.Namespace) -> Report:
    entry = absorption_entry(arguments.file, flags.given(arguments, ABSORPTION_OPTIONS))
    _check_picture(arguments)
    with started_run(folder=arguments.out) as run:
        found = entry.cross_section(load(entry.state), run)
    if arguments.plot is not None:
        plot.cross_section(found, arguments.plot, unit=entry.unit)
    if arguments.csv is not None:
        found.save_csv(arguments.csv)
    return Report({}, []).with_continuum("cross_section", found, entry.unit)


def _check_picture(arguments: argparse.Namespace) -> None:
    """Before the long work."""
    if arguments.plot is not None:
        plot.picture_format(arguments.plot)
