"""The matrices and the expectation values of any operator, on the host and in the order of the caller's functions."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Indices, Reals, Rows
from ..device.processes import fetch
from ..integrals.operator import Operator
from ..kinds.functions import Functions
from ..kinds.layout import Layout, Span, layout_for
from ..system import permutations as perm
from ..system.symmetry import Sector
from .assembly import Assembler
from .rounding import Rounding, sensitivity
from .rows import padded, prepared
from .tiling import Tiling, symmetric


class Subspace(NamedTuple):
    """Functions with the symmetry of a sector."""

    sector: Sector
    functions: Functions


class WaveFunction(NamedTuple):
    """Σ cᵢ φᵢ. For several levels at once, `c` has a column for each."""

    sector: Sector
    functions: Functions
    c: Reals

    @property
    def subspace(self) -> Subspace:
        return Subspace(self.sector, self.functions)


def matrices(operator: Operator, bra: Subspace, ket: Subspace | None = None, weights: perm.Sum | None = None) -> Reals:
    """Σ_P w_P ⟨φ|O|Pφ′⟩, with the shape (outputs, bra, ket). The `weights` are by default those of the ket's sector.

    Without a `ket` it is the bra again and the matrices are symmetric, so only half of them is computed.
    """
    if ket is None:
        return packed_matrices(operator, packed(bra), None, weights)
    # With one bound on K for both, fewer kernels are compiled.
    highest_K = max(bra.functions.highest_K, ket.functions.highest_K)
    return packed_matrices(operator, packed(bra, highest_K), packed(ket, highest_K), weights)


def expectation(operator: Operator, psi: WaveFunction) -> Reals:
    """⟨ψ|O|ψ⟩ for each output. An operator of one particle or pair has a meaning only once it is summed over those that
    the symmetry makes equivalent. It must be symmetric, and ψ one level."""
    if psi.c.ndim != 1:
        raise ValueError(f"an expectation value takes one column of coefficients, got the shape {psi.c.shape}")
    basis = packed(psi.subspace)
    assembler = assembler_for(operator, basis, basis)
    return fetch(assembler.expectation(basis.rows, basis.rows, symmetric(basis.span), basis.coefficients(psi.c)))


# For the other files of this folder.


class Packed(NamedTuple):
    """A subspace as the kernels take it: sorted, and padded to the next capacity."""

    sector: Sector
    layout: Layout
    functions: Functions  # sorted, but not padded
    rows: Rows
    rounding: Rounding
    order: Indices  # for each row, the place of its function in the subspace

    @property
    def span(self) -> Span:
        return self.layout.span(self.functions)

    @property
    def places(self) -> Indices:
        """For each function of the subspace, its row."""
        return np.argsort(self.order)

    def coefficients(self, c: Reals) -> Reals:
        """Sorted and padded like the rows."""
        zeros = np.zeros((len(self.rows) - len(c), *c.shape[1:]))
        return np.concatenate([c[self.order], zeros])


def packed(subspace: Subspace, highest_K: int = 0) -> Packed:
    """With a layout that also has room for `highest_K`."""
    sector, unsorted = subspace
    layout = layout_for(sector, max(highest_K, unsorted.highest_K))
    functions = unsorted.sorted()
    rows, _, rounding = prepared(layout, sensitivity(sector), padded(functions), functions.size, 0.0)
    return Packed(sector, layout, functions, rows, rounding, unsorted.order)


def assembler_for(operator: Operator, bra: Packed, ket: Packed, weights: perm.Sum | None = None) -> Assembler:
    weights = ket.sector.weights if weights is None else weights
    return Assembler(ket.sector.system, operator, bra.layout, ket.layout, weights)


def packed_matrices(operator: Operator, bra: Packed, ket: Packed | None, weights: perm.Sum | None = None) -> Reals:
    tiling = symmetric(bra.span) if ket is None else Tiling(bra.span, ket.span)
    ket = ket or bra
    found = fetch(assembler_for(operator, bra, ket, weights).matrices(bra.rows, ket.rows, tiling))
    return found.take(bra.places, axis=1).take(ket.places, axis=2)
