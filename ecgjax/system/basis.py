"""A set of Gaussians with a global vector, in lab-fixed coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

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

# The range of a basis's numbers. It is far wider than any physical one, and keeps overflow away.
_SMALLEST_A = 1e-40
_LARGEST_A = 1e40
_SMALLEST_U = 1e-100
_LARGEST_U = 1e100

# What rounding may leave of a quantity that should vanish, relative to the function's own numbers. Chosen by trial.
_ASYMMETRY = 1e-10
_SUM_OF_U = 1e-9
_CENTRE_OF_MASS_COUPLING = 1e-7
_PARALLEL = 1e-12
_SINGULAR = 1e-14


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
        on_device = any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves((A, u)))
        A = real_array(A, "A", on_device=on_device)
        u = real_array(u, "u", on_device=on_device)
        K = real_array(K, "K")
        _check_sizes(A, u, K)
        _check_powers(K)
        K = K.astype(int)
        K.flags.writeable = False
        if not on_device:
            _check_numbers(A, u)
            A.flags.writeable = False
            u.flags.writeable = False
        vars(self).update(A=A, u=u, K=K)

    def tree_flatten_with_keys(self) -> tuple[list[tuple[jax.tree_util.GetAttrKey, Values]], tuple[int, ...]]:
        leaves = [(jax.tree_util.GetAttrKey("A"), self.A), (jax.tree_util.GetAttrKey("u"), self.u)]
        return leaves, tuple(self.K.tolist())

    @classmethod
    def tree_unflatten(cls, K: tuple[int, ...], leaves: tuple[Values, Values]) -> "Basis":
        """Unchecked, since JAX also puts gradients, batches and placeholders here."""
        A, u = leaves
        basis = object.__new__(cls)
        vars(basis).update(A=A, u=u, K=np.array(K))
        return basis

    def __len__(self) -> int:
        return len(self.K)

    def __getitem__(self, which: int | slice | list[int] | np.ndarray) -> "Basis":
        index = np.atleast_1d(np.arange(len(self))[which])
        return Basis(self.A[index], self.u[index], self.K[index])

    def __add__(self, other: "Basis") -> "Basis":
        on_device = isinstance(self.A, jax.Array) or isinstance(other.A, jax.Array)
        join = jnp.concatenate if on_device else np.concatenate
        return Basis(join([self.A, other.A]), join([self.u, other.u]), np.concatenate([self.K, other.K]))

    def __repr__(self) -> str:
        return f"Basis({len(self)} functions of {self.u.shape[-1]} particles, K from {self.K.min()} to {self.K.max()})"

    @classmethod
    def from_coordinates(cls, system: System, U: ArrayLike, A: ArrayLike, u: ArrayLike, K: ArrayLike) -> "Basis":
        """From A and u in the coordinates x = U r. Each of the N − 1 rows of U sums to zero."""
        A = real_array(A, "A", on_device=is_traced(A))
        u = real_array(u, "u", on_device=is_traced(u))
        n = len(system) - 1
        if A.shape[1:] != (n, n) or u.shape[1:] not in ((n,), (2, n)):
            raise EcgError(f"A and u need shapes (size, {n}, {n}) and (size, {n}); got {A.shape} and {u.shape}")
        U = coordinates(system, U).U
        return cls(U.T @ A @ U, u @ U, K)

    def to_coordinates(self, system: System, U: ArrayLike) -> tuple[Values, Values]:
        """A and u in the coordinates x = U r."""
        basis = self
        if not is_traced((self.A, self.u)):
            basis = as_basis(self, Sector(system, L=0, spins=(), unnatural=self.u.ndim == 3))
        return coordinates(system, U).inward(basis.A, basis.u)


def real_array(value: ArrayLike, what: str, on_device: bool = False) -> Reals:
    require_double(getattr(value, "dtype", None), what)
    if not on_device:
        refuse_traced(value, what)
    irregular = EcgError(f"{what} must be a regular array of real numbers")
    try:
        given = jnp.asarray(value) if on_device else np.asarray(value)
        if given.dtype.kind == "c":
            raise irregular
        if on_device:
            return cast(Reals, jnp.asarray(value, float))  # it stands in wherever the host's array would
        return np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise irregular from None


def as_basis(basis: Basis, sector: Sector) -> Basis:
    """A user's basis, checked and on the host. Of JAX arrays it keeps the internal part, as `energy` does."""
    if not isinstance(basis, Basis):
        raise EcgError(f"expected a Basis, got {type(basis).__name__}")
    A = real_array(basis.A, "A")
    u = real_array(basis.u, "u")
    count = len(sector.system)
    if isinstance(basis.A, jax.Array) and A.shape[1:] == (count, count):
        frame = internal_coordinates(sector.system)
        internal_A, internal_u = frame.inward(A, u)
        A, u = map(np.asarray, frame.outward(internal_A, internal_u))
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
    has_two_vectors = basis.u.ndim == 3
    if has_two_vectors != sector.unnatural:
        shape = "(size, 2, N)" if sector.unnatural else "(size, N)"
        raise EcgError(
            f"with L = {sector.L} and the parity {sector.parity:+d}, u must be {shape}. "
            "Two global vectors go with the parity (−1)^(L+1), and one with (−1)^L"
        )


