"""The eigenproblem whose results are reported: safe on a nearly dependent basis."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..core.activity import activity
from ..core.arrays import Indices, Reals, Values
from ..core.errors import EcgError
from ..device.processes import fetch
from ..integrals import coulomb
from ..integrals.hamiltonian import KINETIC, hamiltonian
from ..kinds.functions import Functions
from ..system.symmetry import Sector
from .eigensolver import Spectrum, spectrum, sufficient_guard
from .elements import Subspace, matrices, packed, packed_matrices
from .rounding import EPSILON, Rounding

_ROUNDING_OF_SUMS = 8 * EPSILON  # of cᵀHc itself, which outweighs the guard where Σc² is small


class Roots(NamedTuple):
    """Energies from the lowest up, and their S-normalised vectors as columns."""

    energies: Reals
    vectors: Reals


class Eigenproblem:
    """Directions that rounding leaves unresolved are dropped. The rest cannot pull an energy below the true one,
    because each function's rounding error is added to its diagonal of H: about 1e-14 hartree times Σc²."""

    @activity("computing the matrices")
    def __init__(self, sector: Sector, functions: Functions) -> None:
        system = sector.system
        basis = packed(Subspace(sector, functions))
        found = packed_matrices(hamiltonian(system), basis, None)
        _require_finite(found)
        self.S, self.T, self.V = found
        self.rounding = Rounding(*(errors[basis.places] for errors in fetch(basis.rounding)))
        self._floor = float(coulomb.energy_floor(system.masses, system.charges))
        self.annihilated = int((np.diag(self.S) <= 2 * self.rounding.overlap).sum())
        self.kept, self.condition = _resolved(self.S, self.rounding.overlap)
        self.rank = len(self.kept)
        self.dropped = functions.size - self.rank

    @activity("solving the eigenproblem")
    def roots(self, count: int | None = None, scale: float = 1.0) -> Roots:
        """The lowest `count` roots, or all, with every length divided by `scale`."""
        (S, T, V), guard, found = self._solved(count, scale)
        c = _normalised(np.asarray(found.vectors), S)
        energies = _diagonal(T + V + np.diag(guard), c)
        return Roots(energies + _ROUNDING_OF_SUMS * np.abs(energies), self._over_all_functions(c))

    @activity("solving the eigenproblem")
    def roots_for_sums(self) -> Roots:
        """All roots as the solver gives them. In a sum over them rounding errors cancel, unless each root is normalised
        anew as in `roots`."""
        _, _, found = self._solved(count=None, scale=1.0)
        energies, c = found.resolved_roots()
        return Roots(energies, self._over_all_functions(c))

    def _solved(self, count: int | None, scale: float) -> tuple[Reals, Values, Spectrum]:
        """S, T and V of the kept functions, their guard, and their spectrum."""
        self._require_rank(count or 1)
        kept = self.kept
        whole = np.array([self.S, *coulomb.scaled(self.T, self.V, scale)])
        own = whole.take(kept, axis=1).take(kept, axis=2) if self.dropped else whole
        guard = sufficient_guard(own, self.rounding.energy[kept], self._floor)
        found = spectrum(own, guard, self._floor, count)
        if found.fault:
            raise EcgError("the integrals of this basis are lost in rounding; remove its most extreme functions")
        return own, guard, found

    def _over_all_functions(self, c: Reals) -> Reals:
        vectors = np.zeros((len(self.S), c.shape[1]))
        vectors[self.kept] = c
        return vectors

    def _require_rank(self, count: int) -> None:
        if count > self.rank:
            cause = "the exchange symmetry annihilates the others" if self.annihilated else "add functions"
            raise EcgError(
                f"root {count - 1} needs {count} independent functions, but the basis has {self.rank}: {cause}"
            )


def _require_finite(found: Reals) -> None:
    is_finite = np.isfinite(found)
    if not is_finite.all():
        worst = int(np.argmin(is_finite.sum(axis=(0, 2))))
        raise EcgError(f"functions[{worst}]: its integrals are not finite; remove it, or check its A and u")


def _resolved(S: Reals, errors: Values) -> tuple[Indices, float]:
    """The functions to keep, and the condition number of the directions that stand above rounding."""
    # In the balanced overlap, all functions have the same rounding error.
    balance = np.sqrt(errors.min() / errors)
    balanced = S * np.outer(balance, balance)
    eigenvalues = scipy.linalg.eigvalsh(balanced, check_finite=False)
    noise = 2 * max(errors.min(), EPSILON * eigenvalues[-1])
    resolved = eigenvalues[eigenvalues > noise]
    condition = float(resolved[-1] / resolved[0]) if len(resolved) else math.inf
    if len(resolved) == len(S):
        return np.arange(len(S)), condition
    # Whole functions go, by pivoted Cholesky. The overlap's eigenvectors would mix tight functions into diffuse ones,
    # and the rounding of their kinetic energy with them.
    return np.sort(most_independent(balanced, least_norm=0.0)[: len(resolved)]), condition


def most_independent(S: Reals, least_norm: float) -> Indices:
    """Functions in the order in which each adds most to those before it, while its squared norm is above that."""
    _, pivots, rank, _ = scipy.linalg.lapack.dpstrf(S, tol=least_norm)
    return pivots[:rank] - 1  # LAPACK counts from 1


def _normalised(vectors: Reals, S: Reals) -> Reals:
    """Those that have a norm."""
    norms = _diagonal(S, vectors)
    return with_fixed_signs(vectors[:, norms > 0] / np.sqrt(norms[norms > 0]))


def with_fixed_signs(vectors: Reals) -> Reals:
    """Each column with its largest coefficient positive."""
    largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
    return vectors * np.sign(largest)


def _diagonal(matrix: Reals, vectors: Reals) -> Reals:
    """cᵀMc for each column c."""
    return np.einsum("ik,ik->k", vectors, matrix @ vectors)


def kinetic_sources(sector: Sector, functions: Functions, c: Reals) -> dict[str, Reals]:
    """⟨φ|T|ψ⟩ for the T of all particles of each name, and the level with the coefficients `c`."""
    system = sector.system
    found = {}
    for name, places in system.groups.items():
        # Charge conjugation, where the symmetry has it, shares a particle's energy with its antiparticle.
        shares = np.mean([np.isin(image, places) for image in sector.weights], axis=0)
        own = hamiltonian(system, inverse_masses=shares / system.masses)
        found[name] = matrices(own, Subspace(sector, functions))[KINETIC] @ c
    return found
