"""A set of Gaussians with a global vector, in lab-fixed coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ..core import limits
from ..core.arrays import Indices, Reals, Values
from ..core.errors import EcgError, is_traced, refuse_traced, require_double
from .coordinates import coordinates, internal_coordinates
from .symmetry import Sector
from .system import System


@jax.tree_util.register_pytree_with_keys_class
@dataclass(frozen=True, eq=False, init=False)
class Basis:
    """The functions |v|^(2K+L) Y_LM(v̂) exp(−½ rᵀA r), with v = Σ uᵢ rᵢ.

    For N particles, `A` is (size, N, N), `u` is (size, N) and `K` is (size,). L belongs to the state. For the parity
    (−1)^(L+1), `u` is (size, 2, N), and the angular part is [Y_L(v̂) ⊗ v′]_LM with a second global vector v′.

    A basis is a pytree with the leaves `A` and `u`. Where those are JAX arrays, as after an optimiser's update, only
    the part of them that describes the internal motion counts.

    >>> hydrogen = Basis.from_coordinates(System("H"), [[-1, 1]], A=[[[0.5]]], u=[[1.0]], K=[0])
    >>> hydrogen.A[0].tolist()
    [[0.5, -0.5], [-0.5, 0.5]]
    """

    A: Values
    u: Values
    K: Indices

    def __init__(self, A: ArrayLike, u: ArrayLike, K: ArrayLike) -> None:
        if is_traced(K):
            raise EcgError("K fixes the compiled code, so it cannot be traced; close over it as a NumPy array")
        free = any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves((A, u)))
        A, u, K = *(real_array(*named, on_device=free) for named in ((A, "A"), (u, "u"))), real_array(K, "K")
        shaped = K.ndim == 1 and u.shape[:-1] in (K.shape, (*K.shape, 2)) and A.shape == (len(K), *u.shape[-1:] * 2)
        if not shaped:
            raise EcgError(
                f"A, u and K need shapes (size, N, N), (size, N), (size,); got {A.shape}, {u.shape}, {K.shape}"
            )
        if not 1 <= len(K) <= limits.SIZE:
            raise EcgError(f"a basis has 1 to {limits.SIZE} functions, got {len(K)}")
        _require((np.round(K) == K) & (K >= 0) & (K <= limits.K), f"K must be a whole number from 0 to {limits.K}")
        K = K.astype(int)
        K.flags.writeable = False
        if not free:
            _require(np.abs(A) < 1e40, "A holds a NaN, an infinity or a number above 1e40")
            _require(np.abs(u) < 1e100, "u holds a NaN, an infinity or a number above 1e100")
            size = np.abs(A).max(axis=(1, 2))
            _require(np.abs(A - A.swapaxes(1, 2)).max(axis=(1, 2)) <= 1e-10 * size, "A is not symmetric")
            _require(np.abs(u.sum(axis=-1)) <= 1e-9 * np.abs(u).sum(axis=-1), "u does not sum to zero")
            A.flags.writeable = u.flags.writeable = False
        vars(self).update(A=A, u=u, K=K)

    def tree_flatten_with_keys(self) -> tuple[list[tuple[jax.tree_util.GetAttrKey, Values]], tuple[int, ...]]:
        return [(jax.tree_util.GetAttrKey(name), getattr(self, name)) for name in "Au"], tuple(self.K.tolist())

    @classmethod
    def tree_unflatten(cls, K: tuple[int, ...], leaves: tuple[Values, Values]) -> "Basis":
        """Unchecked, since JAX also puts gradients, batches and placeholders here."""
        basis = object.__new__(cls)
        vars(basis).update(A=leaves[0], u=leaves[1], K=np.array(K))
        return basis

    def __len__(self) -> int:
        return len(self.K)

    def __getitem__(self, which: int | slice | list[int] | np.ndarray) -> "Basis":
        index = np.atleast_1d(np.arange(len(self))[which])
        return Basis(self.A[index], self.u[index], self.K[index])

    def __add__(self, other: "Basis") -> "Basis":
        join = jnp.concatenate if isinstance(self.A, jax.Array) or isinstance(other.A, jax.Array) else np.concatenate
        return Basis(join([self.A, other.A]), join([self.u, other.u]), np.concatenate([self.K, other.K]))

    def __repr__(self) -> str:
        return f"Basis({len(self)} functions of {self.u.shape[-1]} particles, K from {self.K.min()} to {self.K.max()})"

    @classmethod
    def from_coordinates(cls, system: System, U: ArrayLike, A: ArrayLike, u: ArrayLike, K: ArrayLike) -> "Basis":
        """From A and u in the coordinates x = U r. Each of the N − 1 rows of U sums to zero."""
        A, u, n = real_array(A, "A", is_traced(A)), real_array(u, "u", is_traced(u)), len(system) - 1
        if A.shape[1:] != (n, n) or u.shape[1:] not in ((n,), (2, n)):
            raise EcgError(f"A and u need shapes (size, {n}, {n}) and (size, {n}); got {A.shape} and {u.shape}")
        U = coordinates(system, U).U
        return cls(U.T @ A @ U, u @ U, K)

    def to_coordinates(self, system: System, U: ArrayLike) -> tuple[Values, Values]:
        """A and u in the coordinates x = U r."""
        basis = (
            self if is_traced((self.A, self.u)) else as_basis(self, Sector(system, 0, (), unnatural=self.u.ndim == 3))
        )
        return coordinates(system, U).inward(basis.A, basis.u)


def real_array(value: ArrayLike, what: str, on_device: bool = False) -> Reals:
    require_double(getattr(value, "dtype", None), what)
    if not on_device:
        refuse_traced(value, what)
    try:
        if (jnp.asarray(value) if on_device else np.asarray(value)).dtype.kind == "c":
            raise TypeError
        return jnp.asarray(value, float) if on_device else np.array(value, dtype=float)  # type: ignore[return-value]
    except (TypeError, ValueError, OverflowError):
        raise EcgError(f"{what} must be a regular array of real numbers") from None


def as_basis(basis: Basis, sector: Sector) -> Basis:
    """A user's basis, checked and on the host. Of JAX arrays it keeps the internal part, as `energy` does."""
    if not isinstance(basis, Basis):
        raise EcgError(f"expected a Basis, got {type(basis).__name__}")
    A, u = real_array(basis.A, "A"), real_array(basis.u, "u")
    if isinstance(basis.A, jax.Array) and A.shape[1:] == (len(sector.system),) * 2:
        frame = internal_coordinates(sector.system)
        A, u = map(np.asarray, frame.outward(*frame.inward(A, u)))
    basis = Basis(A, u, basis.K)
    check_basis(basis, sector)
    return basis


