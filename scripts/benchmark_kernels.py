"""Nanoseconds per H₂ primitive, on one core or on the GPU that JAX finds, beside a C++ baseline if one is given.

With a baseline, the exit status tells whether the matrices with their gradient keep within LIMITS of its time.
"""

import argparse
import subprocess

import jax
import numpy as np
from measuring import fastest, in_new_process, started

import ecgjax as ecg
from ecgjax.kinds.functions import from_basis
from ecgjax.matrices.gathering import Cotangents
from ecgjax.matrices.tiling import symmetric
from ecgjax.optimize.energy import Energy
from ecgjax.system.symmetry import make_sector

LIMITS = {"a free u": 1.2, "on the bond": 0.4}


def ours(size: int, on_bond: bool) -> list[float]:
    """The matrices alone, and with the gradient. K is uniform from 0 to 12, as in the baseline."""
    system, rng = ecg.System("H2"), np.random.default_rng(0)
    root = 0.3 * rng.normal(size=(size, 3, 3)) + np.eye(3)
    A, u, K = root @ root.swapaxes(1, 2), rng.normal(size=(size, 3)), rng.integers(13, size=size)
    if on_bond:
        u[:, 1:] = 0
    functions = from_basis(system, ecg.Basis.from_coordinates(system, np.eye(4)[1:] - np.eye(4)[0], A, u, K)).sorted()
    objective = Energy(make_sector(system, 0, {"p": 0, "e": 0}), 12, [0], size)
    start, primitives = objective.evaluate(functions), 4 * size * (size + 1) / 2
    rows, assembler, vectors = start.problem.rows, objective.assembler, start.channels.vectors

    def with_gradient() -> jax.Array:
        assembler.matrices(rows, rows, symmetric(start.problem.span), slopes := {})
        cotangents = Cotangents(vectors, start.channels.factors, vectors)
        return assembler.gradient(None, rows, rows, symmetric(start.problem.span), cotangents, slopes=slopes)

    passes = (lambda: assembler.matrices(rows, rows, symmetric(start.problem.span)), with_gradient)
    return [1e9 * fastest(lambda work=work: jax.block_until_ready(work()), 15) / primitives for work in passes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", help="a program that prints its own two times")
    parser.add_argument("--size", type=int, default=400)
    arguments = parser.parse_args()
    within = True
    for (kind, limit), on_bond in zip(LIMITS.items(), (False, True)):
        mine, theirs = in_new_process(ours, 1, arguments.size, on_bond), None
        if arguments.baseline:
            outputs = [started([arguments.baseline], 1, stdout=subprocess.PIPE).communicate()[0] for _ in range(3)]
            theirs = np.array([output.split() for output in outputs], float).min(axis=0)
            within &= bool(mine[1] <= limit * theirs[1])
        for k, label in enumerate(("matrices", "with the gradient")):
            beside = "" if theirs is None else f", baseline {theirs[k]:.0f} ns, ratio {mine[k] / theirs[k]:.2f}"
            print(f"{kind}, {label}: {mine[k]:.0f} ns{beside}")
    raise SystemExit(0 if within else 1)


if __name__ == "__main__":
    main()
