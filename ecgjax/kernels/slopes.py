"""The means ∫₀¹ y^2m f(y) dy of a distance as integrands, alone or with their slopes.

The quadrature is most of the work. So the pass that gives the values also keeps a few sums, from which the gradient
takes the derivatives of each mean without a second quadrature.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import jax

from ..core.arrays import Scalar
from ..core.trees import traceable
from ..integrals.algebra import dot
from ..integrals.distance import Distance, Shrinking
from ..integrals.polynomial import Polynomial, Products


class Slopes(NamedTuple):
    """A mean, and the same integral over ∂f/∂q and over y² times each derivative of f."""

    mean: Scalar
    by_q: Scalar
    y2_by_p: Scalar
    y2_by_p_ket: Scalar
    y2_by_q: Scalar


@traceable
@dataclass(frozen=True)
class Means:
    """The integrands of the first `count` means."""

    shrinking: Shrinking
    count: int = field(metadata={"static": True})

    def __call__(self, f: Polynomial, y2: Scalar, weight: Scalar) -> list[Scalar]:
        value = f(self.shrinking.at(y2))
        return [own * value for own in self._weights(y2, weight)]

    def _weights(self, y2: Scalar, weight: Scalar) -> list[Scalar]:
        return [weight * y2**m if m else weight for m in range(self.count)]


@traceable
class MeansWithSlopes(Means):
    """The integrands of the `Slopes` of one mean after another."""

    def __call__(self, f: Polynomial, y2: Scalar, weight: Scalar) -> list[Scalar]:
        value, by_p, by_p_ket, by_q = f.partials(self.shrinking.at(y2))
        shares: list[Scalar] = []
        for own in self._weights(y2, weight):
            shares += Slopes(own * value, own * by_q, own * y2 * by_p, own * y2 * by_p_ket, own * y2 * by_q)
        return shares


def grouped(sums: Sequence[Scalar]) -> list[Slopes]:
    """The integrals of `MeansWithSlopes`, for each mean."""
    size = len(Slopes._fields)
    return [Slopes(*sums[start : start + size]) for start in range(0, len(sums), size)]


def linearised_mean(distance: Distance, known: Slopes) -> Scalar:
    """The known mean, as a function of the distance's arguments that has the right derivatives.

    It is homogeneous in the bra's and in the ket's global vector, so Euler's relation gives the two that are not kept.
    """
    pair = distance.pair
    (p, p_ket, q), gamma, gamma_ket = distance.shrinking
    degree = 2 * pair.bra.K + pair.bounds.power
    degree_ket = 2 * pair.ket.K + pair.bounds.power
    by_gamma = -2 * gamma * known.y2_by_p - gamma_ket * known.y2_by_q
    by_gamma_ket = -2 * gamma_ket * known.y2_by_p_ket - gamma * known.y2_by_q
    by_p = (degree * known.mean - q * known.by_q - gamma * by_gamma) * (0.5 / p)
    by_p_ket = (degree_ket * known.mean - q * known.by_q - gamma_ket * by_gamma_ket) * (0.5 / p_ket)
    derivatives = Shrinking(Products(by_p, by_p_ket, known.by_q), by_gamma, by_gamma_ket)
    return _tangent(known.mean, derivatives, distance.shrinking)


@jax.custom_jvp
def _tangent(value: Scalar, derivatives: Shrinking, arguments: Shrinking) -> Scalar:
    """Equal to `value`, with these `derivatives` by the `arguments`."""
    return value


_Arguments = tuple[Scalar, Shrinking, Shrinking]


@_tangent.defjvp
def _tangent_jvp(at: _Arguments, along: _Arguments) -> tuple[Scalar, Scalar]:
    value, derivatives, _ = at
    _, _, changes = along
    return value, dot(jax.tree.leaves(derivatives), jax.tree.leaves(changes))
