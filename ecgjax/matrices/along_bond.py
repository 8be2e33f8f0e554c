"""The matrices of an operator between electronic factors, at any bond lengths. They stay on the device."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np

from ..core.arrays import Array, Reals
from ..device.processes import fetch
from ..device.programs import program
from ..integrals.operator import AlongBond
from .eigensolver import SAFETY_WITH_ALL_FUNCTIONS
from .elements import Subspace, assembler_for, packed
from .tiling import Tiling


class MatricesAlongBond:
    """The factors of both subspaces must be sorted."""

    def __init__(self, operator: AlongBond, bra: Subspace, ket: Subspace) -> None:
        self.operator = operator
        self._bra = packed(bra)
        self._ket = packed(ket)

    def at(self, lengths: Reals) -> Array:
        """Shape (lengths, outputs, bra, ket)."""
        bra, ket = self._bra, self._ket
        tiling = Tiling(bra.span, ket.span)
        found = []
        for R in lengths:
            assembler = assembler_for(replace(self.operator, R=R), bra, ket)
            found.append(assembler.matrices(bra.rows, ket.rows, tiling))
        return _without_padding(bra.functions.size, ket.functions.size, found)


def guard_of(factors: Subspace) -> Reals:
    """What the eigensolver adds to each factor's diagonal of H, against rounding."""
    errors = fetch(packed(factors).rounding.energy)[: factors.functions.size]
    return SAFETY_WITH_ALL_FUNCTIONS * np.asarray(errors)


@program(static=["rows", "columns"])
def _without_padding(rows: int, columns: int, found: list[Array]) -> Array:
    return jnp.stack([matrices[:, :rows, :columns] for matrices in found])
