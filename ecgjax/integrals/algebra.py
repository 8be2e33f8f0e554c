"""Vectors and matrices of a few entries, with `@`, `+` and `.T`.

Each entry is a scalar of its own, so that a formula becomes straight-line code, which it would not with jnp.linalg.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import overload

import jax
import jax.numpy as jnp

from ..core.arrays import Scalar


def _is_constant(x: Scalar, value: float) -> bool:
    return isinstance(x, float) and x == value


def dot(left: Iterable[Scalar], right: Iterable[Scalar]) -> Scalar:
    """Σ aᵢ bᵢ. The constants 0, 1 and −1 cost nothing, and most entries of a distance's vector are such."""
    total: Scalar = 0.0
    for a, b in zip(left, right, strict=True):
        if isinstance(b, float):
            a, b = b, a
        if _is_constant(a, 0) or _is_constant(b, 0):
            continue
        if _is_constant(total, 0):
            total = b if _is_constant(a, 1) else a * b
        elif _is_constant(a, 1):
            total = total + b
        elif _is_constant(a, -1):
            total = total - b
        else:
            total = total + a * b
    return total


def times(a: Scalar, b: Scalar) -> Scalar:
    """a b, at no cost for a constant 0 or 1."""
    return dot([a], [b])


@jax.tree_util.register_pytree_node_class
class Vector:
    def __init__(self, entries: Iterable[Scalar]) -> None:
        self.entries = tuple(entries)

    @staticmethod
    def unit(n: int, axis: int) -> "Vector":
        return Vector(1.0 if k == axis else 0.0 for k in range(n))

    def __len__(self) -> int:
        return len(self.entries)

    def __iter__(self) -> Iterator[Scalar]:
        return iter(self.entries)

    def __getitem__(self, index: int) -> Scalar:
        return self.entries[index]

    def __add__(self, other: "Vector") -> "Vector":
        return Vector(a + b for a, b in zip(self, other, strict=True))

    def __sub__(self, other: "Vector") -> "Vector":
        return Vector(a - b for a, b in zip(self, other, strict=True))

    def __neg__(self) -> "Vector":
        return Vector(-entry for entry in self)

    def __mul__(self, factor: Scalar) -> "Vector":
        return Vector(entry * factor for entry in self)

    @overload
    def __matmul__(self, other: "Vector") -> Scalar: ...
    @overload
    def __matmul__(self, other: "Matrix") -> "Vector": ...
    def __matmul__(self, other: "Vector | Matrix") -> "Scalar | Vector":
        if isinstance(other, Matrix):
            return other.T @ self
        return dot(self, other)

    def tree_flatten(self) -> tuple[Sequence[Scalar], None]:
        return self.entries, None

    @classmethod
    def tree_unflatten(cls, _: None, entries: Sequence[Scalar]) -> "Vector":
        return cls(entries)


@jax.tree_util.register_pytree_node_class
class Matrix:
    def __init__(self, rows: Iterable[Iterable[Scalar]]) -> None:
        self.rows = tuple(Vector(row) for row in rows)

    def __getitem__(self, index: tuple[int, int]) -> Scalar:
        row, column = index
        return self.rows[row][column]

    @property
    def T(self) -> "Matrix":
        return Matrix(zip(*self.rows))

    def __add__(self, other: "Matrix") -> "Matrix":
        return Matrix(a + b for a, b in zip(self.rows, other.rows, strict=True))

    def __mul__(self, factor: Scalar) -> "Matrix":
        return Matrix(row * factor for row in self.rows)

    @overload
    def __matmul__(self, other: Vector) -> Vector: ...
    @overload
    def __matmul__(self, other: "Matrix") -> "Matrix": ...
    def __matmul__(self, other: "Vector | Matrix") -> "Vector | Matrix":
        if isinstance(other, Matrix):
            return Matrix(row @ other for row in self.rows)
        return Vector(row @ other for row in self.rows)

    def contracted(self, other: "Matrix") -> Scalar:
        """Σ Mᵢⱼ Nᵢⱼ."""
        return sum_of(a @ b for a, b in zip(self.rows, other.rows, strict=True))

    def tree_flatten(self) -> tuple[Sequence[Vector], None]:
        return self.rows, None

    @classmethod
    def tree_unflatten(cls, _: None, rows: Sequence[Vector]) -> "Matrix":
        return cls(rows)


