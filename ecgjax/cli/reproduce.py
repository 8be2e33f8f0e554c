"""ecgjax reproduce: the two tables of Simmen, Mátyus and Reiher, arXiv:1406.3785, from the shipped bases."""

import argparse

from ..core.tables import Table, cell
from ..formats import library
from ..spectra.transitions import transitions_of
from ..states.state import load
from .properties import Properties
from .report import Report, line_entry, report_of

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


def reproduce(_: argparse.Namespace) -> Report:
    states = {name: load(library.shipped_path(name)) for name in _TABLE_1}
    lines = transitions_of([(states[initial], states[final], "E1") for initial, final in _TABLE_2])
    published = {name: Properties({"published": x | {"size": _PUBLISHED_SIZE}}, {}) for name, x in _TABLE_1.items()}
    entries = [line_entry(line) | {"published": x} for line, x in zip(lines, _TABLE_2.values())]
    content = {**report_of(list(states.values()), [], "none", published).content, "transitions": entries}
    energies = [
        [
            name,
            str(state.size),
            f"{state.energy:.10f}",
            f"{paper['energy']:.9f}",
            f"{state.energy - paper['energy']:+.1e}",
        ]
        + [f"{state.virial:.1e}", f"{paper['virial']:.1e}"]
        for (name, state), paper in zip(states.items(), _TABLE_1.values())
    ]
    dipoles = [
        [line.initial.name, line.final.name, f"{line.delta_e:.9f}", f"{paper['delta_e']:.9f}"]
        + [f"{line.length:.7f}", f"{paper['length']:.6f}", cell(line.velocity, ".7f"), f"{paper['velocity']:.6f}"]
        for line, paper in zip(lines, _TABLE_2.values())
    ]
    source = f"paper: Simmen, Mátyus and Reiher, arXiv:1406.3785, with {_PUBLISHED_SIZE} functions a state"
    return Report(
        content,
        [
            Table(["state", "size", "energy (Eh)", "paper", "ours − paper", "virial", "paper"], energies),
            Table(
                ["initial", "final", "ΔE (Eh)", "paper", "|μ| length", "paper", "|μ| velocity", "paper"],
                dipoles,
                [source],
                2,
            ),
        ],
    )
