"""Eigenproblems H c = E S c inside the optimiser, on NumPy arrays or on a device.

All work on H − σS with σ below the spectrum. A ridge on H keeps that positive definite when S is not, and directions
that S does not resolve then lie at infinite energy.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import jax.scipy.linalg as device
import numpy as np
import scipy.linalg as host
from scipy.linalg import lapack


class NumericalFault(ArithmeticError):
    """A trial basis that cannot be evaluated. The message is the kind of fault."""


class Spectrum(NamedTuple):
    """Vectors V by rising energy, with Vᵀ(H − σS)V = 1 and VᵀSV = diag(mu), where mu = 1 / (E − σ)."""

    sigma: float
    mu: Any
    V: Any

    def gaps(self, energy: float) -> Any:
        """The diagonal of Vᵀ(H − energy·S)V."""
        return 1 - (energy - self.sigma) * self.mu


def on_host(found: Spectrum) -> Spectrum:
    return Spectrum(found.sigma, np.asarray(found.mu), np.asarray(found.V))


def spectrum(S: Any, H: Any, sigma: float, count: int | None = None) -> Spectrum:
    """The lowest `count` roots, or all."""
    size = len(S)
    factor = _cholesky(H - sigma * S)
    if factor is None:
        raise NumericalFault("failed_factorisation")
    if isinstance(S, np.ndarray):
        reduced, _ = lapack.dsygst(S, factor, lower=1)
        subset = None if count is None else (size - count, size - 1)
        try:
            mu, Q = host.eigh(reduced, subset_by_index=subset, driver="evr" if subset else "evd", check_finite=False)
        except host.LinAlgError:
            raise NumericalFault("failed_factorisation") from None
        V = host.solve_triangular(factor, Q[:, ::-1], trans="T", lower=True, check_finite=False)
    else:
        half = device.solve_triangular(factor, S, lower=True)
        mu, Q = jnp.linalg.eigh(device.solve_triangular(factor, half.T, lower=True))
        V = device.solve_triangular(factor, Q[:, ::-1][:, :count], trans="T", lower=True)
    return Spectrum(sigma, mu[::-1][:count], V)


def lowest_vector(S: Any, H: Any, near: float, start: Any) -> Any | None:
    """The lowest root by inverse iteration, or None if it is not close to `near`.

    A Cholesky factor exists only for a shift below the spectrum, so the iteration cannot end on a higher root.
    """
    for margin in (2e-5, 1e-3):
        factor = _cholesky(H - (near - margin * abs(near)) * S)
        if factor is None:
            continue
        vector, pushed = start, S @ start
        for _ in range(16):
            following = _solve(factor, pushed)
            following_pushed = S @ following
            norm = abs(following @ following_pushed) ** 0.5
            change = float(abs(following / norm - vector).max() / abs(vector).max())
            vector, pushed = following / norm, following_pushed / norm
            if change < 1e-8:
                return vector
        break
    return None


def resolved(S: Any, H: Any, shift: float, source: Any, lower_roots: int) -> Any:
    """(H − shift·S)⁻¹ source, if at least `lower_roots` roots lie below the shift."""
    if not lower_roots and (factor := _cholesky(H - shift * S)) is not None:
        return _solve(factor, np.ascontiguousarray(source))
    eigenvalues, axes = (np if isinstance(S, np.ndarray) else jnp).linalg.eigh(H - shift * S)
    if (eigenvalues < 0).sum() < lower_roots:
        raise NumericalFault("lost_root")
    return axes @ (source @ axes / eigenvalues)


def _cholesky(matrix: Any) -> Any | None:
    if isinstance(matrix, np.ndarray):
        factor, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1, clean=0)
        return None if failed or not np.isfinite(factor[-1, -1]) else factor
    factor = jnp.linalg.cholesky(matrix)
    return factor if jnp.isfinite(factor[-1, -1]) else None


def _solve(factor: Any, vector: Any) -> Any:
    if isinstance(factor, np.ndarray):
        return host.blas.dtrsv(factor, host.blas.dtrsv(factor, vector, lower=1), lower=1, trans=1)
    return device.cho_solve((factor, True), vector)
