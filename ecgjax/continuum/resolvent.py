"""dᵀ (H(θ) − ES)⁻¹ d, for some sources d and many real energies E.

With the Schur form (H(θ) − zS)⁻¹S = Q U Q† at one complex z, each further energy takes only a triangular solve:

    (H(θ) − ES)⁻¹ = Q (U − 1/(E − z))⁻¹ Q† (H(θ) − zS)⁻¹ / (z − E).
"""

import numpy as np
import scipy.linalg

from ..core.arrays import Reals
from .rotation import Complexes, RotatedBasis

# These are judgements.
_MANY = 25  # energies, from which on one Schur form serves all
_LIFT = 0.1  # of z above the real axis, as a share of the range of the energies
_LEAST_RANGE = 1e-3  # as a share of their mean


def resolvent(basis: RotatedBasis, sources: Complexes, energies: Reals, angle: float, size: int) -> Complexes:
    """In the first `size` functions. `sources` has a row for each, and the result the shape (sources, energies)."""
    if len(energies) >= _MANY:
        return _by_schur_form(basis, sources, energies, angle=angle, size=size)
    solutions = []
    for energy in energies:
        inverse = basis.inverse(energy, angle, size)
        solutions.append(inverse(sources.T))
    return np.einsum("si,eis->se", sources, solutions)


def _by_schur_form(basis: RotatedBasis, sources: Complexes, energies: Reals, angle: float, size: int) -> Complexes:
    extent = max(np.ptp(energies), _LEAST_RANGE * abs(energies.mean()))
    z = energies.mean() + 1j * _LIFT * extent
    inverse = basis.inverse(z, angle, size)
    U, Q = scipy.linalg.schur(inverse(basis.overlap(size)), output="complex")
    left = sources @ Q
    right = Q.conj().T @ inverse(sources.T)
    diagonal = U.diagonal().copy()
    by_energy = []
    for energy in energies:
        np.fill_diagonal(U, diagonal - 1 / (energy - z))
        solution = scipy.linalg.solve_triangular(U, right, check_finite=False) / (z - energy)
        by_energy.append((left * solution.T).sum(axis=1))
    return np.array(by_energy).T
