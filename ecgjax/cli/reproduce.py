"""ecgjax reproduce: the two tables of Simmen, Mátyus and Reiher, arXiv:1406.3785, from the shipped bases."""

import argparse

from ..core.results import Fact, Facts
from ..core.tables import cell
from ..device.backends import backend
from ..formats import library
from ..runs.run import started_run
from ..spectra.line import Transition
from ..spectra.selection import Ends
from ..spectra.transitions import transitions_of
from ..states.loading import load
from ..states.state import State
from .report import Report

_PUBLISHED_SIZE = 2250
_TABLE_1 = {
    "H2_X_L0": {"energy": -1.164025029, "virial": 1.451e-9},
    "H2_X_L1": {"energy": -1.163485171, "virial": 2.217e-9},
    "H2_B_L0": {"energy": -0.753027184, "virial": 7.714e-9},
    "H2_B_L1": {"energy": -0.752850232, "virial": 1.515e-9},
}
# The paper prints the second ΔE with a minus, against its own Table 1.
_TABLE_2 = {
    ("H2_X_L0", "H2_B_L1"): {"delta_e": -0.411174797, "length": 0.078414, "velocity": 0.078415},
    ("H2_B_L0", "H2_X_L1"): {"delta_e": 0.410457987, "length": 0.079801, "velocity": 0.079802},
}


def _in_table_1(state: State) -> dict[str, float]:
    return _TABLE_1[state.name]


def _in_table_2(line: Transition) -> dict[str, float]:
    return _TABLE_2[line.initial.name, line.final.name]


_ENERGIES = Facts[State](
    Fact("name", heading="state"),
    Fact("size", heading="size"),
    Fact("energy", heading="energy (Eh)", text=lambda x: f"{x.energy:.10f}"),
    Fact("their energy", heading="paper", text=lambda x: f"{_in_table_1(x)['energy']:.9f}"),
    Fact("difference", heading="ours − paper", text=lambda x: f"{x.energy - _in_table_1(x)['energy']:+.1e}"),
    Fact("virial", heading="virial", text=lambda x: f"{x.virial:.1e}"),
    Fact("their virial", heading="paper", text=lambda x: f"{_in_table_1(x)['virial']:.1e}"),
)
_DIPOLES = Facts[Transition](
    Fact("initial", heading="initial", text=lambda x: x.initial.name),
    Fact("final", heading="final", text=lambda x: x.final.name),
    Fact("delta_e", heading="ΔE (Eh)", text=lambda x: f"{x.delta_e:.9f}"),
    Fact("their delta_e", heading="paper", text=lambda x: f"{_in_table_2(x)['delta_e']:.9f}"),
    Fact("length", heading="|μ| length", text=lambda x: f"{x.length:.7f}"),
    Fact("their length", heading="paper", text=lambda x: f"{_in_table_2(x)['length']:.6f}"),
    Fact("velocity", heading="|μ| velocity", text=lambda x: cell(x.velocity, ".7f")),
    Fact("their velocity", heading="paper", text=lambda x: f"{_in_table_2(x)['velocity']:.6f}"),
)


def reproduce(_: argparse.Namespace) -> Report:
    states = {name: load(library.shipped_path(name)) for name in _TABLE_1}
    wanted = [Ends(states[initial], states[final], "E1") for initial, final in _TABLE_2]
    with started_run() as run:
        lines = transitions_of(wanted, corrected=False, radii=None, run=run)

    state_entries = {}
    for name, state in states.items():
        published = _in_table_1(state) | {"size": _PUBLISHED_SIZE}
        state_entries[name] = state.json_entry() | {"published": published}
    line_entries = [line.json_entry() | {"published": _in_table_2(line)} for line in lines]
    source = f"paper: Simmen, Mátyus and Reiher, arXiv:1406.3785, with {_PUBLISHED_SIZE} functions a state"
    return Report(
        content={"device": backend().description, "states": state_entries, "transitions": line_entries},
        tables=[_ENERGIES.table(states.values()), _DIPOLES.table(lines, notes=[source], left=2)],
    )
