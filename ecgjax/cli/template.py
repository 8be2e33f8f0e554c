"""ecgjax template: a job to start from."""

import argparse
import json

from ..core.tables import Table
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


def template(arguments: argparse.Namespace) -> Report:
    system = System(arguments.system)
    heaviest = system.particles[0]
    job = _JOB.format(
        name=json.dumps(arguments.system),
        heaviest=json.dumps(heaviest.name),
        mass=heaviest.mass,
        spins=_spins_line(system),
    )
    # A table of one heading and notes prints as plain lines.
    lines = job.splitlines()
    return Report({"job": job}, [Table(headings=lines[:1], rows=[], notes=lines[1:])])


def _spins_line(system: System) -> str:
    """With those of the lowest level. A system without identical particles needs none."""
    sector = candidate_sectors(system, Level())[0]
    if not sector.spins:
        return ""
    spins = ", ".join(f"{json.dumps(name)} = {spin:g}" for name, spin in sector.spins)
    return f"spins = {{ {spins} }}  # the total of each group of identical particles\n"
