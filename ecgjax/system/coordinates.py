"""Translation-invariant coordinates x = U r, and the way to and from lab-fixed ones."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Values
from ..core.errors import EcgError
from .system import System

_ROUNDING = 1e-12  # what it may leave of the sum of a row of U, relative to the row


@dataclass(frozen=True, eq=False)
class Coordinates:
    """x = U r, and r − R_cm = W x. `V` is W up to a translation, measured from the heaviest particle."""

    U: np.ndarray
    V: np.ndarray
    W: np.ndarray

    def inward(self, A: Values, u: Values) -> tuple[Values, Values]:
        """Lab-fixed A and u in these coordinates. W removes c_A exactly, since wᵀW = 0."""
        return self.W.T @ A @ self.W, u @ self.V

    def outward(self, A: Values, u: Values) -> tuple[Values, Values]:
        """Lab-fixed A, with c_A = 0, and u."""
        lab = self.U.T @ A @ self.U
        return (lab + lab.swapaxes(-1, -2)) / 2, u @ self.U

    def permutation(self, image: Sequence[int]) -> np.ndarray:
        """T, such that φ(T x) is φ with particle image[i] in the place of particle i."""
        return self.U @ self.V[list(image)]


def coordinates(system: System, U: ArrayLike) -> Coordinates:
    count = len(system)
    try:
        U = np.array(U, dtype=float)
    except (TypeError, ValueError):
        raise EcgError("U must be an array of numbers") from None
    if U.shape != (count - 1, count) or not np.isfinite(U).all():
        raise EcgError(f"U must be a finite {count - 1} × {count} matrix for {count} particles, got shape {U.shape}")
    row_sums = np.abs(U.sum(axis=1))
    if (row_sums > _ROUNDING * np.abs(U).sum(axis=1)).any():
        raise EcgError("each row of U must sum to zero, so that x = U r does not change under a translation")
    others = light_to_heavy(system)[:-1]
    if np.linalg.matrix_rank(U[:, others]) < count - 1:
        raise EcgError("the rows of U must be linearly independent")
    V = np.zeros((count, count - 1))
    V[others] = np.linalg.inv(U[:, others])
    return Coordinates(U=U, V=V, W=V - system.mass_fractions @ V)


@functools.lru_cache(maxsize=256)
def internal_coordinates(system: System) -> Coordinates:
    """Each particle from the heaviest one, light ones first: all distances and permutations are then sparse.

    `integrals/frame.py` holds the same choice as constants.
    """
    order = light_to_heavy(system)
    others = order[:-1]
    origin = order[-1]
    identity = np.eye(len(system))
    return coordinates(system, identity[others] - identity[origin])


def light_to_heavy(system: System) -> list[int]:
    return sorted(range(len(system)), key=lambda i: (system.particles[i].mass, i))
