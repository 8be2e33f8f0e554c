"""Functions of the unnatural parity (−1)^(L+1), whose angular part is [Y_L(v₁) ⊗ v₂]_LM with a second global vector.

With qᵢⱼ = uᵢ·Cu′ⱼ, their F is det q times the f of the first vectors, in which the power of q is L − 1.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ..core.arrays import Reals, Scalar, Values
from ..integrals.algebra import Matrix, outer, times
from ..integrals.pair import Factor, Pair
from .free import Free
from .functions import Functions

_SECOND_ANGLE = 0.3  # chosen by trial; no power of |v₂| sharpens a function, so this vector can turn further


class TwoVectors(Free):
    vectors: ClassVar[int] = 2

    def power(self, L: int) -> int:
        return L - 1

    def factor(self, pair: Pair) -> Factor:
        """F = f det q."""
        f = pair.f
        determinant = self.second_factor(pair.all_q)
        through_f = Matrix([[times(f.by_q, determinant), 0.0], [0.0, 0.0]])
        return Factor(
            value=f.value * determinant,
            by_p=times(f.by_p, determinant),
            by_p_ket=times(f.by_p_ket, determinant),
            by_q=through_f + _cofactors(pair.all_q) * f.value,
        )

    def second_factor(self, q: Matrix) -> Scalar:
        return q[0, 0] * q[1, 1] - q[0, 1] * q[1, 0]

    def second_factor_along(self, q: Matrix, gammas: Sequence[Scalar], gammas_ket: Sequence[Scalar]) -> list[Scalar]:
        """The change γγ′ᵀ has rank one, so the determinant is linear in y²."""
        slope = _cofactors(q).contracted(outer(gammas, gammas_ket))
        return [self.second_factor(q), -slope]

    def angles(self, first: Reals) -> Reals:
        return np.stack([first, np.full(len(first), _SECOND_ANGLE)], axis=1)


def _cofactors(q: Matrix) -> Matrix:
    """The derivatives of det q by its entries."""
    return Matrix([[q[1, 1], -q[1, 0]], [-q[0, 1], q[0, 0]]])


def with_second_vector(functions: Functions, xi: Values) -> Functions:
    """For functions that go over to the unnatural parity. `xi` has the shape (size, 1, n)."""
    return functions._replace(xi=np.concatenate([functions.xi, xi], axis=1))


def without_second_vector(functions: Functions) -> Functions:
    """For functions that go over to the natural parity."""
    return functions._replace(xi=functions.xi[:, :1])
