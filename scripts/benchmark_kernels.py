"""Nanoseconds per H₂ primitive, on one core or on the GPU that JAX finds, beside a C++ baseline if one is given."""

import argparse
import subprocess

import jax
import numpy as np
from measuring import fastest, in_new_process, started

import ecgjax as ecg
from ecgjax.integrals.operator import pull_back
from ecgjax.integrals.pair import Layout
from ecgjax.matrices.functions import from_basis, hamiltonian, rows
from ecgjax.optimize.objective import Energy
from ecgjax.system.symmetry import make_sector


def ours(size: int) -> list[float]:
    """The matrices alone, and with the gradient. K is uniform from 0 to 12, as in the baseline."""
    system, rng = ecg.System("H2"), np.random.default_rng(0)
    root = 0.3 * rng.normal(size=(size, 3, 3)) + np.eye(3)
    A, u, K = root @ root.swapaxes(1, 2), rng.normal(size=(size, 3)), rng.integers(13, size=size)
    functions = from_basis(system, ecg.Basis.from_coordinates(system, np.eye(4)[1:] - np.eye(4)[0], A, u, K)).by_K()
    objective = Energy(make_sector(system, 0, {"p": 0, "e": 0}), 12, [0], size)
    point, primitives = objective.evaluate(functions), 4 * size * (size + 1) / 2
    values = fastest(lambda: jax.block_until_ready(objective.assembler.symmetric(rows(objective.layout, functions))), 7)
    gradient = fastest(lambda: objective.gradient(point), 7)
    return [1e9 * values / primitives, 1e9 * (values + gradient) / primitives]


def operations() -> list[float]:
    """XLA's count for one primitive with K = K′ = 9, as is usual in H₂: the value, and the reverse pass."""
    operator, row = hamiltonian(ecg.System("H2"), Layout(3, 1, 0, 9)), [1.0] * 11
    passes = (operator.element, lambda x, y: pull_back(operator.element, x, y, row[:3]))
    return [jax.jit(function).lower(row, row).cost_analysis()["flops"] for function in passes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", help="a binary that prints its own two figures")
    parser.add_argument("--size", type=int, default=400)
    arguments = parser.parse_args()
    mine, theirs = in_new_process(ours, 1, arguments.size), None
    if arguments.baseline:
        outputs = [started([arguments.baseline], 1, stdout=subprocess.PIPE).communicate()[0] for _ in range(3)]
        theirs = np.array([output.split() for output in outputs], float).min(axis=0)
    for k, label in enumerate(("matrices", "with the gradient")):
        beside = "" if theirs is None else f", baseline {theirs[k]:.0f} ns, ratio {mine[k] / theirs[k]:.2f}"
        print(f"{label}: {mine[k]:.0f} ns{beside}")
    print(
        "operations at K = 9: {:.0f} for the value, {:.0f} for the reverse pass".format(*in_new_process(operations, 1))
    )


if __name__ == "__main__":
    main()
