"""Prints an energy and its gradient as JSON, on whatever devices the environment and the flags give."""

import argparse
import json

import jax
from support import random_basis

import ecgjax as ecg
from ecgjax.cli import hosts
from ecgjax.matrices.functions import from_basis
from ecgjax.matrices.processes import fetch
from ecgjax.optimize.objective import Energy
from ecgjax.system.symmetry import make_sector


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
