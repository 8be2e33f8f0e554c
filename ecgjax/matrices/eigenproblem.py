"""The eigenproblem whose results are reported: safe on a nearly dependent basis."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy.linalg

from ..core.activity import activity
from ..core.arrays import Array, Indices, Reals, Rows
from ..core.errors import EcgError
from ..device.processes import fetch
from ..device.programs import program
from ..integrals.hamiltonian import Hamiltonian
from ..integrals.pair import Layout
from ..system.symmetry import Sector
from .assembly import Assembler, symmetric
from .functions import Functions, hamiltonian_constants, layout_for, normalised_rows, rows_of
from .rounding import EPSILON, Rounding, Sensitivity, energy_floor, rounding, sensitivity


class Roots(NamedTuple):
    """Energies from the lowest up, and their S-normalised vectors as columns."""

    energies: Reals
    vectors: Reals


def hamiltonian(sector: Sector, layout: Layout, attraction: float = 1.0) -> Assembler:
    """`attraction` multiplies every negative product of two charges."""
    system = sector.system
    constants = hamiltonian_constants(system, 1 / system.masses, system.charges)
    constants = np.where(constants < 0, attraction * constants, constants)
    return Assembler(system, Hamiltonian(layout, layout), constants, sector.weights)


@program(static=["layout"])
def rows_and_ridge(
    layout: Layout, of: Sensitivity, padded: Functions, size: int, least: float
) -> tuple[Rows, Array, Rounding]:
    """The optimiser's ridge is `least` plus a multiple of the rounding, and 1 for the padding beyond `size`."""
    found = rounding(of, padded)
    return (
        normalised_rows(layout, padded),
        jnp.where(jnp.arange(padded.size) < size, least + 8 * found.energy, 1),
        found,
    )


def _on_host(sector: Sector, functions: Functions) -> tuple[Reals, Rounding]:
    """S, T and V, and their rounding, in the order of `functions`."""
    layout, order, size = layout_for(sector, functions.highest_K), functions.order, functions.size
    functions = functions.sorted()
    rows, _, errors = rows_and_ridge(layout, sensitivity(sector), functions.padded(), size, 0.0)
    tiling = symmetric(functions.span(layout))
    matrices = fetch(hamiltonian(sector, layout).matrices(rows, rows, tiling))[:, :size, :size]
    back = np.argsort(order)
    if (np.diff(order) < 0).any():
        matrices = matrices.take(back, axis=1).take(back, axis=2)
    if not np.isfinite(matrices).all():
        worst = int(np.argmin(np.isfinite(matrices).sum(axis=(0, 2))))
        raise EcgError(f"functions[{worst}]: its integrals are not finite; remove it, or check its A and u")
    return matrices, Rounding(*(part[back] for part in fetch(errors)))


class Eigenproblem:
    """Directions that rounding leaves unresolved are dropped. The rest cannot pull an energy below the true one,
    because each function's rounding error is added to its diagonal of H: about 1e-14 hartree times Σc²."""

    @activity("computing the matrices")
    def __init__(self, sector: Sector, functions: Functions) -> None:
        (self.S, self.T, self.V), self.rounding = _on_host(sector, functions)
        self._floor = energy_floor(sector)
        balance = np.sqrt(self.rounding.overlap.min() / self.rounding.overlap)
        balanced = self.S * np.outer(balance, balance)
        eigenvalues = scipy.linalg.eigvalsh(balanced, check_finite=False)
        kept = eigenvalues > max(2 * self.rounding.overlap.min(), 2 * EPSILON * eigenvalues[-1])
        self.annihilated = int((np.diag(self.S) <= 2 * self.rounding.overlap).sum())
        self.condition = float(eigenvalues[-1] / eigenvalues[kept][0]) if kept.any() else math.inf
        self.kept = np.arange(len(self.S)) if kept.all() else _most_independent(balanced, int(kept.sum()))
        self.rank = len(self.kept)
        self.dropped = len(self.S) - self.rank

    @activity("solving the eigenproblem")
    def roots(self, count: int | None = None, scale: float = 1.0) -> Roots:
        """The lowest `count` roots, or all, with every length divided by `scale`."""
        if (count or 1) > self.rank:
            cause = "the exchange symmetry annihilates the others" if self.annihilated else "add functions"
            raise EcgError(
                f"root {(count or 1) - 1} needs {count or 1} independent functions, "
                f"but the basis has {self.rank}: {cause}"
            )
        H = scale**2 * self.T + scale * self.V
        for safety in 4.0 ** np.arange(20):
            guarded = H + np.diag(safety * self.rounding.energy)
            try:
                vectors = self._vectors(guarded, count or self.rank)
                break
            except scipy.linalg.LinAlgError:
                continue
        else:
            raise EcgError("the integrals of this basis are lost in rounding; remove its most extreme functions")
        norms = np.einsum("ik,ik->k", vectors, self.S @ vectors)
        vectors = vectors[:, norms > 0] / np.sqrt(norms[norms > 0])
        largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
        energies = np.einsum("ik,ik->k", vectors, guarded @ vectors)
        # These sums round too, which outweighs the guard where Σc² is small.
        return Roots(energies + 8 * EPSILON * np.abs(energies), vectors * np.sign(largest))

    def _vectors(self, H: Reals, count: int) -> Reals:
        S, shifted = self.S, H - self._floor * self.S
        if self.dropped:
            S, shifted = (matrix[np.ix_(self.kept, self.kept)] for matrix in (S, shifted))
        subset = (self.rank - count, self.rank - 1) if count < self.rank else None
        vectors = np.zeros((len(H), count))
        vectors[self.kept] = scipy.linalg.eigh(S, shifted, subset_by_index=subset, check_finite=False)[1][:, ::-1]
        return vectors


def _most_independent(overlap: Reals, count: int) -> Indices:
    """Whole functions, by pivoted Cholesky. The overlap's eigenvectors would mix tight functions into diffuse ones,
    and the rounding of their kinetic energy with them."""
    _, pivots, rank, _ = scipy.linalg.lapack.dpstrf(overlap, tol=0.0)
    return np.sort(pivots[: min(rank, count)] - 1)


def kinetic_sources(sector: Sector, functions: Functions, c: Reals) -> dict[str, Reals]:
    """⟨φ|T|ψ⟩ for the T of all particles of each name, and the level with the coefficients `c`."""
    system, layout, size = sector.system, layout_for(sector, functions.highest_K), functions.size
    rows, found = rows_of(layout, functions), {}
    for name, places in system.groups.items():
        # Charge conjugation, where the symmetry has it, shares a particle's energy with its antiparticle.
        shares = np.mean([np.isin(image, places) for image in sector.weights], axis=0)
        constants = hamiltonian_constants(system, shares / system.masses, system.charges)
        assembler = Assembler(system, Hamiltonian(layout, layout), constants, sector.weights)
        found[name] = fetch(assembler.matrices(rows, rows, symmetric(functions.span(layout))))[1, :size, :size] @ c
    return found
