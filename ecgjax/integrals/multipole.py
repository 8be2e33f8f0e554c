"""The electric quadrupole and the magnetic dipole, between functions of any L and parity.

Each is a product of two factors, x or ∇. `angular` lists the ways in which Wick's theorem contracts them with the
global vectors, and here each way gets its numbers.
"""

import functools
from collections import defaultdict

from ..core.arrays import Scalar
from . import angular
from .algebra import Matrix, Vector, dot, sum_of
from .angular import BRA, BRA_SECOND, FIRST, KET, KET_SECOND, SECOND, Momentum
from .operator import Operator
from .pair import Gaussian, Pair

RANKS = {"E1": 1, "E2": 2, "M1": 1}

ByVector = dict[int, Vector]  # for each global vector, by its name in `angular`


class Quadrupole(Operator):
    """The reduced elements of O = Σ length[i, j] [xᵢ ⊗ xⱼ]₂, and of [H, O] = −Σ velocity[i, j] [xᵢ ⊗ ∇ⱼ]₂."""

    outputs = 2

    length: Matrix
    velocity: Matrix

    def elements(self, pair: Pair) -> list[Scalar]:
        wick = Contractions(pair, factors=2, rank=2)
        return [wick.tensor(self.length, wick.position), wick.tensor(self.velocity, wick.minus_gradient)]


class MagneticDipole(Operator):
    """The reduced element of −Σ moment[i, j] [xᵢ ⊗ ∇ⱼ]₁. It has one gauge, so the second output is zero."""

    outputs = 2

    moment: Matrix

    def elements(self, pair: Pair) -> list[Scalar]:
        wick = Contractions(pair, factors=2, rank=1)
        return [wick.tensor(self.moment, wick.minus_gradient), 0.0]


class Contractions:
    """For an operator of one or two `factors`, which are coupled to `rank`.

    `position` and `minus_gradient` say what x and −∇ become when they meet each global vector.
    """

    def __init__(self, pair: Pair, factors: int, rank: int) -> None:
        self._g = pair.g
        self.position = _named(pair.all_a, pair.all_b)
        self.minus_gradient = _named(
            [pair.ket.A @ a for a in pair.all_a],
            [-(pair.bra.A @ b) for b in pair.all_b],
        )
        self._weights = self._by_partners(pair, factors, rank)

    def vector(self, coefficients: Vector, factor: ByVector) -> Scalar:
        """The reduced element of Σ coefficients[i] factorᵢ."""
        products = [coefficients @ factor[partner] for (partner,) in self._weights]
        return self._g * dot(products, self._weights.values())

    def tensor(self, coefficients: Matrix, factor: ByVector) -> Scalar:
        """The reduced element of Σ coefficients[i, j] [xᵢ ⊗ factorⱼ]."""
        products = [self.position[first] @ (coefficients @ factor[second]) for first, second in self._weights]
        return self._g * dot(products, self._weights.values())

    def _by_partners(self, pair: Pair, factors: int, rank: int) -> dict[tuple[int, ...], Scalar]:
        """For each choice of the global vectors that the operator's factors meet, all the rest of the element."""
        vectors = _named(pair.bra.vectors, pair.ket.vectors)
        lowered_f = functools.cache(pair.lowered_f)
        shares = defaultdict(list)
        for term, weight in angular.terms(_momentum(pair.bra), _momentum(pair.ket), factors, rank).items():
            if term.lowered > pair.bra.highest_K or term.lowered_ket > pair.ket.highest_K:
                continue
            share = weight * lowered_f(term.L, term.lowered, term.lowered_ket)
            meets = dict(term.contractions)
            for name in (BRA_SECOND, KET_SECOND):
                if name in meets:
                    share = share * (vectors[name] @ self.position[meets[name]])
            partners = tuple(meets[name] for name in (FIRST, SECOND)[:factors])
            shares[partners].append(share)
        return {partners: sum_of(own) for partners, own in shares.items()}


def _named(of_bra: list[Vector], of_ket: list[Vector]) -> ByVector:
    return dict(zip((BRA, BRA_SECOND), of_bra)) | dict(zip((KET, KET_SECOND), of_ket))


def _momentum(function: Gaussian) -> Momentum:
    return Momentum(function.L, has_second_vector=len(function.vectors) == 2)
