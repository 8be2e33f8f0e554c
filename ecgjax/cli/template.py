"""ecgjax template: a job to start from."""

import argparse
import json

from ..core.tables import Table
from ..formats import factor_sets
from ..rovibration.molecule import molecule_of
from ..system.bonds import why_no_open_bond
from ..system.levels import Level, candidate_sectors
from ..system.system import System
from .report import Report

_JOB = """# Run it with: ecgjax run job.toml --out out
[system]
name = {name}
# masses = {{ {heaviest} = {mass!r} }}  # in electron masses, or with a unit as in "4.0015 u"; inf clamps it

[states.lower]
L = 0
{spins}root = 0  # the lowest level of this symmetry
size = 60  # more functions give more digits
# properties = ["moments", "corrections"]

[states.upper]
L = 1
{spins}size = 60

[[transitions]]
initial = "upper"
final = "lower\""""

_WHOLE_SPECTRUM = """

# For every level and line of an electronic state, put this table in the place of the states and their line.
# [whole_spectrum]
# terms = ["X"]  # X alone, if it is left out; like nuclei may add others, such as "B" and "C"
# J = "0..10"  # all, if it is left out
# start = {start}  # {what}; without a size, they are taken as they are"""


def template(arguments: argparse.Namespace) -> Report:
    system = System(arguments.system)
    heaviest = system.particles[0]
    job = _JOB.format(
        name=json.dumps(arguments.system),
        heaviest=json.dumps(heaviest.name),
        mass=heaviest.mass,
        spins=_spins_line(system),
    )
    if why_no_open_bond(system) is None:
        job += _whole_spectrum_table(system)
    # A table of one heading and notes prints as plain lines.
    lines = job.splitlines()
    return Report({"job": job}, [Table(headings=lines[:1], rows=[], notes=lines[1:])])


def _whole_spectrum_table(system: System) -> str:
    """With the shipped factors that serve this molecule, if there are any."""
    clamped = molecule_of(system).clamped
    for name, factors in factor_sets.shipped().items():
        if factors["X"].sector == clamped:
            return _WHOLE_SPECTRUM.format(start=json.dumps(name), what="shipped factors")
    return _WHOLE_SPECTRUM.format(start='"out"', what="the factors of an earlier run")


def _spins_line(system: System) -> str:
    """With those of the lowest level. A system without identical particles needs none."""
    sector = candidate_sectors(system, Level())[0]
    if not sector.spins:
        return ""
    spins = ", ".join(f"{json.dumps(name)} = {spin:g}" for name, spin in sector.spins)
    return f"spins = {{ {spins} }}  # the total of each group of identical particles\n"
