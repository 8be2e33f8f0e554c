"""The kinetic energy ½ pᵀΛp, the first sum of the Hamiltonian (Eq. 1).

The coordinates x are the vectors from the heaviest particle, the origin, to the others. So each of the others has the
momentum of its own coordinate, and the origin has minus their sum.
"""

from dataclasses import dataclass

import jax

from ..core.arrays import Scalar
from .algebra import Matrix, Vector, dot, sum_of, table
from .pair import Pair


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Metric:
    """Λ = Σ eᵢ eᵢᵀ / mᵢ, where particle i has the momentum ±eᵢᵀp. The origin comes last."""

    inverse_masses: Vector

    def __call__(self, s: Vector, t: Vector) -> Scalar:
        """sᵀΛt."""
        return dot(self.inverse_masses, [(e @ s) * (e @ t) for e in self._directions()])

    def trace(self, left: Matrix, right: Matrix) -> Scalar:
        """tr(left right Λ)."""
        return dot(self.inverse_masses, [(e @ left) @ (right @ e) for e in self._directions()])

    def _directions(self) -> list[Vector]:
        n = len(self.inverse_masses) - 1
        others = [Vector.unit(n, axis) for axis in range(n)]
        origin = Vector([1.0] * n)
        return [*others, origin]


def kinetic(pair: Pair, metric: Metric) -> Scalar:
    """T = g (R F + P ∂F/∂p + P′ ∂F/∂p′ + Q ∂F/∂q), with s = A′a and t = A b for each global vector."""
    A, A_ket, C, F = pair.bra.A, pair.ket.A, pair.C, pair.F
    s = [A_ket @ a for a in pair.all_a]
    t = [A @ b for b in pair.all_b]
    R = 1.5 * metric.trace(A, C @ A_ket)
    P = -metric(s[0], s[0])
    P_ket = -metric(t[0], t[0])
    Q = table(metric, s, t)
    change = sum_of([dot([P, P_ket], [F.by_p, F.by_p_ket]), Q.contracted(F.by_q)])
    return pair.g * (R * F.value + change)
