"""The electric dipole and quadrupole and the magnetic dipole, between functions of any L and parity."""

import functools
import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp

from . import angular, polynomial
from .algebra import Scalar, Vector, apply, dot
from .angular import BRA, BRA_SECOND, FIRST, KET, KET_SECOND, SECOND
from .operator import Operator
from .pair import products
from .polynomial import Orders

RANKS = {"E1": 1, "E2": 2, "M1": 1}


@dataclass(frozen=True)
class Multipole(Operator):
    """The reduced elements of the operator O, and of [H, O], which is (E_bra − E_ket) times O in the velocity gauge.

    For E1 the constants are d and e, in O = dᵀx and [H, O] = −eᵀ∇. Otherwise they are two matrices by rows. For E2
    these go with [x ⊗ x]₂ and −[x ⊗ ∇]₂. M1 has one gauge: both go with −[x ⊗ ∇]₁, and the second is zero.
    """

    outputs: ClassVar[int] = 2
    kind: str = "E1"

    def element(self, bra: Vector, ket: Vector, constants: Vector) -> list[Scalar]:
        both, n = self.pair(bra, ket), self.ket.n
        constants, arguments = constants or bra[self.bra.variables : -2], products(both)
        vectors = dict(zip((BRA, BRA_SECOND), both.bra.vectors)) | dict(zip((KET, KET_SECOND), both.ket.vectors))
        # What x and −∇ become when they meet each global vector.
        x = dict(zip((BRA, BRA_SECOND), both.a)) | dict(zip((KET, KET_SECOND), both.b))
        minus_gradient = {name: apply(both.ket.A, a) for name, a in zip((BRA, BRA_SECOND), both.a)}
        minus_gradient |= {name: [-y for y in apply(both.bra.A, b)] for name, b in zip((KET, KET_SECOND), both.b)}
        gauges = list(zip((minus_gradient if self.kind == "M1" else x, minus_gradient), _halves(constants)))

        highest = self.bra.highest_K, self.ket.highest_K

        @functools.cache
        def f(lowered: tuple[int, int], L: int) -> Scalar:
            orders = Orders(min(highest), max(highest), L, L, self.on_bond)
            K = [jnp.maximum(own - r, 0) if r else own for own, r in zip((both.bra.K, both.ket.K), lowered)]
            falling = [own - k for own, r in zip((both.bra.K, both.ket.K), lowered) for k in range(r)]
            return functools.reduce(
                operator.mul, falling, polynomial.value(orders, polynomial.series(orders, *K), *arguments)
            )

        sides = [(layout.L, layout.vectors == 2) for layout in (self.bra, self.ket)]
        by_targets: dict[tuple[int, ...], Scalar] = {}
        for term, weight in angular.terms(*sides, 1 + (self.kind != "E1"), RANKS[self.kind]).items():
            if term.lowered[0] <= self.bra.highest_K and term.lowered[1] <= self.ket.highest_K:
                met = dict(term.contractions)
                targets = tuple(met.pop(name) for name in (FIRST, SECOND) if name in met)
                rest = math.prod(
                    (dot(vectors[a], x[b]) for a, b in met.items()), start=weight * f(term.lowered, term.L)
                )
                by_targets[targets] = by_targets.get(targets, 0.0) + rest

        def form(last: Mapping[int, Vector], numbers: Vector, targets: tuple[int, ...]) -> Scalar:
            if len(targets) == 1:
                return dot(numbers, last[targets[0]])
            return dot(x[targets[0]], apply([numbers[i * n : i * n + n] for i in range(n)], last[targets[1]]))

        return [both.g * dot([form(*gauge, key) for key in by_targets], list(by_targets.values())) for gauge in gauges]


def _halves(values: Vector) -> tuple[Vector, Vector]:
    return values[: len(values) // 2], values[len(values) // 2 :]