def check_basis(basis: Basis, sector: Sector) -> None:
    """The conditions on a basis that depend on its system and symmetry."""
    check_shape(basis, sector)
    _check_global_vectors(basis, sector)
    _check_centre_of_mass(basis, sector.system)
    _check_positive_definite(basis, sector.system)


def _check_sizes(A: Reals, u: Reals, K: Reals) -> None:
    if not _shapes_agree(A, u, K):
        raise EcgError(f"A, u and K need shapes (size, N, N), (size, N), (size,); got {A.shape}, {u.shape}, {K.shape}")
    if not 1 <= len(K) <= limits.SIZE:
        raise EcgError(f"a basis has 1 to {limits.SIZE} functions, got {len(K)}")


def _shapes_agree(A: Reals, u: Reals, K: Reals) -> bool:
    if K.ndim != 1 or u.ndim == 0:
        return False
    size = len(K)
    N = u.shape[-1]
    return A.shape == (size, N, N) and u.shape in ((size, N), (size, 2, N))


def _check_powers(K: Reals) -> None:
    is_whole = np.round(K) == K
    is_in_range = (K >= 0) & (K <= limits.K)
    _require(is_whole & is_in_range, f"K must be a whole number from 0 to {limits.K}")


def _check_numbers(A: Reals, u: Reals) -> None:
    _require(np.abs(A) < _LARGEST_A, "A holds a NaN, an infinity or a number above 1e40")
    _require(np.abs(u) < _LARGEST_U, "u holds a NaN, an infinity or a number above 1e100")
    asymmetry = _largest_entry(A - A.swapaxes(1, 2))
    _require(asymmetry <= _ASYMMETRY * _largest_entry(A), "A is not symmetric")
    _require(np.abs(u.sum(axis=-1)) <= _SUM_OF_U * np.abs(u).sum(axis=-1), "u does not sum to zero")


def _check_global_vectors(basis: Basis, sector: Sector) -> None:
    lengths = np.abs(basis.u).max(axis=-1)
    shortest = lengths.reshape(len(basis), -1).min(axis=1)
    needs_no_vector = basis.K + sector.L == 0
    _require((shortest > _SMALLEST_U) | needs_no_vector, "u is zero, which only K = L = 0 allows")
    if sector.unnatural:
        singular_values = np.linalg.svd(basis.u / lengths[..., None], compute_uv=False)
        _require(
            singular_values[:, 1] > _PARALLEL, "its two global vectors are parallel, which makes the function zero"
        )


def _check_centre_of_mass(basis: Basis, system: System) -> None:
    """A = A_int + c_A w wᵀ exactly when A·1 is a multiple of w."""
    row_sums = basis.A.sum(axis=2)
    coupling = row_sums - row_sums.sum(axis=1, keepdims=True) * system.mass_fractions
    _require(
        np.abs(coupling).max(axis=1) <= _CENTRE_OF_MASS_COUPLING * _largest_entry(basis.A),
        "A couples the centre of mass to the internal motion; it must be A_int + c_A w wᵀ, where the rows of A_int sum "
        "to zero and w = m / Σm",
    )


def _check_positive_definite(basis: Basis, system: System) -> None:
    complaint = "A is not positive definite in the internal coordinates"
    A, _ = internal_coordinates(system).inward(basis.A, basis.u)
    diagonal = np.einsum("fii->fi", A)
    _require((diagonal > _SMALLEST_A).all(axis=1), complaint)
    balanced = A / np.sqrt(diagonal[:, :, None] * diagonal[:, None, :])
    lowest_eigenvalue = np.linalg.eigvalsh(balanced)[:, 0]
    _require(lowest_eigenvalue > _SINGULAR, complaint)


def _largest_entry(matrices: Values) -> Reals:
    return np.abs(matrices).max(axis=(1, 2))


def _require(holds: np.ndarray, otherwise: str) -> None:
    """`holds` has one entry, or one block of entries, for each function."""
    if not holds.all():
        first = np.argwhere(~holds)[0, 0]
        raise EcgError(f"functions[{first}]: {otherwise}")
