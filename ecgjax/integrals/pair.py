"""One pair of basis functions, and what every integral over them starts from.

A function is φ = |v|^(2K+L) Y_LM(v̂) exp(−½ xᵀA x), with the global vector v = uᵀx (Eq. 2). Primes mark the ket.

    C = (A + A′)⁻¹,        a = C u,        b = C u′,        g = det C^(3/2) times both norms,
    p = u·a,        p′ = u′·b,        q = u·b.

These are the paper's 2p_II, 2p_JJ and p_IJ (Eq. 26, whose factor ½ belongs to the first two only). The overlap is g F.
For one global vector F is the polynomial f(p, p′, q), and other kinds of function have their own F.

Factors that belong to one function go into its norm: (2π)^(3n/4), the powers of 2, and the 1/(K! √(2L + 1)!!) of f.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import jax.numpy as jnp

from ..core.arrays import Scalar
from .algebra import Matrix, Symmetric, Vector, dot, table, three_halves
from .polynomial import Orders, Partials, Polynomial, Products
from .quadrature import Bounds


class Factor(NamedTuple):
    """F and its derivatives. `by_q` has one for each product qᵢⱼ = uᵢ·Cu′ⱼ of a bra's and a ket's global vector."""

    value: Scalar
    by_p: Scalar
    by_p_ket: Scalar
    by_q: Matrix


class Kind(Protocol):
    """What the formulas ask of a kind of function. `kinds.free.Free` explains each."""

    def power(self, L: int) -> int: ...
    def polynomial(self, orders: Orders, K: Scalar, K_ket: Scalar) -> Polynomial: ...
    def factor(self, pair: "Pair") -> Factor: ...
    def second_factor(self, q: Matrix) -> Scalar: ...
    def second_factor_along(
        self, q: Matrix, gammas: Sequence[Scalar], gammas_ket: Sequence[Scalar]
    ) -> list[Scalar]: ...


class Gaussian(NamedTuple):
    """One basis function. `norm` makes its overlap with itself 1, and `highest_K` is a bound on K."""

    A: Symmetric
    vectors: list[Vector]
    K: Scalar
    L: int
    norm: Scalar
    highest_K: int
    kind: Kind

    @property
    def u(self) -> Vector:
        return self.vectors[0]


class Pair:
    """`all_a` and `all_b` are C times each of the bra's and of the ket's global vectors."""

    def __init__(self, bra: Gaussian, ket: Gaussian) -> None:
        self.bra = bra
        self.ket = ket
        self.kind = bra.kind
        self.C, det_C = (bra.A + ket.A).inverse()
        self.g = bra.norm * ket.norm * three_halves(det_C)
        self.all_a = [self.C @ u for u in bra.vectors]
        self.all_b = [self.C @ u for u in ket.vectors]
        self.a = self.all_a[0]
        self.b = self.all_b[0]
        self.all_q = table(dot, bra.vectors, self.all_b)
        self.products = Products(p=bra.u @ self.a, p_ket=ket.u @ self.b, q=self.all_q[0, 0])

    # For two functions of the same L and parity.

    @functools.cached_property
    def bounds(self) -> Bounds:
        highest_K = max(self.bra.highest_K, self.ket.highest_K)
        return Bounds(highest_K, self.bra.L, self.kind.power(self.bra.L))

    @functools.cached_property
    def polynomial(self) -> Polynomial:
        return self.kind.polynomial(self.bounds.orders(), self.bra.K, self.ket.K)

    @functools.cached_property
    def f(self) -> Partials:
        return self.polynomial.partials(self.products)

    @functools.cached_property
    def F(self) -> Factor:
        return self.kind.factor(self)

    # For an operator that changes L.

    def lowered_f(self, L: int, lowered: int = 0, lowered_ket: int = 0) -> Scalar:
        """f(K − lowered, K′ − lowered_ket, L), times a factor K for each step down from a K, as in a derivative."""
        if lowered > self.bra.highest_K or lowered_ket > self.ket.highest_K:
            return 0.0
        highest = self.bra.highest_K, self.ket.highest_K
        orders = Orders(terms=min(highest), highest=max(highest), L=L, power=L)
        K, falling = _lowered(self.bra.K, lowered)
        K_ket, falling_ket = _lowered(self.ket.K, lowered_ket)
        return falling * falling_ket * self.kind.polynomial(orders, K, K_ket)(self.products)


def _lowered(K: Scalar, steps: int) -> tuple[Scalar, Scalar]:
    """K − steps, and the product K (K − 1) ⋯ of that many factors."""
    falling: Scalar = 1.0
    for _ in range(steps):
        falling = falling * K
        K = jnp.maximum(K - 1, 0)
    return K, falling


def overlap(pair: Pair) -> Scalar:
    """S = g F."""
    return pair.g * pair.F.value
