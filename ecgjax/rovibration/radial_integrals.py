"""Integrals over the bond length: from an operator's matrices between factors to those between whole functions."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from ..core.arrays import Array, Reals, Values
from ..device.processes import fetch
from ..device.programs import program, zeros
from ..integrals.operator import AlongBond
from ..matrices.along_bond import MatricesAlongBond
from ..matrices.elements import Subspace
from ..runs.run import Run
from .grid import ORDER, Grid

Sum = Mapping[int, float]  # a weight for some outputs of an operator


class _RadialTerm(NamedTuple):
    """An output of an operator, and how often it differentiates each radial function."""

    output: int
    of_bra: int
    of_ket: int


class BondFunctions(NamedTuple):
    """Sums of factors times splines. `coefficients` has the shape (splines, factors, count)."""

    factors: Subspace
    coefficients: Array

    @property
    def size(self) -> int:
        return self.coefficients.shape[2]

    @property
    def is_pi(self) -> bool:
        return self.factors.sector.L == 1

    def combined(self, columns: Reals) -> "BondFunctions":
        """A new function for each column of weights."""
        return self._replace(coefficients=_combined(self.coefficients, columns))

    def products_with(self, applied: Array) -> Reals:
        """The matrices with these functions as their bra, from `RadialQuadrature.applied`."""
        return np.asarray(fetch(_projected(self.coefficients, applied)))


class RadialQuadrature(NamedTuple):
    """The `run` may end the work in each interval of the grid."""

    grid: Grid
    run: Run

    def bands(self, operator: AlongBond, factors: Subspace, sums: Sequence[Sum]) -> list[Array]:
        """Between all products of a spline and a factor, with one band for each of the `sums`."""
        size = factors.functions.size
        bands = [zeros((self.grid.splines, ORDER, size, size)) for _ in sums]
        for first, values, matrices in self._intervals(operator, factors, factors):
            for place, weights in enumerate(sums):
                terms = _terms(operator, weights)
                numbers = np.array(list(weights.values()), float)
                bands[place] = _added_to_band(terms, bands[place], first, values, matrices, numbers)
        return [_symmetrised(band) for band in bands]

    def applied(self, operator: AlongBond, bra: Subspace, ket: BondFunctions) -> Array:
        """From the ket's functions to all products of a spline and a factor: (outputs, splines, factors, count)."""
        terms = _terms(operator, range(len(operator.derivatives)))
        total = zeros((len(terms), self.grid.splines, bra.functions.size, ket.size))
        for first, values, matrices in self._intervals(operator, bra, ket.factors):
            total = _added_to_vectors(terms, total, first, values, matrices, ket.coefficients)
        return total

    def between(self, operator: AlongBond, bra: BondFunctions, ket: BondFunctions) -> Reals:
        """Shape (outputs, bra, ket)."""
        return bra.products_with(self.applied(operator, bra.factors, ket))

    def _intervals(self, operator: AlongBond, bra: Subspace, ket: Subspace) -> Iterator[tuple[int, Reals, Array]]:
        """The place of an interval's first spline, the values of its splines, and the matrices at its nodes."""
        matrices = MatricesAlongBond(operator, bra, ket)
        for first, (lengths, values) in enumerate(zip(self.grid.lengths, self.grid.values)):
            self.run.poll()
            yield first, values, matrices.at(lengths).block_until_ready()  # so that they do not pile up


def _terms(operator: AlongBond, outputs: Iterable[int]) -> tuple[_RadialTerm, ...]:
    return tuple(_RadialTerm(output, *operator.derivatives[output]) for output in outputs)


@program()
def _combined(coefficients: Array, columns: Values) -> Array:
    return coefficients @ columns


@program()
def _projected(coefficients: Array, applied: Array) -> Array:
    rows = coefficients.reshape(-1, coefficients.shape[2]).T
    return jnp.stack([rows @ output.reshape(-1, output.shape[2]) for output in applied])


@program(static=["terms"], donate=["band"])
def _added_to_band(
    terms: tuple[_RadialTerm, ...], band: Array, first: int, values: Values, matrices: Array, weights: Values
) -> Array:
    outputs, of_bra, of_ket = np.array(terms).T
    beyond = jnp.pad(values[of_bra], ((0, 0), (0, 0), (0, ORDER)))
    n, d = np.indices((ORDER, ORDER))
    # The axes are the term t, the node q, the ket's spline n, and the bra's distance d from it.
    products = jnp.einsum("t,tqnd,tqn->ndqt", weights, beyond[:, :, n + d], values[of_ket]).reshape(ORDER**2, -1)
    share = products @ matrices[:, outputs].reshape(products.shape[1], -1)
    return _added_at(band, first, share.reshape(ORDER, *band.shape[1:]), axis=0)


@program(static=["terms"], donate=["total"])
def _added_to_vectors(
    terms: tuple[_RadialTerm, ...], total: Array, first: int, values: Values, matrices: Array, coefficients: Array
) -> Array:
    alive = lax.dynamic_slice_in_dim(coefficients, first, ORDER)
    # The axes are the node q, the spline n, the factors a and b, and the function k.
    at_nodes = [jnp.einsum("qn,nbk->qbk", own, alive) for own in values]
    shares = []
    for output, of_bra, of_ket in terms:
        shares.append(jnp.einsum("qn,qak->nak", values[of_bra], matrices[:, output] @ at_nodes[of_ket]))
    return _added_at(total, first, jnp.stack(shares), axis=1)


@program(donate=["band"])
def _symmetrised(band: Array) -> Array:
    """Rounding leaves the diagonal blocks a little skew. Cholesky's method reads one triangle of them, and a product
    both."""
    diagonal = band[:, 0]
    return band.at[:, 0].set((diagonal + diagonal.swapaxes(1, 2)) / 2)


def _added_at(total: Array, first: int, share: Array, axis: int) -> Array:
    before = lax.dynamic_slice_in_dim(total, first, ORDER, axis)
    return lax.dynamic_update_slice_in_dim(total, before + share, first, axis)
