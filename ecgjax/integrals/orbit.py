"""The orbit–orbit operator pᵢᵃ (δᵃᵇ/r + rᵃrᵇ/r³) pⱼᵇ of one pair of particles.

Under the two Gaussians, r and the gradients X of the bra and Y of the ket are normal variables, whose means m, X̄ and Ȳ
are linear in the global vectors. The tensor has no divergence, so only the covariance σ of X and Y is left:

    g √(2/πc) ∫₀¹ [4σ + (1 + y²) X̄·Ȳ + y² (1 − y²) (X̄·m)(Ȳ·m)/c] F dy

As in the Coulomb integral, the products of the global vectors shrink with y². A scalar product of two means is a
derivative of F by those products.
"""

import functools
from dataclasses import dataclass, field
from typing import NamedTuple

import jax

from ..core.arrays import Scalar
from ..core.trees import traceable
from .algebra import Matrix, Vector, outer
from .coulomb import coulomb
from .operator import Integrand, WithIntegrand
from .pair import Kind, Pair
from .polynomial import Polynomial, Products


class OrbitOrbit(WithIntegrand):
    """For the gradients ∇ᵢ = eᵀ∇ and ∇ⱼ = e′ᵀ∇, and the distance r = wᵀx."""

    e: Vector
    e_ket: Vector
    w: Vector

    def integrand(self, pair: Pair) -> Integrand:
        A, A_ket = pair.bra.A, pair.ket.A
        strength, distance = coulomb(pair, self.w, coupling=1.0)
        s = [A_ket @ a for a in pair.all_a]
        t = [A @ b for b in pair.all_b]
        return _OrbitIntegrand(
            kind=pair.kind,
            strength=strength,
            sigma=(A @ self.e) @ (pair.C @ (A_ket @ self.e_ket)),
            products=_AllProducts(pair.products.p, pair.products.p_ket, pair.all_q),
            m=_Mean(distance.gammas, distance.gammas_ket),
            X=_Mean([self.e @ x for x in s], [-(self.e @ x) for x in t]),
            Y=_Mean([-(self.e_ket @ x) for x in s], [self.e_ket @ x for x in t]),
        )


class _Mean(NamedTuple):
    """Its coefficient for each of the bra's and of the ket's global vectors."""

    bra: list[Scalar]
    ket: list[Scalar]


class _AllProducts(NamedTuple):
    """The arguments of F, or a change of them."""

    p: Scalar
    p_ket: Scalar
    q: Matrix


@traceable
@dataclass(frozen=True)
class _OrbitIntegrand:
    """`m` is divided by √c."""

    kind: Kind = field(metadata={"static": True})
    strength: Scalar
    sigma: Scalar
    products: _AllProducts
    m: _Mean
    X: _Mean
    Y: _Mean

    def __call__(self, f: Polynomial, y2: Scalar, weight: Scalar) -> list[Scalar]:
        general_f = f.without_shortcuts()  # the derivatives lead off the bond

        def F(at: _AllProducts) -> Scalar:
            return general_f.plain(Products(at.p, at.p_ket, at.q[0, 0])) * self.kind.second_factor(at.q)

        def scalar_product(a: _Mean, b: _Mean, at: _AllProducts) -> Scalar:
            return jax.jvp(F, (at,), (_direction(a, b, y2),))[1]

        shrinkage = _direction(self.m, self.m, y2)
        shrunk = jax.tree.map(lambda product, change: product - y2 / 2 * change, self.products, shrinkage)
        X_Y = scalar_product(self.X, self.Y, shrunk)
        X_m = functools.partial(scalar_product, self.X, self.m)
        X_m_Y_m = jax.jvp(X_m, (shrunk,), (_direction(self.Y, self.m, y2),))[1]
        bracket = 4 * self.sigma * F(shrunk) + (1 + y2) * X_Y + y2 * (1 - y2) * X_m_Y_m
        return [weight * self.strength * bracket]


def _direction(a: _Mean, b: _Mean, y2: Scalar) -> _AllProducts:
    """The change of the products, along which the derivative of F is a·b."""
    change = _AllProducts(
        p=2 * a.bra[0] * b.bra[0],
        p_ket=2 * a.ket[0] * b.ket[0],
        q=outer(a.bra, b.ket) + outer(b.bra, a.ket),
    )
    return jax.tree.map(lambda entry: entry + 0 * y2, change)  # jax.jvp wants it in the shape of the nodes
