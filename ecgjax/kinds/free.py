"""The paper's function: one global vector, which may point anywhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..core.arrays import Reals, Scalar, Values
from ..integrals.algebra import Matrix, Vector, sum_of
from ..integrals.distance import Distance
from ..integrals.pair import Factor, Pair
from ..integrals.polynomial import Orders, Polynomial, self_overlaps
from ..integrals.quadrature import Bounds, rule
from .functions import Functions, factorised


@dataclass(frozen=True)
class Free:
    """Every other kind is a subclass, and replaces the methods in which it differs."""

    # The layout.

    vectors: ClassVar[int] = 1  # how many global vectors a row holds
    open_coordinates: ClassVar[int] = 0  # how many of the last ones its norm does not integrate over

    def read(self, stored: list[Vector], n: int) -> list[Vector]:
        """The global vectors, from those that the row holds."""
        return stored

    def own_overlaps(self, highest_K: int, L: int) -> Reals:
        """For each K, F of a function with itself where its products are 1. The norm makes up for it."""
        return self_overlaps(highest_K, L)

    # The integrals.

    def power(self, L: int) -> int:
        """Of q in f."""
        return L

    def polynomial(self, orders: Orders, K: Scalar, K_ket: Scalar) -> Polynomial:
        return Polynomial.of(orders, K, K_ket)

    def factor(self, pair: Pair) -> Factor:
        """F = f."""
        f = pair.f
        return Factor(f.value, f.by_p, f.by_p_ket, Matrix([[f.by_q]]))

    def second_factor(self, q: Matrix) -> Scalar:
        """F / f, from the products qᵢⱼ of the bra's global vectors with the ket's."""
        return 1.0

    def second_factor_along(self, q: Matrix, gammas: Sequence[Scalar], gammas_ket: Sequence[Scalar]) -> list[Scalar]:
        """F / f at the products qᵢⱼ − y²γᵢγ′ⱼ, as the coefficients of a polynomial in y²."""
        return [1.0]

    def has_short_means(self, bounds: Bounds) -> bool:
        """Whether `means` is short enough for one loop. If not, the kernels run its quadrature apart."""
        return bounds.most_nodes == 1

    def means(self, pair: Pair, distances: Sequence[Distance]) -> list[list[Scalar]]:
        """For each distance, ∫₀¹ y^2m f(y) dy for each power m that the second factor has."""
        nodes = rule(pair.bounds.most_nodes).tolist()
        means = []
        for distance in distances:
            shares = [(y2, weight * pair.polynomial(distance.shrinking.at(y2))) for y2, weight in nodes]
            means.append([sum_of(y2**m * share for y2, share in shares) for m in range(len(pair.all_a))])
        return means

    # The moves.

    def angles(self, first: Reals) -> Reals:
        """Shape (size, vectors): how far a random variation turns each global vector, given that for the first."""
        return first[:, None]

    def turned(self, functions: Functions, angle: Reals, rng: np.random.Generator) -> Functions:
        """With each global vector turned at random."""
        xi = functions.xi + self.angles(angle)[:, :, None] * rng.normal(size=functions.xi.shape)
        return functions._replace(xi=xi / np.linalg.norm(xi, axis=2, keepdims=True))


def spread(A: Values, w: Values) -> Values:
    """The variance wᵀA⁻¹w of wᵀx, for each function and its own w."""
    return (w * np.linalg.solve(A, w[:, :, None])[:, :, 0]).sum(axis=1)


def with_spread(A: Values, w: Values, variance: Values) -> Values:
    """A with the variance of wᵀx changed to `variance`, and all else the same at a given wᵀx."""
    change = 1 / variance - 1 / spread(A, w)
    return A + change[:, None, None] * w[:, :, None] * w[:, None, :]


def with_K(functions: Functions, L: int, new_K: Values, new_L: int) -> Functions:
    """The functions with another K or L, and their peak in |v| where it was."""
    A, vectors = functions.A, functions.vectors
    u = vectors[:, 0]
    ratio = (2 * functions.K + L + 1) / (2 * new_K + new_L + 1)
    return factorised(with_spread(A, u, spread(A, u) * ratio), vectors, new_K)