class Symmetric(Matrix):
    """From its lower `triangle` by rows. A sum of two takes only the work of that triangle."""

    def __init__(self, triangle: Iterable[Scalar]) -> None:
        self.triangle = Vector(triangle)
        n = int((2 * len(self.triangle)) ** 0.5)
        super().__init__([self.triangle[_place(i, j)] for j in range(n)] for i in range(n))

    @staticmethod
    def square(w: Vector, factor: Scalar) -> "Symmetric":
        """factor · w wᵀ."""
        return Symmetric(factor * (w[i] * w[j]) for i, j in _lower_triangle(len(w)))

    def __add__(self, other: "Symmetric") -> "Symmetric":  # type: ignore[override]
        return Symmetric(self.triangle + other.triangle)

    def inverse(self) -> tuple["Symmetric", Scalar]:
        """Of a positive definite matrix, with the determinant of that inverse."""
        triangle, determinant = _inverse(self.triangle)
        return Symmetric(triangle), determinant


def sum_of(terms: Iterable[Scalar]) -> Scalar:
    terms = list(terms)
    return dot([1.0] * len(terms), terms)


def table(entry: Callable[[Vector, Vector], Scalar], rows: Sequence[Vector], columns: Sequence[Vector]) -> Matrix:
    return Matrix([entry(a, b) for b in columns] for a in rows)


def diagonal_of_product(left: Matrix, right: Matrix) -> Vector:
    return Vector(row @ column for row, column in zip(left.rows, right.T.rows, strict=True))


def outer(left: Iterable[Scalar], right: Iterable[Scalar]) -> Matrix:
    row = Vector(right)
    return Matrix(row * entry for entry in left)


def horner(coefficients: Sequence[Scalar], x: Scalar) -> tuple[Scalar, Scalar]:
    """Σ coefficientsₖ xᵏ, and its derivative."""
    total: Scalar = coefficients[-1]
    slope: Scalar = 0.0
    for step, coefficient in enumerate(reversed(coefficients[:-1])):
        slope = total if step == 0 else slope * x + total
        total = total * x + coefficient
    return total, slope


def estrin(coefficients: Sequence[Scalar], x: Scalar) -> Scalar:
    """Σ coefficientsₖ xᵏ, summed in pairs. In Horner's rule each step would wait for the one before."""
    terms = list(coefficients)
    while len(terms) > 1:
        unpaired = terms[-1:] if len(terms) % 2 else []
        terms = [even + odd * x for even, odd in zip(terms[::2], terms[1::2])] + unpaired
        x = x * x
    return terms[0]


def _lower_triangle(n: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(n) for j in range(i + 1)]


def _place(i: int, j: int) -> int:
    """Of an entry in the lower triangle."""
    row = max(i, j)
    return row * (row + 1) // 2 + min(i, j)


def three_halves(x: Scalar) -> Scalar:
    """x^(3/2)."""
    return x * x * inverse_root(x)


# The rest only serves speed. Its derivatives reuse the result, which spares the reverse pass its divisions.
@jax.custom_jvp
def reciprocal(x: Scalar) -> Scalar:
    return 1 / x


@jax.custom_jvp
def inverse_root(x: Scalar) -> Scalar:
    return jnp.sqrt(1 / x)  # lax.rsqrt would keep the whole loop scalar on a CPU


reciprocal.defjvps(lambda tangent, result, _: tangent * (-result * result))
inverse_root.defjvps(lambda tangent, result, _: tangent * (-0.5 * result * result * result))


@jax.custom_jvp
def _inverse(triangle: Vector) -> tuple[Vector, Scalar]:
    """By symmetric sweeps. Once every pivot has been swept, the entries are those of minus the inverse."""
    n = len(Symmetric(triangle).rows)
    entries = list(triangle)
    determinant: Scalar = 1.0
    for k in range(n):
        pivot = reciprocal(entries[_place(k, k)])
        determinant = pivot if k == 0 else determinant * pivot
        column = {i: entries[_place(i, k)] for i in range(n) if i != k}
        for i in column:
            ratio = column[i] * pivot
            entries[_place(i, k)] = ratio
            for j in column:
                if j <= i:
                    entries[_place(i, j)] = entries[_place(i, j)] - ratio * column[j]
        entries[_place(k, k)] = -pivot
    return -Vector(entries), determinant


@_inverse.defjvp
def _inverse_jvp(at: tuple[Vector], along: tuple[Vector]) -> tuple[tuple[Vector, Scalar], tuple[Vector, Scalar]]:
    """dC = −C dB C needs only the result, where the sweeps' own derivative would keep every step of them."""
    C, determinant = Symmetric(at[0]).inverse()
    n = len(C.rows)
    C_dB = C @ Symmetric(along[0])
    dC = Vector(-(C_dB.rows[i] @ C.rows[j]) for i, j in _lower_triangle(n))
    trace = sum_of(C_dB[i, i] for i in range(n))
    return (C.triangle, determinant), (dC, -determinant * trace)