def reordered(basis: Basis, order: Sequence[int]) -> Basis:
    """With particle order[i] in place i."""
    index = np.array(order)
    return Basis(basis.A[:, index][:, :, index], basis.u[..., index], basis.K)


def check_shape(basis: Basis, sector: Sector) -> None:
    if basis.u.shape[-1] != len(sector.system):
        raise EcgError(f"the basis is for {basis.u.shape[-1]} particles, but the system has {len(sector.system)}")
    if (basis.u.ndim == 3) != sector.unnatural:
        shape = "(size, 2, N)" if sector.unnatural else "(size, N)"
        raise EcgError(
            f"with L = {sector.L} and the parity {sector.parity:+d}, u must be {shape}. "
            "Two global vectors go with the parity (−1)^(L+1), and one with (−1)^L"
        )


def check_basis(basis: Basis, sector: Sector) -> None:
    """The conditions on a basis that depend on its system and symmetry."""
    system, sizes = sector.system, np.abs(basis.u).max(axis=-1)
    check_shape(basis, sector)
    _require(
        (sizes.reshape(len(basis), -1).min(axis=1) > 1e-100) | (basis.K + sector.L == 0),
        "u is zero, which only K = L = 0 allows",
    )
    if sector.unnatural:
        singular = np.linalg.svd(basis.u / sizes[..., None], compute_uv=False)
        _require(singular[:, 1] > 1e-12, "its two global vectors are parallel, which makes the function zero")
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
        raise EcgError(f"functions[{np.argwhere(~holds)[0, 0]}]: {otherwise}")
