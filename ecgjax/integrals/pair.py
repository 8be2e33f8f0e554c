"""One basis function as scalars, and what every integral over a pair of them starts from."""

from collections.abc import Callable
from typing import NamedTuple

from .algebra import Matrix, Scalar, Vector, apply, dot, inverse, inverse_root, unpack


class Layout(NamedTuple):
    """The row of numbers that stands for a function: A's lower triangle, the global vectors, the norm, K.

    `vectors` is 0 where K = L = 0 throughout, and 2 for unnatural parity. Where an operator's constants are to be
    differentiated, they stand in the bra's row, before the norm. With `bond`, the last coordinate is a bond between two
    heavy nuclei, and a first global vector that lies on it stays there.
    """

    n: int
    vectors: int
    L: int
    highest_K: int
    bond: bool = False

    @property
    def triangle(self) -> int:
        return self.n * (self.n + 1) // 2

    @property
    def width(self) -> int:
        return self.variables + 2

    @property
    def variables(self) -> int:
        return self.triangle + self.vectors * self.n


class Gaussian(NamedTuple):
    A: Matrix
    vectors: list[Vector]
    norm: Scalar
    K: Scalar


class Pair(NamedTuple):
    """C = (A + A′)⁻¹, the overlap `g` of the bare Gaussians with both norms, and C times each global vector."""

    bra: Gaussian
    ket: Gaussian
    C: Matrix
    g: Scalar
    a: list[Vector]
    b: list[Vector]


def gaussian(layout: Layout, row: Vector, on_bond: bool) -> Gaussian:
    starts = [layout.triangle + k * layout.n for k in range(layout.vectors)]
    # Without a global vector any constant one will do, since it has no effect where K = L = 0.
    vectors = [row[start : start + layout.n] for start in starts] or [[1.0] + [0.0] * (layout.n - 1)]
    if on_bond:
        vectors[0] = [0.0] * (layout.n - 1) + [vectors[0][-1]]
    return Gaussian(unpack(row, layout.n), vectors, row[-2], row[-1])


def pair(bra_layout: Layout, ket_layout: Layout, bra_row: Vector, ket_row: Vector, on_bond: bool = False) -> Pair:
    bra, ket = gaussian(bra_layout, bra_row, on_bond), gaussian(ket_layout, ket_row, on_bond)
    C, determinant = inverse(unpack([bra_row[k] + ket_row[k] for k in range(bra_layout.triangle)], bra_layout.n))
    g = bra.norm * ket.norm * (determinant * determinant * inverse_root(determinant))
    return Pair(bra, ket, C, g, [apply(C, u) for u in bra.vectors], [apply(C, u) for u in ket.vectors])


def products(both: Pair) -> list[Scalar]:
    """p, p′ and q, the arguments of f."""
    (u, *_), (u_ket, *_) = both.bra.vectors, both.ket.vectors
    return [dot(u, both.a[0]), dot(u_ket, both.b[0]), dot(u, both.b[0])]


def variance(both: Pair, w: Vector) -> Scalar:
    """c = wᵀCw, for a constant w."""
    return dot(w, [dot(w, row) if weight else 0.0 for weight, row in zip(w, both.C)])


def area(both: Pair) -> tuple[Scalar, Callable[[Matrix], Scalar]]:
    """The determinant of the products uᵢ·Cu′ⱼ of two global vectors, and its slope along a change of those products."""
    (q00, q01), (q10, q11) = ([dot(u, b) for b in both.b] for u in both.bra.vectors)
    return q00 * q11 - q01 * q10, lambda d: d[0][0] * q11 + q00 * d[1][1] - d[0][1] * q10 - q01 * d[1][0]
