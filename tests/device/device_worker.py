"""Prints an energy and its gradient as JSON, on whatever devices the environment and the flags give."""

import argparse
import json
import runpy
from pathlib import Path

import jax

import ecgjax as ecg
from ecgjax.cli import hosts
from ecgjax.device.processes import fetch
from ecgjax.kinds.functions import from_basis
from ecgjax.optimize.energy import Energy
from ecgjax.system.symmetry import make_sector

random_basis = runpy.run_path(str(Path(__file__).parent.parent / "support.py"))["random_basis"]


def energy_and_gradient():
    system = ecg.System("Li")
    objective = Energy(make_sector(system, 1, {"e": 0.5}), 0, [0], 150)
    point = objective.evaluate(from_basis(system, random_basis(system, 150)))
    return {
        "devices": jax.device_count(),
        "energy": point.value,
        "gradient": fetch(objective.gradient(point))[:150].ravel().tolist(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    hosts.add_flags(parser)
    hosts.join(parser.parse_args())
    print(json.dumps(energy_and_gradient()), flush=True)
