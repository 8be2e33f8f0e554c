"""The kinetic energy Σ pᵢ²/2mᵢ = ½ pᵀΛp, the first sum of the Hamiltonian (Eq. 1).

With each particle's momentum as a row of a matrix E, the metric is Λ = Eᵀ diag(1/m) E. So xᵀΛy = Σ (Ex)ᵢ (Ey)ᵢ / mᵢ.
"""

from ..core.arrays import Scalar
from .algebra import Vector, diagonal_of_product, dot, sum_of, table, times
from .frame import momenta
from .pair import Pair


def kinetic(pair: Pair, inverse_masses: Vector) -> Scalar:
    """T = g (R F + P ∂F/∂p + P′ ∂F/∂p′ + Q ∂F/∂q).

    R = (3/2) tr(A C A′ Λ). With s = A′a and t = A b for each global vector, P = −sᵀΛs, P′ = −tᵀΛt and Q = sᵀΛt.
    """
    A, A_ket, C, F = pair.bra.A, pair.ket.A, pair.C, pair.F
    E = momenta(len(pair.a))

    def metric(E_x: Vector, E_y: Vector) -> Scalar:
        return dot(inverse_masses, [x * y for x, y in zip(E_x, E_y)])

    R = 1.5 * (inverse_masses @ diagonal_of_product(E @ A, C @ A_ket @ E.T))
    E_s = [E @ A_ket @ a for a in pair.all_a]
    E_t = [E @ A @ b for b in pair.all_b]
    P = -metric(E_s[0], E_s[0])
    P_ket = -metric(E_t[0], E_t[0])
    Q = table(metric, E_s, E_t)
    change = sum_of([times(P, F.by_p), times(P_ket, F.by_p_ket), Q.contracted(F.by_q)])
    return pair.g * (R * F.value + change)
