"""The matrices of an operator between electronic factors, at any bond length."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Reals
from ..device.processes import fetch
from ..integrals.operator import AlongBond
from .eigensolver import SAFETY_WITH_ALL_FUNCTIONS
from .elements import Subspace, assembler_for, packed
from .tiling import Tiling, symmetric


class MatricesAlongBond:
    """The factors of both subspaces must be sorted."""

    def __init__(self, operator: AlongBond, bra: Subspace, ket: Subspace) -> None:
        self._operator = operator
        self._bra = packed(bra)
        self._ket = packed(ket)
        self._transposes = operator.transposes if bra is ket else None

    def at(self, R: float) -> list[Reals]:
        """One for each output. Of a Hermitian operator, only half is computed."""
        bra, ket = self._bra, self._ket
        tiling = symmetric(bra.span) if self._transposes else Tiling(bra.span, ket.span)
        assembler = assembler_for(replace(self._operator, R=R), bra, ket)
        padded = fetch(assembler.matrices(bra.rows, ket.rows, tiling))
        found = list(padded[:, : bra.functions.size, : ket.functions.size])
        if not self._transposes:
            return found
        # Each output was mirrored in itself, so its upper triangle belongs to its transpose.
        is_lower = np.tri(bra.functions.size, dtype=bool)
        whole = list(found)
        for output, transpose in enumerate(self._transposes):
            if transpose != output:
                whole[output] = np.where(is_lower, found[output], found[transpose])
        return whole


def guard_of(factors: Subspace) -> Reals:
    """What the eigensolver adds to each factor's diagonal of H, against rounding."""
    errors = fetch(packed(factors).rounding.energy)[: factors.functions.size]
    return SAFETY_WITH_ALL_FUNCTIONS * np.asarray(errors)
