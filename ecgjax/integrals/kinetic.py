"""The kinetic energy Σ pᵢ²/2mᵢ = ½ pᵀΛp, the first sum of the Hamiltonian (Eq. 1).

The coordinates x are the vectors from the heaviest particle, the origin, to the others. So each of the others has the
momentum of its own coordinate, and the origin has minus their sum, whose sign never matters. With these as the rows of
a matrix E, the metric is Λ = Eᵀ diag(1/m) E.
"""

from ..core.arrays import Scalar
from .algebra import Matrix, Vector, diagonal_of_product, dot, sum_of, table, times
from .pair import Pair


def kinetic(pair: Pair, inverse_masses: Vector) -> Scalar:
    """T = g (R F + P ∂F/∂p + P′ ∂F/∂p′ + Q ∂F/∂q). The origin's inverse mass comes last.

    R = (3/2) tr(A C A′ Λ). With s = A′a and t = A b for each global vector, P = −sᵀΛs, P′ = −tᵀΛt and Q = sᵀΛt.
    """
    A, A_ket, C, F = pair.bra.A, pair.ket.A, pair.C, pair.F
    E = _momenta(len(pair.a))

    def over_masses(left: Vector, right: Vector) -> Scalar:
        return dot(inverse_masses, [x * y for x, y in zip(left, right)])

    R = 1.5 * (inverse_masses @ diagonal_of_product(E @ A, C @ A_ket @ E.T))
    s = [E @ A_ket @ a for a in pair.all_a]
    t = [E @ A @ b for b in pair.all_b]
    P = -over_masses(s[0], s[0])
    P_ket = -over_masses(t[0], t[0])
    Q = table(over_masses, s, t)
    change = sum_of([times(P, F.by_p), times(P_ket, F.by_p_ket), Q.contracted(F.by_q)])
    return pair.g * (R * F.value + change)


def _momenta(n: int) -> Matrix:
    others = [Vector.unit(n, axis) for axis in range(n)]
    origin = Vector([1.0] * n)
    return Matrix([*others, origin])
