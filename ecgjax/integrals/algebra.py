"""Tiny matrices as lists of scalars. Unrolled like this they become straight-line code, unlike jnp.linalg."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp

from ..core.arrays import Scalar

Vector = Sequence[Scalar]
Matrix = Sequence[Vector]
Inverse = tuple[Matrix, Scalar]  # with its determinant


def dot(constants_or_values: Vector, values: Vector) -> Scalar:
    """Σ aᵢ bᵢ, with no work for constant zeros and ones in the first argument."""
    total = None
    for a, b in zip(constants_or_values, values):
        if isinstance(a, float) and a == 0:
            continue
        if isinstance(a, float) and a == -1 and total is not None:
            total = total - b
            continue
        term = b if isinstance(a, float) and a == 1 else a * b
        total = term if total is None else total + term
    return 0.0 if total is None else total


def apply(matrix: Matrix, vector: Vector) -> list[Scalar]:
    return [dot(vector, row) for row in matrix]


def horner(coefficients: Vector, x: Scalar) -> tuple[Scalar, Scalar]:
    """Σ coefficientsₖ xᵏ, and its derivative."""
    total: Scalar = coefficients[-1]
    slope: Scalar = 0.0
    for step, coefficient in enumerate(reversed(coefficients[:-1])):
        slope = slope * x + total if step else total
        total = total * x + coefficient
    return total, slope


def power(x: Scalar, N: Scalar, highest: int) -> Scalar:
    """x^N for a whole N up to `highest`, by squaring."""
    whole = jnp.asarray(N).astype(jnp.int64)
    result: Scalar = 1.0
    for bit in range(highest.bit_length()):
        result = jnp.where(whole & (1 << bit) != 0, result * x, result)
        x = x * x
    return result


def unpack(lower: Vector, n: int) -> list[list[Scalar]]:
    """A symmetric matrix from its lower triangle by rows."""
    return [[lower[max(i, j) * (max(i, j) + 1) // 2 + min(i, j)] for j in range(n)] for i in range(n)]


# The derivatives below reuse the result, which spares the reverse pass its divisions.
@jax.custom_jvp
def reciprocal(x: Scalar) -> Scalar:
    return 1 / x


@jax.custom_jvp
def inverse_root(x: Scalar) -> Scalar:
    return jnp.sqrt(1 / x)  # lax.rsqrt would keep the whole loop scalar on a CPU


reciprocal.defjvps(lambda tangent, result, _: tangent * (-result * result))
inverse_root.defjvps(lambda tangent, result, _: tangent * (-0.5 * result * result * result))


@jax.custom_jvp
def inverse(matrix: Matrix) -> Inverse:
    """The inverse of a positive definite matrix, and the determinant of that inverse, by symmetric sweeps."""
    n = len(matrix)
    entries = {(i, j): matrix[i][j] for i in range(n) for j in range(i + 1)}
    determinant: Scalar = 1.0
    for k in range(n):
        pivot = reciprocal(entries[k, k])
        determinant = determinant * pivot if k else pivot
        column = {i: entries[max(i, k), min(i, k)] for i in range(n) if i != k}
        ratios = {i: value * pivot for i, value in column.items()}
        for i, ratio in ratios.items():
            entries[max(i, k), min(i, k)] = ratio
            for j, value in column.items():
                if j <= i:
                    entries[i, j] = entries[i, j] - ratio * value
        entries[k, k] = -pivot
    return unpack([-value for value in entries.values()], n), determinant


@inverse.defjvp
def _inverse_jvp(at: tuple[Matrix], along: tuple[Matrix]) -> tuple[Inverse, Inverse]:
    """dC = −C dB C needs only the result, where the sweeps' own derivative would keep every step of them."""
    (C, determinant), n = inverse(at[0]), len(at[0])
    pushed = [apply(along[0], row) for row in C]
    change = unpack([-dot(C[j], pushed[i]) for i in range(n) for j in range(i + 1)], n)
    return (C, determinant), (change, -determinant * dot([1.0] * n, [pushed[i][i] for i in range(n)]))
