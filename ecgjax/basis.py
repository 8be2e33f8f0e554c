"""A set of Gaussians with a global vector, in lab-fixed coordinates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import limits
from .errors import EcgError
from .system.coordinates import coordinates, internal_coordinates
from .system.system import System


@dataclass(frozen=True, eq=False)
class Basis:
    """The functions |v|^(2K+L) Y_LM(v̂) exp(−½ rᵀA r), with v = Σ uᵢ rᵢ.

    For N particles, `A` is (size, N, N), `u` is (size, N) and `K` is (size,). L belongs to the state.

    >>> hydrogen = Basis.from_coordinates(System("H"), [[-1, 1]], A=[[[0.5]]], u=[[1.0]], K=[0])
    >>> hydrogen.A[0].tolist()
    [[0.5, -0.5], [-0.5, 0.5]]
    """

    A: np.ndarray
    u: np.ndarray
    K: np.ndarray

    def __post_init__(self) -> None:
        A, u, K = real_array(self.A, "A"), real_array(self.u, "u"), real_array(self.K, "K")
        if K.ndim != 1 or u.ndim != 2 or u.shape[0] != len(K) or A.shape != (*u.shape, u.shape[1]):
            raise EcgError(
                f"A, u and K need shapes (size, N, N), (size, N), (size,); got {A.shape}, {u.shape}, {K.shape}"
            )
        if not 1 <= len(K) <= limits.SIZE:
            raise EcgError(f"a basis has 1 to {limits.SIZE} functions, got {len(K)}")
        _require((np.round(K) == K) & (K >= 0) & (K <= limits.K), f"K must be a whole number from 0 to {limits.K}")
        _require((np.abs(A) < 1e40).all(axis=(1, 2)), "A holds a NaN, an infinity or a number above 1e40")
        _require((np.abs(u) < 1e100).all(axis=1), "u holds a NaN, an infinity or a number above 1e100")
        size = np.abs(A).max(axis=(1, 2))
        _require(np.abs(A - A.swapaxes(1, 2)).max(axis=(1, 2)) <= 1e-10 * size, "A is not symmetric")
        _require(np.abs(u.sum(axis=1)) <= 1e-9 * np.abs(u).sum(axis=1), "u does not sum to zero")
        for key, value in (("A", A), ("u", u), ("K", K.astype(int))):
            value.flags.writeable = False
            object.__setattr__(self, key, value)

    def __len__(self) -> int:
        return len(self.K)

    def __getitem__(self, which: Any) -> "Basis":
        index = np.atleast_1d(np.arange(len(self))[which])
        return Basis(self.A[index], self.u[index], self.K[index])

    def __add__(self, other: "Basis") -> "Basis":
        return Basis(*(np.concatenate(parts) for parts in ((self.A, other.A), (self.u, other.u), (self.K, other.K))))

    def __repr__(self) -> str:
        return f"Basis({len(self)} functions of {self.u.shape[1]} particles, K from {self.K.min()} to {self.K.max()})"

    @classmethod
    def from_coordinates(cls, system: System, U: Any, A: Any, u: Any, K: Any) -> "Basis":
        """From A and u in the coordinates x = U r. Each of the N − 1 rows of U sums to zero."""
        A, u, n = real_array(A, "A"), real_array(u, "u"), len(system) - 1
        if A.shape[1:] != (n, n) or u.shape[1:] != (n,):
            raise EcgError(f"A and u need shapes (size, {n}, {n}) and (size, {n}); got {A.shape} and {u.shape}")
        U = coordinates(system, U).U
        return cls(U.T @ A @ U, u @ U, K)

    def to_coordinates(self, system: System, U: Any) -> tuple[np.ndarray, np.ndarray]:
        """A and u in the coordinates x = U r."""
        check_basis(self, system, L=0)
        return coordinates(system, U).inward(self.A, self.u)


def real_array(value: Any, what: str) -> np.ndarray:
    require_double(getattr(value, "dtype", None), what)
    try:
        if np.iscomplexobj(value):
            raise TypeError
        return np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise EcgError(f"{what} must be a regular array of real numbers") from None


def require_double(dtype: Any, what: str) -> None:
    if dtype is not None and "float" in str(dtype) and dtype.itemsize < 8:
        raise EcgError(
            f"{what} is {dtype}, but ecgjax needs float64: a Gaussian basis is so nearly dependent that seven digits "
            "give wrong energies, even below the true one. Make the arrays float64 and keep jax_enable_x64 on"
        )


def check_basis(basis: Basis, system: System, L: int) -> None:
    """The conditions on a basis that depend on its system."""
    if not isinstance(basis, Basis):
        raise EcgError(f"expected a Basis, got {type(basis).__name__}")
    if basis.u.shape[1] != len(system):
        raise EcgError(f"the basis is for {basis.u.shape[1]} particles, but the system has {len(system)}")
    _require((np.abs(basis.u).max(axis=1) > 1e-100) | (basis.K + L == 0), "u is zero, which only K = L = 0 allows")
    # A = A_int + c_A w wᵀ exactly when A·1 is a multiple of w.
    sums = basis.A.sum(axis=2)
    coupling = sums - sums.sum(axis=1, keepdims=True) * system.mass_fractions
    _require(
        np.abs(coupling).max(axis=1) <= 1e-7 * np.abs(basis.A).max(axis=(1, 2)),
        "A couples the centre of mass to the internal motion; it must be A_int + c_A w wᵀ, where the rows of A_int sum "
        "to zero and w = m / Σm",
    )
    A, _ = internal_coordinates(system).inward(basis.A, basis.u)
    diagonal = np.einsum("fii->fi", A)
    _require((diagonal > 1e-40).all(axis=1), "A is not positive definite in the internal coordinates")
    balanced = A / np.sqrt(diagonal[:, :, None] * diagonal[:, None, :])
    _require(np.linalg.eigvalsh(balanced)[:, 0] > 1e-14, "A is not positive definite in the internal coordinates")


def _require(holds: np.ndarray, otherwise: str) -> None:
    if not holds.all():
        raise EcgError(f"functions[{int(np.argmin(holds))}]: {otherwise}")
