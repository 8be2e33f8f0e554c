"""The orbit–orbit operator pᵢᵃ (δᵃᵇ/r + rᵃrᵇ/r³) pⱼᵇ of one pair of particles.

Under the two Gaussians, r and the gradients X of the bra and Y of the ket are normal variables, whose means m, X̄ and Ȳ
are linear in the global vectors. The tensor has no divergence, so only the covariance σ of X and Y is left:

    g √(2/πc) ∫₀¹ [4σ + (1 + y²) X̄·Ȳ + y² (1 − y²) (X̄·m)(Ȳ·m)/c] f dy

As in the Coulomb integral, the products of the global vectors shrink with y². A scalar product of two means is a
derivative of f by those products.
"""

import functools
import math
from dataclasses import dataclass
from typing import ClassVar

import jax

from . import polynomial
from .algebra import Scalar, Vector, apply, dot, inverse_root
from .batching import batched
from .operator import Operator
from .polynomial import Orders, Series
from .quadrature import Quadrature


@dataclass(frozen=True)
class OrbitOrbit(Operator):
    """The constants are three vectors: ∇ᵢ = eᵀ∇, ∇ⱼ = e′ᵀ∇, and r = wᵀx."""

    outputs: ClassVar[int] = 1

    def values(self, bra: Vector, ket: Vector, constants: Vector, one_loop: bool) -> Vector:
        strength, shared, own = batched(self._parts, one_loop)(bra, ket, constants)
        rule = Quadrature.of(self.bra, self.ket)
        return [strength * rule.sums(_node, bra[-1], ket[-1], shared, [own], one_loop, compact=True)[0][0]]

    def _parts(self, bra: Vector, ket: Vector, constants: Vector) -> tuple[Scalar, Vector, Vector]:
        both, n = self.pair(bra, ket), self.bra.n
        first, second, w = constants[:n], constants[n : 2 * n], constants[2 * n :]
        root, images = inverse_root(dot(w, apply(both.C, w))), [*both.a, *both.b]
        pushed = [apply(both.ket.A, a) for a in both.a] + [[-x for x in apply(both.bra.A, b)] for b in both.b]
        means = [root * dot(w, x) for x in images] + [dot(first, x) for x in pushed] + [-dot(second, x) for x in pushed]
        vectors = [*both.bra.vectors, *both.ket.vectors]
        products = [dot(vectors[s], images[t]) for s, t in _places(len(both.a))]
        sigma = dot(apply(both.bra.A, first), apply(both.C, apply(both.ket.A, second)))
        return both.g * math.sqrt(2 / math.pi) * root, [sigma, *products], means


def _places(count: int) -> list[tuple[int, int]]:
    """Which two vectors make p, p′ and each q, if the bra's `count` come first."""
    return [(0, 0), (count, count), *((s, count + t) for s in range(count) for t in range(count))]


def _node(orders: Orders, terms: Series, shared: Vector, own: Vector, y2: Scalar, weight: Scalar) -> list[Scalar]:
    (sigma, *products), third = shared, len(own) // 3
    m, X, Y = own[:third], own[third : 2 * third], own[2 * third :]

    def along(a: Vector, b: Vector) -> list[Scalar]:
        return [a[s] * b[t] + a[t] * b[s] + 0 * y2 for s, t in _places(third // 2)]

    def f(arguments: Vector) -> Scalar:
        p, p_ket, q, *others = arguments
        value = polynomial.plain_value(orders, terms, p, p_ket, q)
        return value * (q * others[2] - others[0] * others[1]) if others else value

    def slope(direction: Vector, at: Vector) -> Scalar:
        return jax.jvp(f, (at,), (direction,))[1]

    shrunk = [product - y2 / 2 * change for product, change in zip(products, along(m, m))]
    curvature = jax.jvp(functools.partial(slope, along(X, m)), (shrunk,), (along(Y, m),))[1]
    return [weight * (4 * sigma * f(shrunk) + (1 + y2) * slope(along(X, Y), shrunk) + y2 * (1 - y2) * curvature)]
